"""A claims file to its claims."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import sympy as sp

from derive.claims.as_written import NOT_A_CHAIN, links, with_lost_conditions
from derive.claims.kinds import Claim, Domain, Formula, Inequality, Row, Table, Unclear
from derive.claims.language import Optimum, check_variable, quantity_or_formula, scope_of, usable, variables_of
from derive.claims.search.relations import clauses, resolved
from derive.claims.tables.sheets import Headers, checked, columns_of, read_rows
from derive.claims.values import precise
from derive.errors import InputError, located, unknown
from derive.files import MAX_TOML_BYTES, read_text, read_toml
from derive.formula.adopt import adopt, adopt_number
from derive.formula.functions import is_condition
from derive.formula.grammar import normalise
from derive.formula.parser import Scope
from derive.formula.symbols import RESERVED, Parameter
from derive.models import tables
from derive.models.library import open_model
from derive.models.parameters import parameter_name
from derive.models.reader import with_policy
from derive.sheets import read_sheet, without_totals
from derive.theory import derivation_of
from derive.theory.derivation import Derivation

MAX_CLAIMS = 500
_SETTING = ("model", "policy", "set")
KEYS = {
    "formula": (*_SETTING, "quantity", "formula", "where", "limit"),
    "inequality": (*_SETTING, "formula", "where"),
    "table": (*_SETTING, "file", "columns", "optimal"),
    "value": (*_SETTING, "values", "optimal"),
    "unclear": ("reason",),
}


def read_claims(path: Path, encoding: str | None = None) -> tuple[str, list[Claim]]:
    """The title and the claims, in the file's order."""
    top = tables.Table(read_toml(path), "", ("title", "model", "define", *KEYS))
    entries = {kind: top.tables(kind, ("label", "note", *keys), MAX_CLAIMS) for kind, keys in KEYS.items()}
    order = [kind for kind in top.content if kind in entries for _ in entries[kind]]
    if not order:
        raise InputError(f"there are no claims; add a table such as {', '.join(f'[[{kind}]]' for kind in KEYS)}")
    # TOML gathers the tables of each kind, and so forgets how the kinds alternate.
    written = re.findall(r"^[ \t]*\[\[[ \t]*(\w+)[ \t]*\]\]", read_text(path, MAX_TOML_BYTES).lower(), re.MULTILINE)
    claims = []
    scopes: dict[Derivation, Scope] = {}
    for kind in written if sorted(written) == sorted(order) else order:
        entry = entries[kind].pop(0)
        statement = (
            Unclear(entry.text("reason"))
            if kind == "unclear"
            else _statement(kind, entry, top, _Files(path.parent, encoding), scopes)
        )
        claims.append(Claim(entry.text("label", entry.path), entry.text("note", ""), statement))
    return top.text("title", ""), claims


@dataclass(frozen=True)
class _Files:
    """Where the files that a claim names are, and the encoding of its tables."""

    folder: Path
    encoding: str | None


@dataclass(frozen=True)
class _Entry:
    """One claim's keys, and the names that they may use."""

    keys: tables.Table
    derivation: Derivation
    scope: Scope

    def condition(self, key: str, default: Any = tables.REQUIRED) -> sp.Basic:
        written = self.keys.text(key, default)
        with located(self.keys.place(key)):
            if not is_condition(condition := adopt(written, self.scope)):
                raise InputError("must be a comparison, such as N >= 2")
            clauses(condition)  # here, where too many are laid to the key
            return usable(condition)

    def symbol(self, written: str) -> sp.Symbol:
        name = normalise(written)
        if name not in RESERVED and (parameter := parameter_name(self.derivation.model, written)):
            return Parameter(parameter)
        if name in self.scope.names and [self.scope.names[name]] == variables_of(
            self.derivation, self.scope.names[name]
        ):
            return self.scope.names[name]
        raise unknown("parameter", written, self.derivation.model.defaults)

    def assignments(self, key: str) -> dict[sp.Symbol, tuple[sp.Expr, ...]]:
        found = {}
        scope = Scope().including(*dict(self.derivation.model.parameters))
        for name, written in _mapping(self.keys, key).items():
            with located(f"{self.keys.place(key)}.{name[:60]}"):
                if written == []:
                    raise InputError("the list is empty")
                values = written if isinstance(written, list) else [written]
                found[self.symbol(name)] = tuple(
                    sp.oo if v == Decimal("inf") else adopt_number(v, scope) for v in values
                )
        return found

    def possible_domain(self) -> Domain:
        """A table checks its values row by row, but a formula might be proved for values that no model has."""
        domain = self.domain()
        with located(self.keys.place("set")):
            for symbol, values in domain.held.items():
                for value in values if isinstance(symbol, Parameter) else ():
                    precise(self.derivation, sp.S.One, resolved(domain.base | {symbol: value}), 1)
        return domain

    def domain(self) -> Domain:
        domain = Domain(self.derivation, self.assignments("set"), self.condition("where", "0 < 1"))
        if not all(value.is_number for value in resolved(domain.base).values()):
            raise self.keys.error("set", "a parameter is defined in terms of itself")
        for symbol, values in domain.held.items():
            with located(self.keys.place("set")):
                for value in () if isinstance(symbol, Parameter) else values:
                    check_variable(symbol, value)
        return domain


def _mapping(keys: tables.Table, key: str, default: Any = None) -> Mapping[str, Any]:
    content = keys.get(key, default or {})
    if not isinstance(content, Mapping):
        raise keys.error(key, "must be a table, such as { name = 1 }")
    return content


def _statement(
    kind: str, keys: tables.Table, top: tables.Table, files: _Files, scopes: dict[Derivation, Scope]
) -> Formula | Inequality | Table:
    holder = keys if "model" in keys else top
    name = holder.text("model")
    with located(holder.place("model")):
        model = open_model(name, files.folder)
    policy = keys.text("policy", model.policy.name)
    with located(keys.place("policy")):
        model = with_policy(model, policy)
        if model.policy.name == "threshold":
            raise InputError("claims cannot be made under the threshold policy; name another")
    derivation = derivation_of(model)
    if derivation not in scopes:
        scopes[derivation] = scope_of(derivation, _mapping(top, "define"))
    entry = _Entry(keys, derivation, scopes[derivation])
    if kind == "formula":
        return _formula(entry)
    return _inequality(entry) if kind == "inequality" else _table(entry, files)


def _formula(entry: _Entry) -> Formula:
    keys = entry.keys
    named, written = keys.text("quantity"), keys.get("formula")
    with located(keys.place("quantity")):
        quantity = with_lost_conditions(quantity_or_formula(named, entry.derivation, entry.scope), named, entry.scope)
    limits = entry.assignments("limit")
    if len(limits) > 1 or any(len(values) > 1 for values in limits.values()):
        raise keys.error("limit", 'names one variable and one value, as in { N = "inf" }')
    domain = entry.possible_domain()
    with located(keys.place("formula")):
        formula = with_lost_conditions(usable(adopt_number(written, entry.scope)), written, entry.scope)
        own = [symbol for symbol in variables_of(entry.derivation, quantity) if symbol not in limits]
        for stray in [symbol for symbol in variables_of(entry.derivation, formula) if symbol not in own]:
            raise InputError(f"{stray} is free in the formula, but the variables here are: {', '.join(map(str, own))}")
        if formula.free_symbols & limits.keys():
            raise InputError("a limit cannot depend on the parameter that it is taken over")
    return Formula(domain, quantity, formula, next(((symbol, values[0]) for symbol, values in limits.items()), None))


def _inequality(entry: _Entry) -> Inequality:
    entry.condition("formula")
    with located(entry.keys.place("formula")):
        relations = tuple(links(entry.keys.text("formula"), entry.scope))
        if any(relation.sign in ("==", "!=") for relation in relations):
            raise InputError(NOT_A_CHAIN)
    return Inequality(entry.possible_domain(), relations)


def _table(entry: _Entry, files: _Files) -> Table:
    keys, domain = entry.keys, entry.domain()
    if any(len(values) > 1 for values in domain.held.values()):
        raise keys.error("set", "takes one value for each name here")
    chosen = {}
    for header, written in _mapping(keys, "columns").items():
        with located(f"{keys.place('columns')}.{header[:60]}"):
            named = isinstance(written, str) and entry.scope.names.get(normalise(written))
            chosen[header] = (
                usable(named)
                if named
                else (quantity_or_formula(written, entry.derivation, entry.scope) if written else None)
            )
    headers, optimal = Headers(domain, entry.scope, chosen), keys.flag("optimal", False)
    if "file" in keys:
        with located(f"{keys.place('file')}: {keys.text('file')}"):
            sheet = without_totals(read_sheet(files.folder / keys.text("file"), headers.knows, files.encoding))
            return _complete(Table(domain, read_rows(sheet, headers, optimal), optimal, sheet.notes))
    values = _mapping(keys, "values", tables.REQUIRED)
    with located(keys.place("values")):
        cells = {}
        for column, value in zip(columns_of(tuple(values), headers), values.values(), strict=True):
            if column:
                with located(column.header[:60]):
                    cells[column] = checked(column, str(value), _decimal)
        return _complete(Table(domain, (Row(1, cells),), optimal))


def _decimal(text: str) -> Decimal:
    try:
        if not (value := Decimal(text)).is_nan():
            return value
    except InvalidOperation:
        pass
    raise InputError(f"{text[:40]!r} is not a number")


def _complete(table: Table) -> Table:
    """The table, if it claims something and gives every variable that this needs."""
    derivation = table.domain.derivation
    columns = list(dict.fromkeys(column for row in table.rows for column in row.cells))
    given = {column.meaning for column in columns if column.given}
    limits = {RESERVED[name] for name in derivation.model.policy.limits}
    claimed = [column.meaning for column in columns if not column.given]
    if not claimed and not (table.optimal and given & limits):
        raise InputError("nothing is claimed: add a column such as cost_rate, or give limits with optimal = true")
    policy = f"the policy is {derivation.model.policy.name}"
    needed = set(variables_of(derivation, *claimed))
    if table.optimal and limits & table.domain.held.keys():
        raise InputError("with optimal = true, set cannot hold a limit; name a simpler policy")
    for symbol in sorted(needed - given - table.domain.held.keys() - (limits if table.optimal else set()), key=str):
        raise InputError(f"no column gives {symbol}" + f", and {policy}" * (symbol in limits))
    if not any(meaning.has(Optimum) for meaning in claimed):
        for symbol in sorted(given - needed - limits, key=str):
            if not isinstance(symbol, Parameter):
                raise InputError(f"nothing in the table depends on {symbol}; {policy}")
    return table
