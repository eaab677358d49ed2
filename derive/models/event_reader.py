"""The tables of an event model: [state], [[event]], [[replace]] and [running]."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import sympy as sp

from derive.errors import InputError, located, unknown
from derive.formula.adopt import adopt
from derive.formula.binding import BINDER
from derive.formula.functions import is_condition
from derive.formula.grammar import normalise
from derive.formula.symbols import t
from derive.models.decisions import RESULTS
from derive.models.definitions import heading, within_size
from derive.models.distributions import Law
from derive.models.event import Draw, Draws, Event, EventModel, Rule, Variable
from derive.models.policies import Policy
from derive.models.reading import Formulas, calls_on_laws
from derive.models.tables import REQUIRED, Table, checked_name, named_entries

MAX_EVENTS = 20
MAX_RULES = 20
MAX_VARIABLES = 20
TRIGGERS = ("intensity", "every", "when")
_LONE_DRAW = "draw(...) may stand only in set and every; set a variable of [state] to the draw, and use that"


def read(top: Table, shared: dict[str, Any]) -> EventModel:
    tables = top.tables("event", ("name", *TRIGGERS, "set", "cost", "time"), MAX_EVENTS)
    states = named_entries("state", top.get("state", {}), MAX_VARIABLES)
    taken = _taken_names(top)
    names = [_new_name(f"state.{key[:60]}", key, "a variable", taken) for key, _ in states]
    symbols = [sp.Symbol(name, real=True) for name in names]
    names = [_new_name(table.place("name"), table.text("name"), "an event", taken) for table in tables]
    counts = [sp.Symbol(name, integer=True, nonnegative=True) for name in names]
    reader = _Reader(top, (*symbols, *counts))
    variables = tuple(reader.variable(symbol, entry) for symbol, (_, entry) in zip(symbols, states, strict=True))
    events = tuple(reader.event(table, symbol, symbols) for table, symbol in zip(tables, counts, strict=True))
    rules = tuple(
        reader.rule(table, names) for table in top.tables("replace", ("when", "on", "cost", "time"), MAX_RULES)
    )
    if not rules:
        raise top.error("replace", 'the cycle never ends; add a [[replace]] table, such as one with when = "t >= T"')
    running = top.table("running", ("cost_rate", "up"), {})
    goal = top.table("goal", ("minimize", "maximize", "subject_to", "discount"), {})
    own = {
        "running_cost": reader.number(running, "cost_rate", 0),
        "up": reader.condition(running, "up") if "up" in running else sp.true,
        "discount": reader.constant(goal, "discount", "not negative"),
    }
    gathered = reader.formulas.gathered()
    policy = _policy([decision.name for decision in gathered["declared"]])
    shared = shared | {"written": (*shared["written"], *_texts(top))}
    model = EventModel(policy=policy, variables=variables, events=events, rules=rules, **own, **gathered, **shared)
    _refuse_idle_decisions(model)
    return model


def _taken_names(top: Table) -> dict[str, str]:
    def keys(table: str) -> list[str]:
        return list(map(str, content)) if isinstance(content := top.get(table, {}), Mapping) else []

    taken = {normalise(key): "a parameter" for key in keys("parameters")}
    taken |= {normalise(key): "a decision" for key in keys("decide")}
    for key in keys("define"):
        with located(f"define.{key[:60]}"):
            taken[heading(key)[0]] = "a definition"
    return taken


def _new_name(place: str, written: str, kind: str, taken: dict[str, str]) -> str:
    with located(place):
        name = checked_name(written, ("t", *RESULTS), kind.split()[-1])
        if name in taken:
            both = f"names {kind} already" if taken[name] == kind else f"is both {kind} and {taken[name]}"
            raise InputError(f"{name} {both}; give one of them another name")
    taken[name] = kind
    return name


def _policy(names: list[str]) -> Policy:
    listed = " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
    return Policy(",".join(names), (), (), f"Choose {listed}." if names else "There is nothing to choose.")


def _texts(top: Table) -> Iterator[tuple[str, str]]:
    """What was written in the lists of tables, by key."""

    def within(place: str, content: Any) -> Iterator[tuple[str, str]]:
        if isinstance(content, Mapping):
            for key, value in content.items():
                yield from within(f"{place}.{key if place.endswith('.set') else str(key).strip().lower()}", value)
        else:
            yield place, str(content)

    for name in ("event", "replace"):
        for position, table in enumerate(top.get(name), 1):
            yield from within(f"{name}[{position}]", table)


def _refuse_idle_decisions(model: EventModel) -> None:
    if model.goal and dict(model.goal).keys() != {"discount"}:
        return  # The goal may use it, and the theory looks there.
    used = sp.Tuple(*(formula for _, formula in model.formulas())).free_symbols
    for decision in reversed(model.declared):
        if decision.symbol not in used:
            raise InputError(f"decide.{decision.name}: no rule depends on this decision; use it or remove it")
        used |= sp.Tuple(decision.lower, decision.upper, decision.size or 0).free_symbols


class _Reader:
    def __init__(self, top: Table, state: tuple[sp.Symbol, ...]) -> None:
        self.state = (t, *state)
        self.formulas = Formulas(top, in_process=False, state=self.state)
        self.labels = count(1)

    def number(self, table: Table, key: str, default: Any = REQUIRED, must_be: str = "finite") -> sp.Expr:
        value = self.formulas.formula(table, key, default, calls=lambda _: {"draw": _refuse_draw})
        with located(table.place(key)):
            self._require(table.place(key), value, must_be)
        return value

    def _require(self, place: str, value: sp.Expr, must_be: str) -> None:
        if value.is_number and must_be != "finite" and value.is_extended_negative:
            wanted = "be positive" if must_be == "positive" else "not be negative"
            raise InputError(f"the value must {wanted}, but is {float(value):g}")
        if not value.is_Rational:
            self.formulas.require(place, value, must_be)

    def constant(self, table: Table, key: str, must_be: str = "finite") -> sp.Expr:
        value = self.number(table, key, 0, must_be)
        if named := [symbol.name for symbol in self.state if value.has(symbol)]:
            raise table.error(key, f"must be constant, so it cannot depend on {named[0]}")
        return value

    def condition(self, table: Table, key: str) -> sp.Basic:
        written, place = table.get(key), table.place(key)
        calls = calls_on_laws(partial(self.formulas.require, place), {"draw": _refuse_draw})
        with located(place):
            condition = within_size(adopt(written, self.formulas.scope.beneath(calls)))
            if not is_condition(condition):
                raise InputError('must be a condition, such as "t >= T"')
        return condition

    def drawn(self, table: Table, key: str) -> tuple[sp.Expr, Draws]:
        """A formula that may have draws, and their laws."""
        draws: list[tuple[Draw, Law]] = []

        def draw(*arguments: Any, **named: Any) -> Draw:
            if named or len(arguments) != 1 or not isinstance(arguments[0], Law):
                raise InputError("draw takes one law, as in draw(gamma(shape=2, mean=1))")
            draws.append((Draw(f"draw__{next(self.labels)}", real=True), arguments[0]))
            return draws[-1][0]

        value = self.formulas.formula(table, key, REQUIRED, calls=lambda _: {"draw": draw})
        if any(binder.function.has(Draw) for binder in value.atoms(*BINDER)):
            raise table.error(key, "draw(...) cannot stand inside a sum, a product or an integral")
        return value, tuple(draws)

    def variable(self, symbol: sp.Symbol, entry: Any) -> Variable:
        if not isinstance(entry, Mapping):
            raise InputError(f"state.{symbol.name}: must be a table, such as {symbol.name} = {{ start = 0, rate = 1 }}")
        table = Table(entry, f"state.{symbol.name}", ("start", "rate"))
        return Variable(symbol, self.constant(table, "start"), self.constant(table, "rate"))

    def event(self, table: Table, symbol: sp.Symbol, variables: list[sp.Symbol]) -> Event:
        given = [key for key in TRIGGERS if key in table]
        if len(given) != 1:
            fault = f"but this one has {' and '.join(given)}" if given else "to say when it occurs"
            raise InputError(f"{table.path}: an event needs just one of intensity, every and when, {fault}")
        changes, draws = self._changes(table, {variable.name: variable for variable in variables})
        cost, time = self.number(table, "cost", 0), self.number(table, "time", 0, "not negative")
        event = Event(table.path, symbol, changes=changes, cost=cost, time=time, draws=draws)
        if "intensity" in table:
            return replace(event, intensity=self.number(table, "intensity", must_be="not negative"))
        if "when" in table:
            return replace(event, when=self.condition(table, "when"))
        every, draws = self.drawn(table, "every")
        if every == 0:
            raise table.error("every", "an interval of 0 gives endless events at one instant")
        if every != sp.oo:
            with located(table.place("every")):
                self._require(table.place("every"), every, "positive")
        return replace(event, every=every, every_draws=draws)

    def _changes(
        self, event: Table, variables: dict[str, sp.Symbol]
    ) -> tuple[tuple[tuple[sp.Symbol, sp.Expr], ...], Draws]:
        content = event.get("set", {})
        if not isinstance(content, Mapping):
            raise event.error("set", 'must be a table, such as set = { age = "q*age" }')
        # Keys of a Table are in any letter case, and names of variables are not.
        table = Table({}, event.place("set"), ())
        table.content = {normalise(str(key)): value for key, value in content.items()}
        changes = []
        draws: Draws = ()
        for name in table.content:
            if name not in variables:
                cause = str(unknown("variable", name, variables))
                if any(name == symbol.name for symbol in self.state):
                    cause = f"{name} cannot be set; only the variables of [state] can"
                raise event.error("set", cause)
            value, own = self.drawn(table, name)
            changes.append((variables[name], value))
            draws += own
        return tuple(changes), draws

    def rule(self, table: Table, events: list[str]) -> Rule:
        if "on" not in table and "when" not in table:
            raise InputError(f"{table.path}: a rule needs when, on, or both")
        on = normalise(table.text("on")).strip() if "on" in table else None
        if on is not None and on not in events:
            raise table.error("on", str(unknown("event", on, events)))
        when = self.condition(table, "when") if "when" in table else sp.true
        if when == sp.true and on is None:
            raise table.error("when", "this always holds, so the cycle would end as it starts")
        return Rule(table.path, when, on, self.number(table, "cost", 0), self.number(table, "time", 0, "not negative"))


def _refuse_draw(*_: Any, **__: Any) -> sp.Expr:
    raise InputError(_LONE_DRAW)
