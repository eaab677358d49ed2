"""A formula as the body of a Python function. Each sum, integral and costly case becomes a call of a kernel."""

import keyword
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.codegen.general.landmarks import Landmarks
from derive.codegen.general.library import Library
from derive.codegen.general.poles import with_gaps
from derive.codegen.general.products import big_source, split
from derive.codegen.printer import assignments, python_name, source
from derive.codegen.stable import rebuilt, stable
from derive.errors import InputError
from derive.formula.binding import BINDER, peeled
from derive.formula.laplace import InverseLaplace
from derive.formula.slopes import BY, origin
from derive.formula.symbols import Entry, Parameter

# What printed formulas refer to. A variable of one of these names gets an underscore.
_GLOBALS = re.compile(
    r"p|np|special|series|product|integral|volterra|Memory|either|entry|unless_missing|inverse_laplace|parameters|memories"
    r"|(big|rounded|shared|gamma|log)(_\w+)?|(integrand|term|case|transform|free|kernel|ends|sum|integral|product|part)_\d+"
)
# A series is added at least as far as a peak that its form shows, unless that takes too many terms.
FARTHEST_PEAK = 4_000
_DECORATORS = ("quantity", "recurrence", "tabulated")
_ROUGH = (sp.floor, sp.ceiling, sp.sin, sp.cos, sp.tan, sp.KroneckerDelta, Entry, sp.Eq, sp.Ne, sp.binomial)


def local_name(written: str, taken: Iterable[str] = ()) -> str:
    name = re.sub(r"\W", "_", written.partition("__")[0], flags=re.ASCII).lstrip("_") or "x"
    while keyword.iskeyword(name) or _GLOBALS.fullmatch(name) or name in taken:
        name += "_"
    return name


@dataclass
class Program:
    """What the functions of one evaluator share."""

    library: Library
    landmarks: Landmarks = field(init=False)
    _methods: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.landmarks = Landmarks(self.library.find)

    def method(self, name: str) -> str:
        """The quantity's own name, unless a parameter has it. A derivative is named as in H_by_t."""
        if name not in self._methods:
            words = name.replace("__", "_")
            if derived := origin(name):
                base, by = derived
                variable = self.library.derivation[base].arguments[by] if isinstance(by, int) else by
                words = f"{self.method(base).rstrip('_')}{BY.replace('__', '_')}{variable.name.partition('__')[0]}"
            words = python_name(words)
            taken = (*self._methods.values(), *map(python_name, self.library.derivation.model.defaults), *_DECORATORS)
            while words in taken:
                words += "_"
            self._methods[name] = words
        return self._methods[name]

    def quantity_named(self, method: str) -> str:
        return {printed: name for name, printed in self._methods.items()}[method]


class Function:
    """Gathers the statements of one function. `given` names the variables of the functions around it."""

    def __init__(self, program: Program, variables: Sequence[sp.Symbol], outer: "Function | None" = None) -> None:
        self.program, self.library = program, program.library
        self.names: dict[sp.Basic, str] = dict(outer.names) if outer else {}
        self.arguments = [self._bind(variable) for variable in variables]
        self.statements: list[str] = []
        self._counts: Counter[str] = outer._counts if outer else Counter()
        self._stand_ins: dict[sp.Basic, sp.Symbol] = {}
        self._texts: dict[sp.Basic, str] = {}

    def _bind(self, variable: sp.Symbol) -> str:
        if variable not in self.names:
            self.names[variable] = local_name(variable.name, self.names.values())
        return self.names[variable]

    def body(self, *exprs: sp.Basic, listed: bool = False) -> list[str]:
        """The statements, the last of which returns the value, or a list of the values."""
        lines = assignments([("", stable(self._plain(sp.S(each)))) for each in exprs], {**self.names, **self._texts})
        values = [line.removeprefix(" = ") for line in lines if line.startswith(" = ")]
        result = f"[{', '.join(values)}]" if listed else values[0]
        statements = [*self.statements, *(line for line in lines if not line.startswith(" = "))]
        if statements and statements[-1].startswith(f"{result} = "):
            result = statements.pop().partition(" = ")[2]
        return [*statements, f"return {result}"]

    def source(self, expr: sp.Basic) -> str:
        plain = stable(self._plain(sp.S(expr)))
        return source(plain, {**self.names, **self._texts})

    def nested(
        self, role: str, exprs: Sequence[sp.Basic], variables: Sequence[sp.Symbol], listed: bool = False, p: bool = True
    ) -> str:
        """A function of these variables, as a lambda if it is one expression."""
        inner = Function(self.program, variables, self)
        lines, signature = inner.body(*exprs, listed=listed), ", ".join(["p"] * p + inner.arguments)
        if len(lines) == 1:
            return f"lambda{' ' * bool(signature)}{signature}: {lines[0].removeprefix('return ')}"
        name = self._fresh(role)
        self.statements += [f"def {name}({signature}):", *(f"    {line}" for line in lines), ""]
        return name

    def _fresh(self, role: str) -> str:
        self._counts[role] += 1
        return f"{role}_{self._counts[role]}"

    def _plain(self, expr: sp.Basic) -> sp.Basic:
        """The formula in elementary functions, with a symbol standing in for each part that is not one."""
        if expr in self._stand_ins or expr in self.names:
            return self._stand_ins.get(expr, expr)
        if expr.is_Mul and (parts := split(expr, self.library)):
            steep, rest = parts
            return self._stand_in(sp.Tuple(*steep), big_source(steep, self.source, self._big_product)) * self._plain(
                rest
            )
        if (text := self._special(expr)) is not None:
            return self._stand_in(expr, text)
        if expr.is_Symbol and not isinstance(expr, Parameter):
            raise InputError(f"an evaluator cannot compute {expr}, which is not defined")
        arguments = tuple(map(self._plain, expr.args))
        plain = expr if arguments == expr.args else rebuilt(expr, arguments)
        if isinstance(plain, sp.Piecewise) and (tested := _fallible(expr.args)):
            text = source(stable(plain), {**self.names, **self._texts})
            return self._stand_in(expr, f"unless_missing({', '.join([text, *map(self.source, tested)])})")
        return plain

    def _stand_in(self, expr: sp.Basic, text: str) -> sp.Symbol:
        symbol = self._stand_ins.setdefault(expr, sp.Symbol(f"~{len(self._stand_ins):04}", real=True))
        self._texts[symbol] = text
        return symbol

    def _assigned(self, role: str, text: str) -> str:
        name = self._fresh(role)
        self.statements.append(f"{name} = {text}")
        return name

    def _special(self, expr: sp.Basic) -> str | None:
        if quantity := self.library.find(expr):
            return f"p.{self.program.method(quantity.name)}({', '.join(map(self.source, expr.args))})"
        if isinstance(expr, AppliedUndef):
            raise InputError(f"an evaluator cannot compute {str(expr)[:60]}, which is not defined")
        if isinstance(expr, BINDER):
            role, kernel = (
                ("integral",) * 2
                if isinstance(expr, sp.Integral)
                else ("sum", "series")
                if isinstance(expr, sp.Sum)
                else ("product",) * 2
            )
            return self._assigned(role, self._binder(kernel, expr))
        if isinstance(expr, InverseLaplace):
            transform, s, time = expr.args
            captured = [each for each in self.library.variables(transform) if each != s]
            function = self.nested("transform", [transform], [s, *captured])
            return self._assigned(
                "part", _called("inverse_laplace", function, self.source(time), "p", *map(self.source, captured))
            )
        if isinstance(expr, sp.Piecewise) and self.library.is_costly(expr):
            return self._assigned("part", self._cases(expr))
        formats = {
            Entry: "entry(p, {}, {})",
            sp.KroneckerDelta: "np.where({} == {}, 1.0, 0.0)",
            sp.floor: "rounded_down({})",
            sp.ceiling: "rounded_up({})",
        }
        return formats[type(expr)].format(*map(self.source, expr.args)) if type(expr) in formats else None

    def _big_product(self, expr: sp.Expr) -> str:
        return self._assigned("product", self._binder("big_product", expr))

    def _binder(self, kernel: str, expr: sp.Expr) -> str:
        body, variable, lower, upper = peeled(expr)
        if kernel == "integral":
            options = self._integral_options(body, variable, lower, upper)
            body, poles = with_gaps(body, variable, self.library)
            options += [f"poles=[{', '.join(map(self.source, poles.values()))}]"] * bool(poles)
        else:
            options, poles = self._sum_options(expr, kernel), {}
        captured = [each for each in self.library.variables(body) if each != variable and each not in poles]
        function = self.nested("integrand" if kernel == "integral" else "term", [body], [variable, *poles, *captured])
        ends = self.source(lower), self.source(upper)
        return _called(kernel, function, *ends, "p", *map(self.source, captured), *options)

    def breaks(self, body: sp.Basic, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> tuple[list[sp.Expr], bool]:
        """The landmarks that may lie within the range, and whether the body may be rough anywhere after its start."""
        roots, unsolved = self.program.landmarks.along(body, variable)
        forward = not (upper - lower).is_extended_negative and not lower.is_infinite
        roots = [root for root in roots if not (forward and sp.factor_terms(root - lower).is_nonpositive)]
        inside = [root for root in roots if root != upper and not self.library.is_costly(root)]
        return inside, bool(roots) or unsolved or self.library.recurs(body)

    def _integral_options(self, body: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> list[str]:
        inside, rough = self.breaks(body, variable, lower, upper)
        rough = bool(inside) or (rough and (not upper.is_Symbol or body.has(upper) or not self.library.recurs(body)))
        return [f"breaks=[{', '.join(map(self.source, inside))}]"] * rough

    def _sum_options(self, expr: sp.Expr, kernel: str) -> list[str]:
        body, index, lower, upper = peeled(expr)
        if not upper.is_infinite and (self.library.recurs(body) or body.has(*self.library.variables(upper))):
            return ['kind="tied"']
        signs = (
            power for each in (body, *(q.definition for q in self.library.reach(body))) for power in each.atoms(sp.Pow)
        )
        alternates = any(power.base.could_extract_minus_sign() and not power.exp.is_number for power in signs)
        roots, unsolved = self.program.landmarks.along(body, index, lambda each: each.sharp)
        peaks = self.program.landmarks.along(body, index, lambda each: each.peak)[0]
        roots += [sp.Min(peak, FARTHEST_PEAK) for peak in peaks if peak.is_extended_real is not False]
        smooth = not (alternates or unsolved or self.library.is_costly(body) or self.library.holds(body, *_ROUGH))
        roots = [
            root
            for root in roots
            if not sp.factor_terms(root - lower).is_nonpositive and not self.library.is_costly(root)
        ]
        breaks = [f"breaks=[{', '.join(map(self.source, roots))}]"] * bool(roots and kernel == "series")
        return ['kind="smooth"'] * smooth + breaks

    def _cases(self, expr: sp.Piecewise) -> str:
        (value, condition), *rest = expr.args
        tested = self.library.variables(condition)
        branches = (
            self.nested("case", [each], tested, p=False) for each in (value, sp.Piecewise(*rest) if rest else sp.nan)
        )
        text = _called("either", "p", self.source(condition), *branches, *map(self.source, tested))
        return (
            _called("unless_missing", text, *map(self.source, sides)) if (sides := _fallible(expr.args[:1])) else text
        )


def _fallible(cases: Iterable[sp.Tuple]) -> list[sp.Expr]:
    """The sides of the conditions that may have no value."""
    sides = {side for _, condition in cases for test in condition.atoms(sp.Rel) for side in test.args}
    return [side for side in sp.ordered(sides) if not side.is_polynomial() or side.has(sp.Function, *BINDER)]


def _called(function: str, *arguments: str) -> str:
    return f"{function}({', '.join(arguments)})"
