"""Whether an optimum is one, by mpmath's values alone: against rival points, and by its derivatives."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp

from derive.codegen.precise import compile_expressions
from derive.errors import AccuracyError, InputError
from derive.formula.slopes import POSITION, slope
from derive.formula.symbols import Parameter
from derive.kernels.precise.memory import Entries, entries_of
from derive.kernels.precise.stationary import relative_slack
from derive.models.decisions import Decision
from derive.solving.held import free_decisions
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.comparison import Limits, Trial, compared, described
from derive.verification.trials import formula_value, moved, optimum_by

# Evaluations of quantities for one point. A rival gets a few times what the optimum took, and some to spare.
# An infinite end may need far more, and is then left out.
POINT_EFFORT, RIVAL_SHARE, SPARE_EFFORT = 600_000, 3, 10_000
# A real decision is also tried this many times nearer to its lower end, and further from it.
FURTHER = 4
ASIDE, DIGITS = 0.73, 8
# A central difference of this relative step keeps 12 of the 18 digits of its two values.
STEP, STEP_DIGITS, SLOPE_TOLERANCE = 1e-6, 13, 1e-6


class Standing(NamedTuple):
    """The goal's value, and the least relative slack of a constraint."""

    value: float
    slack: float


def optimality_checks(
    derivation: Derivation, module: ModuleType, evaluator: Any, typical: Limits, tolerance: float
) -> Iterator[Check]:
    model = derivation.model
    try:
        found = optimum_by(module, derivation)
    except (AccuracyError, InputError):
        # The check of the optimum has said why.
        return
    best = {each.name: found[each.name] for each in model.decisions}

    def standing(point: Limits, checked: bool = False, effort: float = POINT_EFFORT) -> Standing:
        def formula(q: Any, at: Limits) -> list[Any]:
            slacks = (relative_slack(q, each, at) for each in q.margins)
            return [q.result(q.target, at), min(slacks, default=mp.inf)]

        evaluator.budget = effort
        if not checked:
            return Standing(*map(float, evaluator.values(formula, point, DIGITS, {}, False)))
        (value,) = evaluator.values(lambda q, at: formula(q, at)[:1], point, DIGITS + 3, {})
        return standing(point)._replace(value=float(value))

    evaluator.kept = {}
    try:
        champion = standing(best)
    except (AccuracyError, InputError) as error:
        yield Check("ends", "The goal is no better at other points.", "high precision", "undecided", f"{error}.")
        return
    allowance = RIVAL_SHARE * (POINT_EFFORT - evaluator.budget) + SPARE_EFFORT

    def rival(decision: Decision, value: Any) -> Limits:
        """With the best values of the other decisions, if they can be found. At infinity, counts are not searched."""
        free, held = free_decisions(model), {decision.name: value}
        searched = math.isfinite(value) if decision.integer else value in _ends(derivation, decision, best)
        if searched and math.isinf(value):
            held |= {each.name: best[each.name] for each in free if each.integer}
        with suppress(AccuracyError, InputError):
            if searched and len(free) > len(held):
                found = optimum_by(module, derivation, **held)
                return {name: found[name] for name in best}
        return moved(model, best | {decision.name: value}, None)

    def contest(name: str, words: str, places: Iterable[tuple[Decision, Any]]) -> Check:
        check = partial(Check, name, f"By mpmath's values, {words}.", "high precision")
        beaten, barred, declined = [], [], []
        for decision, value in places:
            place = described({decision.name: value})
            try:
                point = rival(decision, value)
                if (challenger := standing(point, effort=allowance)).slack < -tolerance:
                    barred.append(place)
                elif _beats(derivation, challenger, champion, tolerance):
                    new, old = (standing(each, checked=True) for each in (point, best))
                    if _beats(derivation, new, old, tolerance):
                        figures = f"{new.value:.12g} at {described(point)}, against {old.value:.12g}"
                        return check("refuted", f"The goal is {figures} at the optimum that NumPy gives.")
                    beaten.append(place)
                else:
                    beaten.append(place)
            except (AccuracyError, InputError, OverflowError):
                declined.append(place)
        lists = {
            "It is no better at": beaten,
            "A constraint rules out": barred,
            "It could not be computed at": declined,
        }
        detail = " ".join(f"{start} {'; '.join(places)}." for start, places in lists.items() if places)
        return check("confirmed" if beaten or barred else "undecided", detail)

    free = free_decisions(model)
    if derivation.goal.constraints:
        yield _feasibility(champion.slack, tolerance)
    if near := [(each, value) for each in free if each.integer for value in _neighbours(derivation, each, best)]:
        yield contest("neighbouring counts", "no count next to the optimum's does better", near)
    if far := [(each, value) for each in free for value in _far_values(derivation, each, best)]:
        yield contest("ends", "the goal is no better at the ends and far points that are listed", far)
    if reals := [each for each in free if not each.integer]:
        evaluator.budget = POINT_EFFORT
        # Away from the optimum, where a derivative is neither nearly 0 nor likely to be at a kink.
        aside = moved(model, typical, ASIDE)
        trials = (_slope_trial(derivation, evaluator, each, aside) for each in reals)
        statement = "The derivatives of the goal, as they are derived, agree with its differences."
        yield compared("derivatives", statement, trials, SLOPE_TOLERANCE, method="the derived formula")


def _beats(derivation: Derivation, new: Standing, old: Standing, tolerance: float) -> bool:
    gain = (new.value - old.value) * (1 if derivation.goal.maximize else -1)
    # An optimum whose value is 0 is missed by the square of its decisions' error.
    return gain > tolerance * min(abs(old.value), abs(new.value)) and gain > (tolerance if not new.value else 0)


def _feasibility(slack: float, tolerance: float) -> Check:
    check = partial(Check, "constraints", "By mpmath's values, the optimum meets every constraint.", "high precision")
    if slack < -10 * tolerance:
        return check("refuted", f"One fails by {-slack:.2g} of its size.")
    binds = slack < SLOPE_TOLERANCE
    return check("confirmed", "The tightest binds." if binds else f"The tightest has {slack:.2g} of its size to spare.")


def _ends(derivation: Derivation, decision: Decision, best: Limits) -> list[float]:
    with suppress(AccuracyError):
        lower, upper = (formula_value(derivation.model, end, best) for end in (decision.lower, decision.upper))
        return (
            [math.ceil(lower), upper if math.isinf(upper) else math.floor(upper)]
            if decision.integer
            else [lower, upper]
        )
    return []


def _neighbours(derivation: Derivation, decision: Decision, best: Limits) -> list[int]:
    count, ends = best[decision.name], _ends(derivation, decision, best)
    return [each for each in (count - 1, count + 1) if ends and ends[0] <= each <= ends[1] and math.isfinite(each)]


def _far_values(derivation: Derivation, decision: Decision, best: Limits) -> list[Any]:
    value, ends = best[decision.name], _ends(derivation, decision, best)
    if not ends:
        return []
    base = ends[0] if math.isfinite(ends[0]) else 0
    if decision.is_list:
        return [tuple(min(ends[1], base + (x - base) * factor) for x in value) for factor in (1 / FURTHER, FURTHER)]
    if math.isinf(value):
        further = [base + 10.0**power for power in ((0, 1, 2) if decision.integer else (-3, 0, 3))]
    else:
        further = [base + (value - base) * factor for factor in (1 / FURTHER, FURTHER)]
    rounded = [round(each) if decision.integer else float(f"{each:.3g}") for each in further]
    sizes = any(each.size is not None and each.size.has(decision.symbol) for each in derivation.decisions)
    closed = [end for end in ends if not (decision.open and end == ends[0]) and not (sizes and math.isinf(end))]
    inside = [each for each in rounded if ends[0] < each < ends[1]] * (not sizes)
    return [each for each in dict.fromkeys([*inside, *closed]) if each != value]


def _slope_trial(derivation: Derivation, evaluator: Any, decision: Decision, typical: Limits) -> Trial:
    """In the first entry of a list."""
    head, name = derivation[derivation.goal.target].head, decision.name
    variables = [each for each in derivation.decisions if not isinstance(each.symbol, Parameter)]
    parameters = {each.name: typical[each.name] for each in derivation.decisions if each not in variables}
    key = f"the derivative in {name}"

    def derived() -> dict[str, Any]:
        formula = slope(head, decision.symbol, derivation.unfold).xreplace({POSITION: sp.S.One})
        values = compile_expressions(derivation, [formula], [each.symbol for each in variables], POINT_EFFORT)
        return {key: values([typical[each.name] for each in variables], DIGITS, False, **parameters)[0]}

    def difference(q: Any, at: Limits) -> list[Any]:
        first, *rest = entries_of(at[name])
        step = STEP * (abs(first) or 1)
        sides = (Entries(name, [x, *rest]) if decision.is_list else x for x in (first + step, first - step))
        after, before = (q.result(q.target, {**at, name: each}) for each in sides)
        return [(after - before) / (2 * step)]

    def exact(checked: bool) -> dict[str, Any]:
        return {key: evaluator.values(difference, typical, DIGITS if checked else STEP_DIGITS, {}, checked)[0]}

    return Trial(described(typical), derived, exact)
