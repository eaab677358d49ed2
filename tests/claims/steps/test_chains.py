"""Chains whose truth is known from the textbooks."""

import json
import re
import textwrap
import tomllib
from pathlib import Path

import pytest
import sympy as sp
from click.testing import CliRunner

import derive
from derive.claims.steps.proof.moves import proof_of
from derive.cli import main
from derive.errors import InputError
from derive.formula.binding import call

CASES = Path(__file__).parent.parent.parent / "cases" / "steps"
DECLARED = """
[variables]
T = { from = 0 }
N = { from = 1, integer = true }
q = { from = 0, to = 1 }
z = { from = "-inf" }
[functions]
"F(t)" = "distribution"
"G(t)" = "distribution"
"h(t)" = "increasing"
"g(t)" = "positive"
[define]
"H(t)" = "integral(h(x), x, 0, t)"
"r(t)" = "F'(t)/(1 - F(t))"
life = "weibull(shape=2, scale=3)"
"""


@pytest.fixture
def check(tmp_path):
    def check(entry, top=DECLARED, tex=""):
        (tmp_path / "paper.tex").write_text(tex)
        (tmp_path / "claims.toml").write_text(f"{top}\n[[steps]]\n{entry}")
        return derive.check(tmp_path / "claims.toml").claims

    return check


def test_the_example_gets_the_verdicts_in_its_labels():
    claims = derive.check(CASES / "claims.toml").as_dict()["claims"]
    for claim in claims:
        wrong = re.match(r"false at (\d)", claim["label"])
        assert claim["verdict"] == ("refuted" if wrong else "proved")
        assert claim.get("first_wrong") == (wrong and int(wrong[1]))
    links = claims[1]["links"]
    assert [(link["verdict"], link["line"]) for link in links] == [("proved", 13), ("refuted", 14), ("proved", 15)]
    assert "starts at 0, not 1" in claims[1]["explanation"]


@pytest.mark.parametrize(
    ("latex", "verdict", "words"),
    [
        (r"\int_0^\infty t \, dF(t) = \int_0^\infty \bar F(t) dt", "proved", "by parts"),
        (r"\int_0^T \bar G(t) dF(t) + \int_0^T \bar F(t) dG(t) = 1 - \bar F(T) \bar G(T)", "proved", "differentiating"),
        (r"\int_0^T [h(T) - h(t)] dt \ge 0", "proved", "differentiating"),
        (r"\sum_{j=1}^N \sum_{i=1}^j g(i) = \sum_{i=1}^N (N-i+1) g(i)", "proved", "induction"),
        (r"\sum_{j=0}^{N-1} q^j = \frac{1-q^N}{1-q}", "proved", ""),
        (r"F^{(N)}(T) \le F(T)^N", "confirmed", "5 varied choices"),
        (r"\bar F_{life}(T) = e^{-T^2/9}", "proved", ""),
        (r"\int_0^T \bar G(t) dF(t) = \int_0^T \bar F(t) dG(t)", "refuted", ""),
        (r"r(T) \int_0^T \bar F(t) dt \ge F(T)", "refuted", ""),
        (r"T g(T) \ge \int_0^T g(t) dt", "refuted", ""),
        (r"h(T - 1) > 0", "confirmed", ""),
        (r"\sum_{j=1}^{10^9} g(j) = 1", "undecided", "limit"),
        (r"F(T) < 1", "refuted", ""),
        (r"F(T) = 1.00000001 F(T)", "refuted", ""),
        (r"\sqrt{z^2} = z", "refuted", ""),
        (r"\sum_{j=3}^N g(j) = \sum_{j=1}^N g(j) - g(1) - g(2)", "refuted", ""),
        (r"\sum_{j=3}^N g(j) = \sum_{j=1}^N g(j) - g(1) - g(2), \quad N \ge 2", "proved", ""),
        (r"F(T) \approx T", "undecided", "not judged"),
    ],
)
def test_verdicts(check, latex, verdict, words):
    (finding,) = check(f"chain = '${latex}$'")
    assert (finding.verdict, words in finding.steps[0].finding.detail) == (verdict, True)


T, x = sp.symbols("T x", positive=True)
j, N = sp.Symbol("j", integer=True), sp.Symbol("N", integer=True, positive=True)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (sp.Sum(call("g", j) - call("g", j + 1), (j, 0, sp.oo)), call("g", 0)),
        (sp.Sum(call("g", j), (j, 3, N)), sp.Sum(call("g", j), (j, 1, N)) - call("g", 1) - call("g", 2)),
        (sp.Integral(call("g", x) / x, (x, T, 2 * T)), sp.Integral(call("g", T * x) / x, (x, 1, 3))),
        (sp.Integral(1 / x, (x, T, 2 * T)), sp.S.Zero),
        (sp.Integral(x * call("g__by__0", x) + call("g", x), (x, 0, T)), T * call("g", T)),
        (sp.Integral(1, (x, 0, T)) + sp.floor(T), T),
    ],
)
def test_the_moves_alone_prove_nothing_that_fails_at_an_end(left, right):
    assert not proof_of(left, right, "==", {"g": "positive"})


def test_a_verdict_says_when_it_rests_on_the_model(check):
    entry = 'chain = "Lambda(2*T) = Lambda(T)*2^shape = Lambda(T)*2^(shape - 1) + Lambda(T)*2^(shape - 1)"'
    (finding,) = check(entry, 'model = "periodic-minimal"')
    assert ["model's own" in step.finding.detail for step in finding.steps] == [True, False]
    assert finding.verdict == "proved"


@pytest.mark.parametrize("model", ["age-replacement", "alpha-series"])
def test_the_cost_rate_that_show_prints_is_read_back(check, model):
    shown = CliRunner().invoke(main, ["show", model, "--latex"]).output
    formula = re.search(r"\{(C\(.*= \\frac.*)\}", shown)[1]
    assert check(f"chain = '${formula}$'", f'model = "{model}"')[0].verdict == "proved"
    assert check(f"chain = '${formula} + 1$'", f'model = "{model}"')[0].verdict == "refuted"


def test_what_cannot_be_read_in_a_manuscript_costs_only_its_own_links(check):
    tex = r"""\[ E[X] = F(T) + 1/2T = 2F(T) = F(T) \] \[ H(T) = T h(T) \quad \text{if the hazard is constant} \]"""
    chain, conditional = check('file = "paper.tex"', tex=tex)
    assert [step.verdict for step in chain.steps] == ["undecided", "undecided", "refuted"]
    assert "ambiguous" in chain.steps[1].finding.detail
    assert conditional.verdict == "undecided"


def test_a_mean_or_a_known_function_is_not_taken_for_a_definition(check):
    gamma, _, mean = check('file = "paper.tex"', tex=r"\[ \Gamma(N) = N! \] \[ E(L) = T \] \[ 2 E(N) = 2 T \]")
    assert (gamma.verdict, mean.verdict) == ("refuted", "undecided")


def test_what_the_text_may_explain_is_not_refuted(tmp_path):
    (path := tmp_path / "paper.tex").write_text(
        r"\[ \int_0^T e^{-t} dt = 0.9 \] \[ \sum_{j=0}^2 \binom{2}{j} j p^j q^{2-j} = 2p \] \[ (p+q)^2 = p^2 + q^2 \]"
    )
    assert [claim.verdict for claim in derive.check(path).claims] == ["undecided", "undecided", "refuted"]


def test_a_manuscript_alone(tmp_path):
    (path := tmp_path / "paper.tex").write_text(
        r"""
        \[ C(T) = \frac{a (T + 1)^2 + b}{T} = a T + 2a + \frac{a + b}{T} \]
        \[ C'(T) = a - \frac{a - b}{T^2} \]
        \[ a T^2 = a + b \]
        \[ \sum_{j=0}^\infty q^j = \frac{1}{1-q} \]
        \[ \int_0^T \bar F(t) dt = T - \int_0^T F(t) dt \]
        \[ C(T) = a T \]
        \[ \sum_{j=1}^K \int_0^T a \, dt = K a T \]
        """
    )
    found = json.loads(CliRunner().invoke(main, ["check", str(path), "--json"]).stdout)
    assert [claim["verdict"] for claim in found["claims"]] == ["proved", "refuted", *["undecided"] * 4, "proved"]
    assert (found["variables"], found["functions"]) == (["a", "T", "b", "q", "K"], ["F"])
    assert tomllib.loads(found["claims_file"])["variables"]["T"] == {"from": 0}
    assert tomllib.loads(found["claims_file"])["functions"] == {"F(t)": "distribution"}
    printed = CliRunner().invoke(main, ["check", str(path)]).output.partition("manuscript:")[2]
    (tmp_path / "claims.toml").write_text(textwrap.dedent(printed))
    assert derive.check(tmp_path / "claims.toml").claims[4].verdict == "proved"


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('chain = "T + 1"', "at least one relation"),
        ('chain = "T = Y"', r"steps\[1\].chain: formula 2: unknown name 'Y'"),
        ("chain = '$T = 1/2T$'", "ambiguous"),
        ('chain = "N!=N*(N-1)!"', "put a space"),
        ('file = "paper.tex"\nequation = "eq:b"', "did you mean 'eq:a'"),
        ('file = "absent.tex"', "absent.tex: cannot be read"),
        ('file = "paper.tex"\nchain = "T = T"', "not both"),
    ],
)
def test_bad_input(check, entry, message):
    with pytest.raises(InputError, match=message):
        check(entry, tex=r"\begin{equation} T = T \label{eq:a} \end{equation}")
