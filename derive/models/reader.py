"""Tables, from a file or from Python, to a model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from derive.errors import InputError, located
from derive.formula.adopt import adopt, adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope
from derive.formula.powers import exponents
from derive.formula.symbols import n, t
from derive.models.laws import derivative, hazard_calls, law_calls, trend_calls
from derive.models.model import Failure, IntensityModel, Law, Model, Periods, Requirement, Shocks, StageModel, State
from derive.models.parameters import M, read_parameters
from derive.models.policies import find_policy
from derive.models.tables import REQUIRED, Table

MAX_FAILURES = 50
MAX_STATES = 12
MAX_TITLE = 1_000


class Formulas:
    """Reads the formulas of one model, and gathers what they require of its parameters."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.requirements: list[Requirement] = []

    def require(self, key: str, value: sp.Expr, must_be: str, subject: str = "the value") -> None:
        # Refused at once, since SymPy could not go on to build a law from these.
        if value.is_Rational and must_be == "positive" and value <= 0:
            raise InputError(f"{subject} must be positive, but is {float(value):g}")
        self.requirements.append(Requirement(key, value, must_be, subject))

    def number(self, table: Table, key: str, default: Any = REQUIRED, must_be: str = "finite") -> sp.Expr:
        value = self.formula(table, key, default)
        with located(table.place(key)):
            self.require(table.place(key), value, must_be)
        return value

    def formula(
        self, table: Table, key: str, default: Any, *variables: sp.Symbol, calls: Callable[..., Any] | None = None
    ) -> sp.Expr:
        written, place = table.get(key, default), table.place(key)
        scope = replace(self.scope.including(*variables), calls=calls(partial(self.require, place)) if calls else {})
        with located(place):
            return adopt_number(written, scope)

    def law(self, table: Table, key: str) -> Law:
        written, place = table.get(key), table.place(key)
        with located(place):
            if isinstance(written, sp.Expr):
                return Law("survival", (), adopt_number(written, self.scope.including(t)))
            law = adopt(written, replace(self.scope, calls=law_calls(partial(self.require, place))))
            if not isinstance(law, Law):
                raise InputError("must be a law, such as weibull(shape=2, mean=10) or survival(exp(-t))")
        return law


def read_model(content: Mapping[str, Any], source: str = "") -> Model:
    top = Table(content, "", ("title", "parameters", "process", "failure", "working", "repair", "replacement"))
    if ("failure" in top) == ("working" in top):
        raise InputError("a model has either [[failure]] tables (an intensity model) or [working] (a stage model)")
    family, foreign = ("intensity", "repair") if "failure" in top else ("stage", "process")
    if foreign in top:
        raise top.error(
            foreign, f"this table does not belong in {'an' if family == 'intensity' else 'a'} {family} model"
        )
    if len(title := top.text("title", "")) > MAX_TITLE:
        raise top.error("title", f"is longer than the limit of {MAX_TITLE:,} characters")
    parameters = read_parameters(top.get("parameters", {}))
    formulas = Formulas(Scope().including(*dict(parameters)))
    extra = ("count", "repair_last_failure") if family == "intensity" else ("time", "cost_rate")
    replacement = top.table("replacement", ("policy", "cost", *extra))
    written_policy = replacement.text("policy")
    with located("replacement.policy"):
        policy = find_policy(written_policy, family)
    cost = formulas.number(replacement, "cost", must_be="not negative")
    own = (_intensity_fields if family == "intensity" else _stage_fields)(top, replacement, formulas)
    names = (str(key) for key in top.get("parameters", {}))
    spellings = tuple((name, normalise(name)) for name in names if name != normalise(name))
    kind = IntensityModel if family == "intensity" else StageModel
    model = kind(title, parameters, spellings, policy, cost, tuple(formulas.requirements), source, **own)
    return with_policy(model, policy.name)


def family_of(model: Model) -> str:
    return "intensity" if isinstance(model, IntensityModel) else "stage"


def with_policy(model: M, name: str) -> M:
    policy = find_policy(name, family_of(model))
    if isinstance(model, IntensityModel) and policy.name == "threshold" and not model.repair_last_failure:
        raise InputError("replacement.repair_last_failure: the threshold policy needs it to be true")
    return replace(model, policy=policy)


def _intensity_fields(top: Table, replacement: Table, formulas: Formulas) -> dict[str, Any]:
    process = top.table("process", ("alpha", "beta"), {})
    tables = top.tables("failure", ("name", "intensity", "cumulative", "repair", "cost"), MAX_FAILURES)
    if not tables:
        raise top.error("failure", "at least one is needed")
    failures = tuple(_failure(table, index, formulas) for index, table in enumerate(tables, 1))
    for index, (table, failure) in enumerate(zip(tables, failures, strict=True)):
        if any(failure.name == other.name for other in failures[:index]):
            raise table.error("name", f"{failure.name!r} already names another failure")
    return {
        "failures": failures,
        "alpha": formulas.number(process, "alpha", 0, "not negative"),
        "beta": formulas.number(process, "beta", 1, "positive"),
        "count": replacement.choice("count", ("all", "polya")),
        "repair_last_failure": replacement.flag("repair_last_failure", True),
    }


def _failure(table: Table, index: int, formulas: Formulas) -> Failure:
    table.one_of("intensity", "cumulative")
    key = "cumulative" if "cumulative" in table else "intensity"
    known: dict[sp.Expr, sp.Expr] = {}
    given = formulas.formula(table, key, REQUIRED, t, calls=partial(hazard_calls, cumulatives=known))
    if key == "cumulative":
        intensity, cumulative = derivative(given), given
    else:
        factors = {integral: sp.powsimp(given / hazard, combine="exp") for hazard, integral in known.items()}
        multiples = (factor * integral for integral, factor in factors.items() if not factor.has(t))
        intensity, cumulative = given, next(multiples, None)
    if intensity.has(sp.Derivative, sp.polygamma):
        raise table.error(key, "its derivative is outside the functions that formulas allow; give the intensity")
    # A closed form would hide this: the integral of k t^(k - 1) is t^k, but not at k = 0.
    for power in (power for power in exponents(intensity) if power.free_symbols):
        subject = "the intensity cannot be integrated at t = 0: one more than its power of t"
        formulas.require(table.place(key), power + 1, "positive", subject)
    repair = table.choice("repair", ("polya", "minimal", "perfect"))
    cost = formulas.formula(table, "cost", REQUIRED, t)
    if not cost.has(t):
        formulas.require(table.place("cost"), cost, "finite")
    return Failure(table.text("name", f"failure{index}"), table.place(key), intensity, cumulative, repair, cost)


def _stage_fields(top: Table, replacement: Table, formulas: Formulas) -> dict[str, Any]:
    table = top.table("working", ("law", "trend", "reward_rate", "states", "shocks"))
    table.one_of("law", "shocks")
    if "shocks" in table:
        shocks = table.table("shocks", ("gap", "damage", "threshold"))
        working = replace(
            _periods(table, formulas.law(shocks, "gap"), "reward_rate", formulas),
            shocks=Shocks(formulas.law(shocks, "damage"), formulas.formula(shocks, "threshold", REQUIRED, n)),
        )
    else:
        working = _periods(table, formulas.law(table, "law"), "reward_rate", formulas)
    keys = ("law", "trend", "cost", "cost_rate", "states", "negligible_probability", "negligible_time")
    table = top.table("repair", keys, {})
    repair = replace(
        _periods(table, formulas.law(table, "law") if "law" in table else None, "cost_rate", formulas),
        negligible_probability=formulas.number(table, "negligible_probability", 0, "between 0 and 1"),
        negligible_time=formulas.number(table, "negligible_time", 0, "not negative"),
    )
    return {
        "working": working,
        "repair": repair,
        "cost_per_repair": formulas.number(table, "cost", 0),
        "replacement_time": formulas.number(replacement, "time", 0, "not negative"),
        "replacement_cost_rate": formulas.number(replacement, "cost_rate", 0),
    }


def _periods(table: Table, law: Law | None, rate_key: str, formulas: Formulas) -> Periods:
    rate = formulas.number(table, rate_key, 0)
    states = tuple(
        State(
            formulas.number(state, "probability", must_be="between 0 and 1"),
            formulas.number(state, "ratio", 1, "positive"),
            formulas.number(state, rate_key) if rate_key in state else rate,
        )
        for state in table.tables("states", ("probability", "ratio", rate_key), MAX_STATES)
    )
    if "states" in table:
        total = sp.Add(*(state.probability for state in states))
        formulas.require(table.place("states"), total, "1", "the sum of the probabilities")
    return Periods(law, formulas.formula(table, "trend", 1, n, calls=trend_calls), rate, states)
