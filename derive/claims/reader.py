"""A claims file to its claims."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import sympy as sp

from derive.claims.as_written import NOT_A_CHAIN, links, with_lost_conditions
from derive.claims.borrowing import with_borrowed
from derive.claims.kinds import Claim, Domain, Formula, Inequality, Row, Table, Unclear
from derive.claims.language import Optimum, quantity_or_formula, scope_of, usable
from derive.claims.search.relations import clauses, resolved
from derive.claims.steps.draft import displayed_chains, label_of
from derive.claims.steps.reading import manuscript_chains, typed_chain
from derive.claims.steps.setting import no_model, setting_of
from derive.claims.subject import Subject, fault_in
from derive.claims.tables.sheets import Headers, checked, columns_of, read_rows
from derive.claims.variables import check_variable, decisions_of, variables_by_name, variables_of
from derive.errors import InputError, located, unknown
from derive.files import MAX_TOML_BYTES, read_text, read_toml
from derive.formula.adopt import adopt, adopt_number
from derive.formula.functions import is_condition
from derive.formula.grammar import normalise
from derive.formula.parser import Scope
from derive.formula.symbols import Parameter, t
from derive.models import tables
from derive.models.decisions import Decision, adopt_extended
from derive.models.library import open_model
from derive.models.parameters import parameter_name
from derive.models.reader import with_policy
from derive.sheets import read_sheet, without_totals
from derive.theory import derivation_of
from derive.theory.derivation import Derivation

MAX_CLAIMS = 500
NOT_REAL = "a root, a power or a logarithm of a negative number is not a real number"
_SETTING = ("model", "policy", "set")
KEYS = {
    "formula": (*_SETTING, "quantity", "formula", "where", "limit"),
    "inequality": (*_SETTING, "formula", "where"),
    "table": (*_SETTING, "file", "columns", "optimal"),
    "value": (*_SETTING, "values", "optimal"),
    "steps": (*_SETTING, "chain", "file", "equation", "where"),
    "unclear": ("reason",),
}


def read_claims(path: Path, encoding: str | None = None) -> tuple[str, list[Claim]]:
    """The title and the claims, in the file's order."""
    top = tables.Table(read_toml(path), "", ("title", "model", "models", "variables", "functions", "define", *KEYS))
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
        if kind == "steps":
            claims += _chains(entry, top, path.parent)
            continue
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
    variables: tuple[Decision, ...] = ()

    def condition(self, key: str, default: Any = tables.REQUIRED) -> sp.Basic:
        written = self.keys.text(key, default)
        with located(self.keys.place(key)):
            if not is_condition(condition := adopt(written, self.scope)):
                raise InputError("must be a comparison, such as N >= 2")
            clauses(condition)  # here, where too many are laid to the key
            return usable(condition)

    def symbol(self, written: str) -> sp.Symbol:
        name = normalise(written)
        model, variables = self.derivation.model, variables_by_name(self.derivation)
        variables = (variables if model.source else {"t": t}) | {x.name: x.symbol for x in self.variables}
        if name in variables and name not in model.defaults:
            return variables[name]
        if parameter := parameter_name(model, written):
            return next(symbol for symbol, _ in model.parameters if symbol.name == parameter)
        raise unknown("parameter", written, [*model.defaults, *decisions_of(self.derivation)])

    def assignments(self, key: str) -> dict[sp.Symbol, tuple[sp.Expr, ...]]:
        found = {}
        scope = Scope().including(*dict(self.derivation.model.parameters))
        for name, written in _mapping(self.keys, key).items():
            with located(f"{self.keys.place(key)}.{name[:60]}"):
                if written == []:
                    raise InputError("the list is empty")
                values = written if isinstance(written, list) else [written]
                found[self.symbol(name)] = tuple(adopt_extended(value, scope) for value in values)
        return found

    def possible_domain(self) -> Domain:
        """A table checks its values row by row, but a formula might be proved for values that no model has."""
        domain = self.domain()
        with located(self.keys.place("set")):
            for symbol, values in domain.held.items():
                for value in values if isinstance(symbol, Parameter) else ():
                    if fault := fault_in(self.derivation, resolved(domain.base | {symbol: value})):
                        raise InputError(fault)
        return domain

    def domain(self) -> Domain:
        domain = Domain(self.derivation, self.assignments("set"), self.condition("where", "0 < 1"), self.variables)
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
) -> Formula | Inequality | Table | Unclear:
    derivation = _subject(keys, top, files.folder)
    if derivation not in scopes:
        scopes[derivation] = scope_of(derivation, _mapping(top, "define"))
    entry = _Entry(keys, derivation, scopes[derivation])
    if kind in ("table", "value"):
        return _table(entry, files)
    try:
        return _formula(entry) if kind == "formula" else _inequality(entry)
    except InputError as error:
        # That may be just what a paper prints, so it is a finding, and no fault of the file.
        if str(error).endswith(NOT_REAL):
            return Unclear(f"It is ill-formed: {NOT_REAL}.")
        raise


def _chains(keys: tables.Table, top: tables.Table, folder: Path) -> list[Claim]:
    keys.one_of("chain", "file")
    keys.one_of("chain", "equation")
    derivation = _subject(keys, top, folder) if "model" in keys or "model" in top or "policy" in keys else no_model()
    setting = setting_of(derivation, top.get("variables", {}), top.get("functions", {}), _mapping(top, "define"))
    domain = _Entry(keys, derivation, setting.scope, setting.variables).possible_domain()
    domain = replace(domain, where=sp.And(domain.where, *setting.ranges))
    label, note = keys.text("label", ""), keys.text("note", "")
    if "file" not in keys:
        written = keys.text("chain")
        with located(keys.place("chain")):
            return [Claim(label or keys.path, note, typed_chain(written, setting, domain))]
    name, wanted = keys.text("file"), keys.text("equation", "")
    with located(f"{keys.place('file')}: {name}"):
        chains = displayed_chains(folder / name)
    chosen = [at for at, chain in enumerate(chains) if not wanted or wanted in (each.words for each in chain.labels)]
    if not chosen:
        labels = (each.words for chain in chains for each in chain.labels)
        raise keys.error("equation", str(unknown("label of a chain", wanted, labels)))
    read = list(manuscript_chains(chains[: chosen[-1] + 1], setting, domain))
    if label and wanted and len(chosen) == 1:
        return [Claim(label, note, read[chosen[0]])]
    return [Claim(f"{label}: " * bool(label) + label_of(chains[at]), note, read[at]) for at in chosen]


def _subject(keys: tables.Table, top: tables.Table, folder: Path) -> Derivation:
    derivation = _derivation(keys if "model" in keys else top, keys, folder)
    written = str([keys.content, _mapping(top, "define")])
    for prefix, content in _mapping(top, "models").items():
        if f"{prefix}_" in written:
            derivation = _borrowing(derivation, prefix, content, folder)
    return derivation


def _derivation(holder: tables.Table, keys: tables.Table, folder: Path) -> Derivation:
    name = holder.text("model")
    with located(holder.place("model")):
        model = open_model(name, folder)
    policy = keys.text("policy", model.policy.name)
    with located(keys.place("policy")):
        model = with_policy(model, policy)
        if any(decision.size == sp.oo for decision in model.decisions):
            raise InputError(f"claims cannot be made under the {model.policy.name} policy; name another")
    return derivation_of(model)


def _borrowing(host: Derivation, prefix: str, content: Any, folder: Path) -> Derivation:
    with located(f"models.{prefix[:60]}"):
        tables.checked_name(prefix, (), "model")
    keys = tables.Table({"model": content} if isinstance(content, str) else content, f"models.{prefix}", _SETTING)
    other, given = _derivation(keys, keys, folder), {}
    for written, value in _mapping(keys, "set").items():
        with located(f"{keys.place('set')}.{written[:60]}"):
            if (name := parameter_name(other.model, written)) is None:
                raise unknown("parameter", written, other.model.defaults)
            given[Parameter(name)] = adopt_number(value, Scope().including(*dict(host.model.parameters)))
    with located(keys.path):
        return with_borrowed(host, prefix, other, given)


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
        own += [symbol for symbol in domain.held if symbol not in (*own, *limits) and not isinstance(symbol, Parameter)]
        for stray in [symbol for symbol in variables_of(entry.derivation, formula) if symbol not in own]:
            raise InputError(f"{stray} is free in the formula, but the variables here are: {', '.join(map(str, own))}")
        if formula.free_symbols & limits.keys():
            raise InputError("a limit cannot depend on the parameter that it is taken over")
    _without_lists(entry, quantity, formula, domain.where)
    return Formula(domain, quantity, formula, next(((symbol, values[0]) for symbol, values in limits.items()), None))


def _without_lists(entry: _Entry, *exprs: sp.Basic) -> None:
    for decision in entry.derivation.decisions:
        if decision.is_list and decision.symbol in variables_of(entry.derivation, *exprs):
            hint = "claim something of the optimum instead, such as optimal(cost_rate)"
            raise InputError(f"{entry.keys.path}: a claim cannot range over the list {decision.name}; {hint}")


def _inequality(entry: _Entry) -> Inequality:
    entry.condition("formula")
    with located(entry.keys.place("formula")):
        relations = tuple(links(entry.keys.text("formula"), entry.scope))
        if any(relation.sign in ("==", "!=") for relation in relations):
            raise InputError(NOT_A_CHAIN)
    _without_lists(entry, *(side for relation in relations for side in relation.sides))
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
    decisions = set(table.decisions)
    claimed = [column.meaning for column in columns if not column.given]
    for decision in derivation.decisions:
        if decision.is_list and (table.optimal or decision.symbol in variables_of(derivation, *claimed, *given)):
            raise InputError(f"a table cannot hold the list {decision.name}; use columns such as optimal(cost_rate)")
    if not claimed and not (table.optimal and given & decisions):
        raise InputError("nothing is claimed: add a column such as cost_rate, or give limits with optimal = true")
    if table.optimal and not decisions:
        raise InputError("with optimal = true, set must leave a decision to be optimized")
    policy = f"the policy is {derivation.model.policy.name}"
    needed = {*variables_of(derivation, *claimed), *(decisions & Subject(derivation).inputs(sp.Tuple(*claimed)))}
    for symbol in sorted(needed - given - table.domain.held.keys() - (decisions if table.optimal else set()), key=str):
        raise InputError(f"no column gives {symbol}" + f", and {policy}" * (symbol in decisions))
    if not any(meaning.has(Optimum) for meaning in claimed):
        for symbol in sorted(given - needed - decisions, key=str):
            if not isinstance(symbol, Parameter):
                raise InputError(f"nothing in the table depends on {symbol}; {policy}")
    return table
