"""The kinds of claim, as frozen descriptions."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import sympy as sp

from derive.claims.search.relations import Point, Relation
from derive.theory.derivation import Derivation


@dataclass(frozen=True)
class Domain:
    """Where a claim is made: everywhere, but for symbols `held` to a few values, and a condition."""

    derivation: Derivation
    held: dict[sp.Symbol, tuple[sp.Expr, ...]]
    where: sp.Basic = sp.true

    @cached_property
    def base(self) -> Point:
        return dict(self.derivation.model.parameters) | {symbol: values[0] for symbol, values in self.held.items()}


@dataclass(frozen=True)
class Formula:
    """The quantity equals the formula, or tends to it as `limit[0]` tends to `limit[1]`."""

    domain: Domain
    quantity: sp.Expr
    formula: sp.Expr
    limit: tuple[sp.Symbol, sp.Expr] | None = None


@dataclass(frozen=True)
class Inequality:
    domain: Domain
    relations: tuple[Relation, ...]


@dataclass(frozen=True)
class Column:
    """`meaning` is a parameter or variable that the column gives, or a formula whose values it claims."""

    header: str
    meaning: sp.Expr
    given: bool


@dataclass(frozen=True)
class Row:
    """`line` is the line of the file. The cells keep the digits printed."""

    line: int
    cells: dict[Column, Decimal]


@dataclass(frozen=True)
class Table:
    """`notes` say what was guessed in reading its file."""

    domain: Domain
    rows: tuple[Row, ...]
    optimal: bool
    notes: tuple[str, ...] = ()

    @cached_property
    def decisions(self) -> list[sp.Symbol]:
        """Those that `set` leaves to be optimized, and that a column can hold."""
        decisions = self.domain.derivation.decisions
        return [each.symbol for each in decisions if not each.is_list and each.symbol not in self.domain.held]


@dataclass(frozen=True)
class Unclear:
    """A statement too ill-formed to evaluate."""

    reason: str


@dataclass(frozen=True)
class Claim:
    label: str
    note: str
    statement: Formula | Inequality | Table | Unclear
