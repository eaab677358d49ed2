"""A published table as rows of printed numbers: what each header means, and what each blank cell stands for."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

import sympy as sp

from derive.claims.kinds import Column, Domain, Row
from derive.claims.language import usable
from derive.claims.tables.digits import exact
from derive.claims.variables import check_variable, decisions_of, head_of, variables_of
from derive.errors import InputError, located, unknown
from derive.formula.adopt import adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, same_letters
from derive.formula.symbols import RESERVED, Parameter
from derive.sheets import Sheet
from derive.theory.derivation import GIVEN

MAX_ROWS = 2_000
DITTO = ("", '"', "''", "〃", "”")
OMITTED = ("", "-", "–", "—", "−", "n/a", "na")


@dataclass(frozen=True)
class Headers:
    """`chosen` holds the claims file's own word on a header: a formula, or None for a column to pass over.

    `needed` holds the variables that the claimed columns depend on.
    """

    domain: Domain
    scope: Scope
    chosen: Mapping[str, sp.Expr | None]
    needed: frozenset[sp.Symbol] = frozenset()

    def column(self, header: str) -> Column | None:
        meaning = self.chosen[header] if header in self.chosen else self._meaning(header)
        if meaning is None:
            return None
        meaning = self._as_input(usable(meaning))
        given = isinstance(meaning, Parameter) or [meaning] == variables_of(self.domain.derivation, meaning)
        return Column(header, meaning, given)

    def knows(self, header: str) -> bool:
        try:
            self.column(header)
        except InputError:
            return False
        return True

    def _as_input(self, meaning: sp.Expr) -> sp.Expr:
        """A constant of the model, such as R, is an input, so it stands for the parameter that gives it."""
        derivation = self.domain.derivation
        for quantity in derivation:
            if quantity.section == GIVEN and not quantity.arguments and quantity.head == meaning:
                if not isinstance(quantity.definition, Parameter):
                    raise InputError(f"a column can give {meaning} only if the model has a parameter for it")
                return quantity.definition
        return meaning

    def _is_cost_rate(self, header: str, bare: str) -> bool:
        """Whether it is written as C(N, T), which must name every decision that is not held."""
        derivation, call = self.domain.derivation, re.fullmatch(r"([cC])\(([\w,]+)\)", bare)
        if not call or call[1] in derivation or "cost_rate" not in derivation:
            return False
        decisions, named = decisions_of(derivation), set(call[2].split(","))
        if not named <= decisions.keys() | RESERVED.keys():
            return False
        if not {name for name, x in decisions.items() if x not in self.domain.held} <= named <= decisions.keys():
            policy = derivation.model.policy.name
            raise InputError(f'{header!r} is not the cost rate of the policy {policy}; add policy = "{call[2]}"')
        return True

    def _meaning(self, header: str) -> sp.Expr:
        derivation = self.domain.derivation
        names = {quantity.name: head_of(derivation, quantity) for quantity in derivation}
        names |= {name: meaning for name, meaning in self.scope.names.items() if isinstance(meaning, sp.Expr)}
        plain = re.sub(r"[\s${}\\]", "", normalise(header[:200]))
        bare = re.sub(r"^optimal_?|\^?\*(?=$|[(,)])|_?opt$", "", plain, flags=re.IGNORECASE)
        decisions = decisions_of(derivation)
        if self._is_cost_rate(header, bare):
            return derivation["cost_rate"].head
        # n and t are decisions in the wrong case, unless the table is of something like P(n, t).
        other = names.get(bare)
        taken = other is not None and (other in self.needed or not variables_of(derivation, other))
        if (match := same_letters(bare, decisions)) and (match == bare or not taken):
            return decisions[match]
        spaced = {re.sub(r"[_-]", "", name): meaning for name, meaning in names.items()}
        for written, known in ((plain, names), (bare, names), (re.sub(r"[_-]", "", bare), spaced)):
            if match := same_letters(written, known):
                return known[match]
        if re.fullmatch(r"\w+\(.*\)", bare) and bare.partition("(")[0] in self.scope.calls:
            return adopt_number(bare, self.scope)
        hint = f'; or say what it holds, as in columns = {{ "{header[:60]}" = "cost_rate" }}, with "" to pass it over'
        raise InputError(f"{unknown('column', header, names)}{hint}")


def read_rows(sheet: Sheet, headers: Headers, optimal: bool) -> tuple[Row, ...]:
    if sheet.garbled and not all(map(headers.knows, filter(None, sheet.header))):
        raise InputError(sheet.garbled)
    if len(sheet.rows) > MAX_ROWS:
        raise InputError(f"the table has more rows than the limit of {MAX_ROWS:,}")
    for header in headers.chosen.keys() - set(sheet.header):
        raise unknown("column", header, sheet.header)
    for position, header in enumerate(sheet.header):
        if not header and any(row.cells[position] for row in sheet.rows):
            raise InputError(f"column {position + 1} has no header")
    names = tuple(
        "" if _holds_remarks(sheet, position, headers) else name for position, name in enumerate(sheet.header)
    )
    columns = columns_of(names, headers)
    # With `optimal`, a decision is a result, which a blank cell cannot be taken to repeat.
    chosen = set(decisions_of(headers.domain.derivation).values()) if optimal else set()
    rows: list[Row] = []
    above: dict[Column, Decimal] = {}
    for line in sheet.rows:
        with located(f"line {line.number}"):
            if line.fault:
                raise InputError(line.fault)
            if _is_remark(line.cells):
                continue
            texts = {column: text for column, text in zip(columns, line.cells, strict=True) if column}
            # A line of parameters alone heads the group of rows below it.
            heading = all(isinstance(column.meaning, Parameter) for column, text in texts.items() if text)
            cells = _cells(sheet, {c: text for c, text in texts.items() if text or not heading}, above, chosen)
            above |= cells
            rows += [] if heading else [Row(line.number, cells)]
    if not rows:
        raise InputError("there are no rows under the header")
    return tuple(rows)


def columns_of(names: tuple[str, ...], headers: Headers) -> list[Column | None]:
    def read(headers: Headers) -> list[Column | None]:
        return [headers.column(name) if name else None for name in names]

    claimed = [column.meaning for column in read(headers) if column and not column.given]
    needed = frozenset(variables_of(headers.domain.derivation, *claimed))
    columns = read(replace(headers, needed=needed))
    seen: dict[sp.Expr, Column] = {}
    for column in filter(None, columns):
        if (other := seen.setdefault(column.meaning, column)) is not column:
            raise InputError(f"the columns {other.header!r} and {column.header!r} hold the same thing")
        if column.meaning in headers.domain.held:
            raise InputError(f"{column.meaning} is given both by a column and by set")
    return columns


def _holds_remarks(sheet: Sheet, position: int, headers: Headers) -> bool:
    """Whether a column is unknown and has no numbers, so that it cannot be a misspelt input."""
    name = sheet.header[position]
    if headers.knows(name) or name.lower() in ("policy", "model"):
        return False
    return not any(re.match(r"\W*(\d|inf|∞)|.*=", row.cells[position]) for row in sheet.rows)


def _is_remark(cells: tuple[str, ...]) -> bool:
    """A footnote or a rule: no row begins with two words and goes no further."""
    if all(re.fullmatch(r"(:?[-=_`]{3,}:?)?", cell) for cell in cells):
        return True
    return not any(cells[1:]) and "=" not in cells[0] and len(re.findall(r"[^\W\d]{2,}", cells[0])) > 1


def _cells(
    sheet: Sheet, texts: dict[Column, str], above: dict[Column, Decimal], chosen: set[sp.Symbol]
) -> dict[Column, Decimal]:
    cells = {}
    for column, text in texts.items():
        if not column.given and text.lower() in OMITTED:
            continue
        with located(f"column {column.header[:60]!r}"):
            if text not in DITTO:
                cells[column] = checked(column, text, sheet.number)
            elif not text and column.meaning in chosen:
                raise InputError("an empty optimal limit is ambiguous; repeat the one above, or write inf for none")
            elif column in above:
                cells[column] = above[column]
            else:
                raise InputError("the cell is empty, and there is no value above it to repeat")
    return cells


def checked(column: Column, text: str, number: Callable[[str], Decimal]) -> Decimal:
    """The number in a cell, which may be starred as the best or written as α = 0.1."""
    name, _, figure = text.rpartition("=")
    labelled = normalise(name).lower() in (str(column.meaning).lower(), normalise(column.header).lower())
    value = number(figure.strip() if labelled else text.removesuffix("*").strip())
    if value.is_finite() and value and abs(value.adjusted()) > 300:
        raise InputError(f"{text[:40]} is too large or too small: the limits are 1e-300 and 1e300")
    if isinstance(column.meaning, Parameter) and value.is_infinite():
        raise InputError("a parameter must be finite")
    if column.given and not isinstance(column.meaning, Parameter):
        check_variable(column.meaning, exact(value))
    return value
