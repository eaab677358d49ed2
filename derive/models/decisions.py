"""What is to be chosen, and within what range: a policy's limits, and the [decide] table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive.errors import InputError, located
from derive.formula.adopt import adopt_number
from derive.formula.parser import Scope
from derive.formula.symbols import Entry, ListSymbol, Parameter
from derive.models.tables import Table, checked_name, named_entries

MAX_DECISIONS = 12
RESULTS = ("cost_rate", "cycle_length", "availability", "objective")
_ENDLESS = {"inf": sp.oo, "infinity": sp.oo, "∞": sp.oo, "oo": sp.oo, "-inf": -sp.oo, "-infinity": -sp.oo}


@dataclass(frozen=True)
class Decision:
    """The ends are formulas in the parameters and the decisions before it. A list has a `size`, inf if it is free.

    An end may be the answer, as a limit if the formulas have no value there. An `open` lower end may not be given.
    """

    symbol: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr = sp.oo
    integer: bool = False
    size: sp.Expr | None = None
    open: bool = False

    @property
    def name(self) -> str:
        return str(self.symbol.name)

    @property
    def is_list(self) -> bool:
        return self.size is not None

    @property
    def is_parameter(self) -> bool:
        """Whether a process reads it as one of its parameters."""
        return isinstance(self.symbol, Parameter)


def with_decisions(scope: Scope, decisions: Iterable[Decision]) -> Scope:
    """A list is named by its entries, as in x(1)."""
    for decision in decisions:
        if decision.is_list:
            scope = scope.calling({decision.name: lambda *at, of=decision.symbol, **named: _entry(of, at, named)})
        else:
            scope = scope.including(decision.symbol)
    return scope


def _entry(symbol: sp.Symbol, at: tuple[Any, ...], named: Mapping[str, Any]) -> sp.Expr:
    if named or len(at) != 1 or not isinstance(at[0], sp.Expr):
        raise InputError(f"{symbol} is a list, whose entries are written {symbol}(1), {symbol}(2) and so on")
    if at[0].is_number and not (at[0].is_Integer and at[0] > 0):
        raise InputError(f"the entries of {symbol} are numbered from 1, so there is no {symbol}({at[0]})")
    return Entry(symbol, at[0])


def adopt_extended(written: Any, scope: Scope) -> sp.Expr:
    """A number or a formula, which may be infinite."""
    endless = _ENDLESS.get(str(written).strip().lower().lstrip("+"))
    if hasattr(written, "_mpf_") and not isinstance(written, sp.Basic):
        written = str(written)
    return adopt_number(written, scope) if endless is None else endless


def read_decisions(content: Any, scope: Scope, reserved: Iterable[str], in_process: bool) -> tuple[Decision, ...]:
    """A decision that is `in_process` is a parameter to the theory, which then holds for any value of it."""
    decisions: list[Decision] = []
    for key, entry in named_entries("decide", content, MAX_DECISIONS):
        with located(f"decide.{key[:60]}"):
            name = checked_name(key, (*reserved, *RESULTS), "decision")
            if name in scope.names or name in scope.calls:
                raise InputError(f"{name} already names a parameter or a decision")
            if not isinstance(entry, Mapping):
                raise InputError(f"must be a range, such as {name} = {{ from = 0 }}")
        table = Table(entry, f"decide.{name}", ("from", "to", "integer", "size"))
        decisions.append(_decision(name, table, scope, decisions, in_process))
        scope = with_decisions(scope, decisions[-1:])
    return tuple(decisions)


def _decision(name: str, table: Table, scope: Scope, earlier: list[Decision], in_process: bool) -> Decision:
    def formula(key: str, *default: Any) -> sp.Expr:
        written = table.get(key, *default)
        with located(table.place(key)):
            return adopt_extended(written, scope)

    lower, upper, integer = formula("from"), formula("to", "inf"), table.flag("integer", False)
    size = formula("size") if "size" in table else None
    if integer and lower.is_number and upper.is_number:
        lower, upper = sp.ceiling(lower), sp.floor(upper)
    if lower == sp.oo or upper == -sp.oo or (upper - lower).is_extended_negative:
        raise InputError(f"{table.path}: the range is empty, as no {'whole ' * integer}number lies within it")
    if integer and lower == -sp.oo:
        raise table.error("from", "a whole number needs a finite lower end")
    if size is not None:
        reals = [each.symbol for each in earlier if not each.integer]
        if in_process or integer:
            raise table.error("size", "a list holds real numbers, and belongs in a formula model")
        if size.has(*reals) or (size.is_number and not (size.is_Integer and size > 0)):
            raise table.error("size", "must be a positive whole number, or a formula in the whole decisions above")
    sign = {"positive": True} if lower.is_positive else {"nonnegative": True} if lower.is_nonnegative else {}
    kind = Parameter if in_process else sp.Symbol if size is None else ListSymbol
    return Decision(kind(name, real=True, integer=integer or None, **sign), lower, upper, integer, size)


def nominal(decision: Decision) -> sp.Expr:
    """Some value within the range."""
    lower, upper = decision.lower, decision.upper
    if decision.integer:
        return sp.ceiling(lower)
    if lower.is_infinite:
        return sp.S.One if upper.is_infinite else upper - 1
    return lower + 1 if upper.is_infinite else (lower + upper) / 2
