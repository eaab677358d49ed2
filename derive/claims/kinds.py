"""The kinds of claim, as frozen descriptions."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import sympy as sp

from derive.claims.search.relations import Point, Relation
from derive.formula.parser import Scope
from derive.models.decisions import Decision
from derive.theory.derivation import Derivation


@dataclass(frozen=True)
class Domain:
    """Where a claim is made: everywhere, but for symbols `held` to a few values, and a condition.

    `variables` are free symbols that are no part of the model, with their ranges.
    """

    derivation: Derivation
    held: dict[sp.Symbol, tuple[sp.Expr, ...]]
    where: sp.Basic = sp.true
    variables: tuple[Decision, ...] = ()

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
class Side:
    """One formula of a chain, as it was read; or as it was written, with the `fault` that kept it from being read."""

    text: str
    expr: sp.Expr | None
    fault: str = ""


@dataclass(frozen=True)
class Link:
    """`place` and `label` are those in a manuscript. There its `role` may be a definition or a redefinition."""

    left: Side
    sign: str
    right: Side
    place: str = ""
    label: str = ""
    role: str = ""


@dataclass(frozen=True)
class Steps:
    """A chain. `functions` has the kind of each arbitrary one. With a `fault` it has no links.

    It cannot be refuted if a condition beside it is `unread`, and only with care if its ranges are `assumed`.
    """

    domain: Domain
    scope: Scope
    functions: Mapping[str, str]
    links: tuple[Link, ...]
    fault: str = ""
    unread: str = ""
    assumed: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def sides(self) -> list[Side]:
        return [*(link.left for link in self.links[:1]), *(link.right for link in self.links)]


@dataclass(frozen=True)
class Unclear:
    """A statement too ill-formed to evaluate."""

    reason: str


@dataclass(frozen=True)
class Claim:
    label: str
    note: str
    statement: Formula | Inequality | Table | Steps | Unclear
