"""Grounds for trusting a derivation: proof, high precision and simulation."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from derive.errors import InputError, located
from derive.foreign import native
from derive.models.model import Model
from derive.solving.arguments import ModelLike, as_derivation, as_model, is_own, is_plain
from derive.solving.executors import Progress, run_all
from derive.theory.derivation import Derivation
from derive.verification.checks import Check, Method, Verification, methods_named
from derive.verification.coverage import coverage_checks
from derive.verification.precision import precision_checks
from derive.verification.sampling import cycles_at, simulation_checks
from derive.verification.simulation import Simulation
from derive.verification.trials import best_limits, typical_limits


def verify(
    model: ModelLike,
    /,
    policy: str | None = None,
    progress: Progress | None = None,
    methods: Iterable[str] | None = None,
    executor: Executor | None = None,
    **values: Any,
) -> Verification:
    """Check the model's derivation, or one that is passed in, by the chosen methods or by all.

    The methods are "proof", "high precision" and "simulation". With an executor they run side by side.
    """
    if not isinstance(methods, list | tuple | set) and is_own(model, "methods", methods):
        values["methods"], methods = methods, None
    if not isinstance(executor, Executor) and is_own(model, "executor", executor):
        values["executor"], executor = executor, None
    chosen, derivation = methods_named(methods), as_derivation(model, policy, **values)
    checks: list[Check] = []
    with located(derivation.model.source):
        if chosen == ["simulation"]:
            _require_simulator(derivation.model)
        chosen = [method for method in chosen if method != "simulation" or derivation.model.family.simulator]
        work = partial(_checks if executor is None else _finished_checks, derivation)
        for done, found in enumerate(run_all(work, chosen, executor)):
            for check in found:
                checks.append(replace(check, model=derivation.model))
                if progress:
                    progress(done, len(chosen), check.name)
    return Verification(derivation.model, tuple(checks))


def _checks(derivation: Derivation, method: Method) -> Iterable[Check]:
    from derive.verification.proofs import proofs_of
    from derive.verification.proofs.goals import goal_proofs

    if method == "proof":
        has_slopes = not (is_plain(derivation.model) or derivation.is_simulated)
        return chain(proofs_of(derivation), goal_proofs(derivation) if has_slopes else ())
    if derivation.is_simulated:
        return coverage_checks(derivation) if method == "simulation" else ()
    numerical = precision_checks if method == "high precision" else simulation_checks
    return numerical(derivation, typical_limits(derivation.model))


def _finished_checks(derivation: Derivation, method: Method) -> Iterable[Check]:
    return list(_checks(derivation, method))


def _require_simulator(model: Model) -> None:
    if not model.family.simulator:
        raise InputError(f"a {model.kind} model states no process, so there is nothing to simulate")


def simulate(
    model: ModelLike,
    /,
    policy: str | None = None,
    cycles: int = 100_000,
    seed: int = 0,
    executor: Executor | None = None,
    paths: int = 0,
    progress: Progress | None = None,
    **values: Any,
) -> Simulation:
    """Simulate cycles at the decisions named among the values, and at the best values of the rest.

    The result depends on the seed, and not on the executor. The events of the first `paths` cycles are kept.
    """
    known = as_model(model, policy, **values)
    with located(known.source):
        _require_simulator(known)
        limits = best_limits(as_derivation(known))
        return cycles_at(known, limits, native(cycles), native(seed), executor, native(paths), progress)
