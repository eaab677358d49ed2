import random

import pytest
import sympy as sp

import derive
from derive.errors import InputError
from derive.formula.binding import call
from derive.formula.parser import Scope, parse
from derive.latex.formulas import plain_text
from derive.latex.symbols import Vocabulary

ARITY = {"F": 1, "h": 1, "H": 1, "p": 2, "a": 1}
WORDS = Vocabulary(
    {"T", "N", "c_1", "c2", "cK", "lambda", "q", "x", "y", "shape", "Tstar"},
    {*ARITY},
    {"F"},
    takes=lambda name, count: ARITY[name] == count,
)
READINGS = {
    r"c_1 + c_{2} c_K \lambda": "c_1 + c2*cK*lambda",
    r"\frac12 x^2 y.": "1/2*x^2*y",
    r"-x^2": "-x^2",
    r"x \frac{x+y}{2y}": "x*((x + y)/(2*y))",
    r"{x + y \over 2}": "(x + y)/2",
    r"\bar F(T)^2 \overline{F}^2(T)": "(1 - F(T))^2*(1 - F(T))^2",
    r"{\bar F}(2T)": "(1 - F(2*T))",
    r"p_{N-1}(T) p_0(T)": "p(N - 1, T)*p(0, T)",
    r"F^{(N+1)}(T)": "convolution(F, N + 1, T)",
    r"\sum_{j=0}^{N-1} j\,p_j(T) + N": "sum(j*p(j, T), j, 0, N - 1) + N",
    r"\sum_{j\ge1} a_j \, (1-q)": "sum(a(j)*(1 - q), j, 1, inf)",
    r"\int_0^T t\,\mathrm{d}F(t)": "integral(t*diff(F(t), t), t, 0, T)",
    r"\int^T_0 dF(t)": "integral(diff(F(t), t), t, 0, T)",
    r"\int_0^T \frac{dt}{1+t} + 1": "integral(1/(1 + t), t, 0, T) + 1",
    r"\int_0^T \int_0^t h(u)\,du\,dt": "integral(integral(h(u), u, 0, t), t, 0, T)",
    r"\int_0^T \sum_{j=1}^N t^j dt\, x": "integral(sum(t^j, j, 1, N), t, 0, T)*x",
    r"\int_0^T t dF^{(N)}(t)": "(integral(t*diff(convolution(F, N, t), t), t, 0, T) + piecewise(0, N < 1, 0))",
    r"\Big[t F(t)\Big]_0^T": "(at(t*F(t), t, T) - at(t*F(t), t, 0))",
    r"\left. t + F(t) \right|_{t=T}": "at(t + F(t), t, T)",
    r"\frac{d}{dT}\left[T h(T)\right] - h'(T)": "diff((T*h(T)), T) - h'(T)",
    r"\frac{\partial^2 H(T)}{\partial T^2}": "diff(H(T), T, 2)",
    r"\mathrm{e}^{-\lambda T} \exp\{-x\} e^x": "exp(-lambda*T)*exp(-x)*exp(x)",
    r"\left( x \right. \\ & \quad \left. + y \right) \times 2": "(x + y)*2",
    r"x + \\[2pt] + y": "x + y",
    r"N(N+1)/2": "N*(N + 1)/2",
    r"\frac{x^N}{(N-1)!\,N!}": "x^N/(factorial(N - 1)*N!)",
    r"\ln \bar F(T) + \log_2 x": "ln((1 - F(T))) + (log(x)/log(2))",
    r"|x - |y|| + \lfloor x \rfloor + (x-y)^+": "abs(x - abs(y)) + floor(x) + max((x - y), 0)",
    r"\sqrt[3]{x} \binom{N}{2} \Gamma(x)": "(x^(1/3))*binomial(N, 2)*Gamma(x)",
    r"T^* \mathrm{shape} + shape": "Tstar*shape + shape",
    r"\begin{cases} 1, & x \le 1, \\ y & \text{otherwise}. \end{cases}": "piecewise(1, x <= 1, y)",
    r"\left\{\begin{array}{ll} 1 & \text{if $x<1$} \\ y & x \ge 1 \end{array}\right.": "cases(1, x < 1, y, x >= 1)",
    r"p_N'(T)": "at(diff(p(N, x), x, 1), x, T)",
    r"N > 1 \text{ and } c_1 \in [0, 1)": "(N > 1) and (0 <= c_1 < 1)",
    r"0 < q \le 1, N \ge 2": "0 < q <= 1 and N >= 2",
}
AMBIGUOUS = [
    r"x/2y",
    r"1/x(y+1)",
    r"x^23",
    r"2\frac{1}{2}",
    r"\ln x y",
    r"\ln(x)^2",
    r"F^{-1}(x)",
    r"\lambda(T)",
    r"{x+y}^2",
    r"x - \\ - y",
    r"\prod_{j=1}^N a_j y",
    r"\sum_{x=1}^N x + x^2",
    r"\frac{d}{dT} h(T) H(T)",
    r"\int_0^T dx\, h(x)",
    r"\frac{x}{y}^2",
    r"x^{(2)}",
    r"F(x) * F(y)",
    r"N!!",
    r"F_N(T - x)",
    r"a_N(1 - q)",
    r"1e-3",
    r"[x y]_0^T",
]


@pytest.mark.parametrize(("latex", "plain"), READINGS.items())
def test_notation_is_read_as_a_reader_takes_it(latex, plain):
    assert plain_text(f"${latex}$", WORDS) == plain


@pytest.mark.parametrize("latex", AMBIGUOUS)
def test_notation_with_two_readings_is_refused(latex):
    with pytest.raises(InputError, match="ambiguous"):
        plain_text(f"${latex}$", WORDS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"$\bar h(T)$", "only if h is declared as a distribution"),
        (r"$h^{(2)}(T)$", "only if h is declared as a distribution"),
        (r"$X$", "unknown name 'X'"),
        (r"$\int h(t) dt$", "both of its limits"),
        (r"$\int_0^T h(t)$", "no differential"),
        (r"$(x]$", "closes"),
        (r"$x + \dots + y$", "in full"),
        (r"$x$ + 1", "nothing outside"),
        (r"$x 5% + y$", "comment"),
        ("$\frac{x}{y}$", "single quotes"),
        ("$" + "{" * 500 + "x" + "}" * 500 + "$", "nested"),
        ("$" + r"\ln" * 900 + " x$", "nested"),
    ],
)
def test_what_cannot_be_read_gets_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        plain_text(text, WORDS)


x, y = sp.symbols("x y", positive=True)
SCOPE = Scope(calls={"h": lambda value: call("h", value)}).including(x, y)


def test_cases_must_leave_no_gap():
    assert parse(r"$\begin{cases}1 & x<2\\ y & x\ge2\end{cases}$", SCOPE) == sp.Piecewise((1, x < 2), (y, True))
    with pytest.raises(InputError, match="no case holds at x = 2"):
        parse(r"$\begin{cases}1 & x<2\\ y & x>2\end{cases}$", SCOPE)


def test_a_model_may_be_written_in_latex(tmp_path):
    (tmp_path / "m.toml").write_text(
        r"""
        parameters = { c_1 = 5, c2 = 1, shape = 2.5 }
        decide = { T = { from = 0 } }
        define = { "F(t)" = '$1 - \mathrm{e}^{-t^{\mathrm{shape}}}$' }
        cycle = { cost = '$c_1 F(T) + c_2 \bar F(T)$', length = '$T \bar F(T) + \int_0^T t \, dF(t)$' }
        """
    )
    assert pytest.approx(0.4930469575966, rel=1e-7) == derive.solve(tmp_path / "m.toml").T


def _random_formula(generator, depth):
    if not depth:
        return generator.choice([x, y, sp.Integer(generator.randint(1, 12)), sp.Rational(2, 3)])
    a, b = (_random_formula(generator, generator.randrange(depth)) for _ in "ab")
    return generator.choice([a + b, a - b / 7, a * b, a / (b**2 + 1), (a**2) ** x, sp.exp(-(a**2) / 50), -a, abs(a)])


def test_what_sympy_prints_is_read_back_with_the_same_value():
    generator, point = random.Random(1), {x: sp.Rational(7, 5), y: sp.Rational(3, 11)}
    for _ in range(150):
        formula = _random_formula(generator, 4)
        read = parse(f"${sp.latex(formula, mul_symbol=generator.choice([None, 'dot']))}$", SCOPE)
        assert float(read.subs(point)) == pytest.approx(float(formula.subs(point)), rel=1e-12), sp.latex(formula)


def test_any_text_gives_a_formula_or_a_clear_error():
    generator = random.Random(2)
    samples = [*READINGS, *AMBIGUOUS]
    pieces = [*"{}()[]^_&|!'.,=<$%#~\\ dxyeh019", r"\\", r"\left", r"\right", r"\frac", r"\int", r"\sum", r"\text", "²"]
    names = dict.fromkeys(WORDS.numbers, x)
    scope, read = Scope(names, {name: lambda *values: call("h", *values) for name in ARITY}), 0
    for _ in range(2500):
        text = generator.choice(samples)
        for _ in range(generator.randint(1, 3)):
            at, other = generator.randrange(len(text) + 1), generator.choice(samples)
            piece = generator.choice(["", generator.choice(pieces), other[generator.randrange(len(other)) :]])
            text = text[:at] + piece + text[at + generator.choice([0, 0, 1, 4]) :]
        try:
            read += parse(f"${text}$", scope) is not None
        except InputError as error:
            assert 0 < len(str(error)) < 400
    assert read > 100
