"""Signs of formulas, shown from their structure, and the conditions on the parameters that this took."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import BINDER
from derive.formula.symbols import Convolution, Entry, Parameter
from derive.models.event import EventModel
from derive.models.model import Requirement
from derive.models.parameters import exact_values

# Formulas in the parameters that must not be negative; or None, if the sign cannot be shown.
Needs = frozenset[sp.Expr] | None
_NOTHING: frozenset[sp.Expr] = frozenset()


class Unfit(Exception):
    """No exact method is shown to apply. The message is a clause that says why."""


class Signs:
    """A parameter has no sign of its own. One that is taken from its present value becomes a requirement."""

    def __init__(self, model: EventModel) -> None:
        self.values = exact_values(model)
        self.decisions = {decision.symbol: decision for decision in model.decisions}
        self.known = {each.value for each in model.requirements if each.must_be in ("positive", "not negative")}
        self.requirements: dict[sp.Expr, Requirement] = {}
        # Variables, and the functions of quantities, that are never negative.
        self.unsigned: set[sp.Basic] = set()
        self._sure: dict[tuple[sp.Expr, tuple[int, int]], bool] = {}

    def surely(self, expr: sp.Expr) -> bool:
        """Whether it is never negative, with nothing more assumed."""
        facts = len(self.known), len(self.unsigned)
        if (expr, facts) not in self._sure:
            self._sure[expr, facts] = self.needs(expr, False) is not None
        return self._sure[expr, facts]

    def granted(self, expr: sp.Expr, key: str) -> bool:
        """Whether it is never negative, if the parameters keep the signs that they have."""
        needs = self.needs(expr, False)
        needs = self.needs(expr, True) if needs is None else needs
        for value in sp.ordered(needs or ()):
            self.known.add(value)
            self.requirements[value] = Requirement(key, value, "not negative", f"for the exact method, {value}", True)
        return needs is not None

    def direction(self, slope: sp.Expr, key: str) -> int:
        """The sign of a slope that is to be divided by, or 0 if there is no telling."""
        if slope.xreplace(self.values) == 0:
            return 0
        return next((sign for sign in (1, -1) if self.granted(sign * slope, key)), 0)

    def needs(self, expr: sp.Expr, assume: bool) -> Needs:
        # SymPy is slow to find the sign of a sum, which is taken apart below.
        plain = expr.is_number or not expr.is_Add
        if expr in self.known or expr in self.unsigned or (plain and expr.is_extended_nonnegative):
            return _NOTHING
        if expr.is_number:
            return None
        if assume and self._is_constant(expr):
            found = self.needs(expr, False)
            return frozenset([expr]) if found is None and expr.xreplace(self.values).evalf().is_nonnegative else found
        if expr.is_Add:
            return self._of_sum(expr, assume)
        if expr.is_Mul:
            return self._of_product(expr, assume)
        if isinstance(expr, sp.Max):
            return _first(self.needs(each, assume) for each in expr.args)
        if isinstance(expr, sp.erfc | Convolution) or (isinstance(expr, AppliedUndef) and expr.func in self.unsigned):
            return _NOTHING
        parts = self._deciding_parts(expr)
        return None if parts is None else self._all(parts, assume)

    def _is_constant(self, expr: sp.Expr) -> bool:
        plain = not expr.has(AppliedUndef, Convolution, *BINDER)
        return plain and all(isinstance(symbol, Parameter) for symbol in expr.free_symbols)

    def _deciding_parts(self, expr: sp.Expr) -> list[sp.Expr] | None:
        """Parts such that the whole is not negative if none of them is."""
        if expr.is_Pow or isinstance(expr, sp.gamma | sp.floor | sp.ceiling | sp.tanh | sp.erf | sp.atan):
            return [expr.args[0]]
        if isinstance(expr, sp.log):
            return [expr.args[0] - 1]
        if isinstance(expr, sp.Piecewise):
            return [value for value, _ in expr.args if value is not sp.nan]
        if isinstance(expr, sp.Min):
            return list(expr.args)
        if isinstance(expr, sp.Sum | sp.Product):
            return [expr.function]
        decision = self.decisions.get(expr.args[0] if isinstance(expr, Entry) else expr)
        return [decision.lower] if decision else None

    def _all(self, parts: list[sp.Expr], assume: bool) -> Needs:
        found = _NOTHING
        for part in parts:
            if (needs := self.needs(part, assume)) is None:
                return None
            found |= needs
        return found

    def _of_product(self, product: sp.Expr, assume: bool) -> Needs:
        found, sign = _NOTHING, 1
        for factor in product.args:
            if (needs := self.needs(factor, assume)) is None:
                turns = factor.is_Add or factor.is_number or (assume and self._is_constant(factor))
                if not turns or (needs := self.needs(-factor, assume)) is None:
                    return None
                sign = -sign
            found |= needs
        return found if sign > 0 else None

    def _of_sum(self, total: sp.Expr, assume: bool) -> Needs:
        constant, varying = sp.sift(total.args, self._is_constant, binary=True)
        terms = [sp.Add(*constant), *varying] if varying else list(total.args)
        if (needs := self._all(terms, assume)) is not None:
            return needs
        if all(symbol.is_integer for symbol in total.free_symbols) and total.is_extended_nonnegative:
            return _NOTHING
        # A chance such as 1 - q^n, or 1 - exp(-x).
        if (rest := 1 - total).is_Pow and (
            needs := self._all([rest.base, 1 - rest.base, rest.exp], assume)
        ) is not None:
            return needs
        if isinstance(rest, sp.exp):
            return self.needs(-rest.exp, assume)
        # A formula that is linear in a decision is least at one end of its range.
        for symbol in sp.ordered(total.free_symbols & self.decisions.keys()):
            slope, rest = total.coeff(symbol), total.coeff(symbol, 0)
            if slope.is_number and sp.expand_mul(total - slope * symbol - rest) == 0 and not rest.has(symbol):
                end = self.decisions[symbol].lower if slope > 0 else self.decisions[symbol].upper
                if not end.is_infinite and (needs := self.needs(slope * end + rest, assume)) is not None:
                    return needs
        factored = sp.factor_terms(total)
        return self._of_product(factored, assume) if factored.as_coeff_Mul()[1].is_Mul else None


def _first(attempts: Iterable[Needs]) -> Needs:
    return next((needs for needs in attempts if needs is not None), None)
