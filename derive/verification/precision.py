"""The NumPy evaluator against the mpmath one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from derive.codegen.precise import reference_evaluator
from derive.errors import AccuracyError, InputError
from derive.kernels.precise.limits import value_at
from derive.kernels.precise.optimum import refined
from derive.models.model import IntensityModel, Model, StageModel
from derive.models.parameters import with_values
from derive.solving.arguments import as_number, numbers_of, shared_evaluator
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.trials import Limits, described, edge_trials, limit_trials, range_trials

TOTALS = ("cost_rate", "cycle_length")
# Evaluations of quantities that mpmath may spend on one check.
EFFORT = 600_000
LIMIT_TOLERANCE = 1e-7


class Trial(NamedTuple):
    """Named values from NumPy, and the same from mpmath at two precisions (if its argument is true) or at one."""

    place: str
    fast: Callable[[], dict[str, Any]]
    exact: Callable[[bool], dict[str, Any]]


def promised_tolerance(model: Model) -> float:
    if not isinstance(model, StageModel) or not model.policy.clock:
        return 1e-9
    law = (model.working if model.policy.clock == "T" else model.repair).law
    return 1e-9 if law is None or law.name in ("exponential", "gamma") else 1e-7


def precision_checks(derivation: Derivation, typical: Limits) -> Iterator[Check]:
    model, tolerance = derivation.model, promised_tolerance(derivation.model)
    evaluator, digits = reference_evaluator(derivation, EFFORT), 6 if tolerance > 1e-9 else 8

    def at(limits: Limits, changes: dict[str, float]) -> Trial:
        def fast() -> dict[str, Any]:
            module, values = shared_evaluator(derivation), numbers_of(with_values(model, changes))
            return {name: getattr(module, name)(**limits, **values) for name in TOTALS}

        def exact(checked: bool) -> dict[str, Any]:
            return {name: value_at(evaluator, name, limits, digits + 3 * checked, changes, checked) for name in TOTALS}

        return Trial(described(limits | changes), fast, exact)

    def check(name: str, where: str, trials: Iterable[Trial]) -> Check:
        evaluator.budget = EFFORT
        return compared(name, f"NumPy and mpmath agree to {tolerance:.0e} {where}.", trials, tolerance)

    yield check(
        "limits", "at small, usual and infinite limits", (at(each, {}) for each in limit_trials(model, typical))
    )
    if changes := list(range_trials(model)):
        yield check("parameter range", "at other values of the parameters", (at(typical, each) for each in changes))
    if changes := list(edge_trials(model)):
        yield check(
            "parameter edges", "at the edges of the parameters' ranges", (at(typical, each) for each in changes)
        )
    if isinstance(model, IntensityModel):
        age = typical.get("T") or typical.get("thresholds", [None])[0]
        yield check("distributions", "on the counts' laws and means", [_distributions(derivation, evaluator, age)])
    yield check(
        "optimum",
        f"on the optimum, and to {LIMIT_TOLERANCE:.0e} on its limits",
        [_optimum(derivation, evaluator, digits)],
    )


def best_limits(derivation: Derivation) -> Limits:
    best = shared_evaluator(derivation).optimize(**numbers_of(derivation.model))
    return plain_limits({name: getattr(best, name) for name in derivation.model.policy.limits})


def plain_limits(limits: Limits) -> Limits:
    """In Python's own numbers."""
    return {name: as_number(name, value) for name, value in limits.items()}


def _optimum(derivation: Derivation, evaluator: Any, digits: int) -> Trial:
    found: dict[str, Any] = {}

    def fast() -> dict[str, Any]:
        best = shared_evaluator(derivation).optimize(**numbers_of(derivation.model))
        found.update(plain_limits({name: getattr(best, name) for name in derivation.model.policy.limits}))
        return found | {"cost_rate": best.cost_rate}

    def exact(checked: bool) -> dict[str, Any]:
        best = refined(evaluator, found, digits + 3 * checked, {}, checked)
        if "N" in found and best["N"] != found["N"]:
            # Counts whose cost rates tie within the tolerance are equally good.
            tied = value_at(evaluator, "cost_rate", found, digits + 3 * checked, {}, checked)
            if abs(tied - best["cost_rate"]) <= promised_tolerance(derivation.model) * abs(tied):
                return found | {"cost_rate": tied}
        return best

    return Trial("the optimum", fast, exact)


def _distributions(derivation: Derivation, evaluator: Any, age: float | None) -> Trial:
    model = derivation.model
    assert isinstance(model, IntensityModel)
    age = age or float(f"{float(16 * evaluator.workspace({}).time_scale):.3g}")
    laws: list[tuple[str, str, tuple[int, ...]]] = [
        ("count_distribution", "Q", (0,)),
        ("count_distribution", "Q", (2,)),
    ]
    if "joint_law" in derivation:
        laws += [("joint_distribution", "joint_law", (2, 1)), ("minimal_distribution", "minimal_law", (2,))]
    names = [f"{function}{counts}".replace(",)", ")") for function, _, counts in laws]
    names += [f"expected failures of type {i}" for i, _ in enumerate(model.failures, 1)]

    def fast() -> dict[str, Any]:
        module, values = shared_evaluator(derivation), numbers_of(model)
        chances = [getattr(module, function)(*counts, age, **values) for function, _, counts in laws]
        return dict(zip(names, [*chances, *module.expected_counts(age, **values).values()], strict=True))

    def formula(q: Any, t: Any) -> Sequence[Any]:
        means = [getattr(q, f"expected_count_{i}")(t) for i, _ in enumerate(model.failures, 1)]
        return [*(getattr(q, quantity)(*counts, t) for _, quantity, counts in laws), *means]

    def exact(checked: bool) -> dict[str, Any]:
        return dict(zip(names, evaluator.values(formula, {"t": age}, 8 + 3 * checked, {}, checked), strict=True))

    return Trial(described({"t": age}), fast, exact)


def compared(name: str, statement: str, trials: Iterable[Trial], tolerance: float) -> Check:
    """One precision is enough to confirm. A refutation must hold at two."""
    check = partial(Check, name, statement, "high precision")
    errors, declined = [], []
    for trial in trials:
        try:
            fast = trial.fast()
            gaps = _gaps(fast, trial.exact(False))
            if _worst(gaps, tolerance):
                gaps = _gaps(fast, exact := trial.exact(True))
                if key := _worst(gaps, tolerance):
                    given = [described(plain_limits({key: each[key]})).partition(" = ")[2] for each in (fast, exact)]
                    return check("refuted", f"At {trial.place}, {key} is {given[0]} by NumPy and {given[1]} by mpmath.")
            errors.append(max(gaps.values()))
        except (AccuracyError, InputError) as error:
            declined.append(f"At {trial.place}: {error}.")
    points = f"{len(errors)} point{'s' * (len(errors) != 1)}"
    agreement = [f"The largest relative difference at {points} is {max(errors):.1e}."] if errors else []
    refusals = [f"{len(declined)} more could not be compared."] * bool(errors and declined) + declined[:1]
    return check("confirmed" if errors else "undecided", " ".join(agreement + refusals))


def _gaps(fast: dict[str, Any], exact: dict[str, Any]) -> dict[str, float]:
    def gap(first: Any, second: Any) -> float:
        first, second = np.array(first, dtype=float), np.array(second, dtype=float)
        with np.errstate(all="ignore"):
            relative = np.where(first == second, 0, np.abs(first - second) / np.maximum(np.abs(second), 1e-290))
        return float(np.nan_to_num(relative, nan=np.inf).max())

    return {key: gap(value, exact[key]) for key, value in fast.items()}


def _worst(gaps: dict[str, float], tolerance: float) -> str | None:
    """A value that misses its tolerance."""
    limits = ("T", "U", "thresholds")
    return next((key for key, gap in gaps.items() if gap > (LIMIT_TOLERANCE if key in limits else tolerance)), None)
