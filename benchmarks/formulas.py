"""Formula models through the general compiler: optima against SciPy scripts, and a printed theorem against lambdify."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sympy as sp

import derive
from benchmarks import formula_scripts as scripts
from benchmarks.theorem import theorem_1
from benchmarks.timing import Result, error, race

CASES = Path(__file__).parent.parent / "tests" / "cases" / "open"
SETS, CHECKED = 100, 3
# Parameters vary by a tenth, but for ratios near 1, which vary by a hundredth.
SPREAD, RATIOS = 0.1, ("q", "a")
COUNTS, AGES = np.arange(1, 21), np.linspace(0.12, 3, 25)


def optima(name: str) -> Result:
    path, random = CASES / f"{name}.formulas.toml", np.random.default_rng(0)
    evaluator, cost = derive.evaluator(path), getattr(scripts, name.replace("-", "_"))
    spreads = {key: SPREAD / 10 if key in RATIOS else SPREAD for key in evaluator.DEFAULTS}
    values = {key: evaluator.DEFAULTS[key] * random.uniform(1 - by, 1 + by, SETS) for key, by in spreads.items()}
    sets = [{key: float(column[row]) for key, column in values.items()} for row in range(SETS)]
    (ours, best), (theirs, rates) = race(lambda: evaluator.optimize(**values), lambda: scripts.by_loop(cost, sets))
    decided = [{key: float(getattr(best, key)[row]) for key in best._fields[:-2]} for row in range(CHECKED)]
    truth = [derive.evaluate(path, digits=15, **p, **at).cost_rate for p, at in zip(sets, decided, strict=False)]
    errors = (error(each[:CHECKED], truth) for each in (best.cost_rate, rates))
    return Result(f"`{name}`, {SETS} optima", "SciPy with closed forms by hand", ours, theirs, "20", *errors)


def printed_theorem() -> Result:
    (N, T), formula = (theorem := theorem_1()).variables, theorem.expr
    decisions = {"N": {"from": 1, "integer": True}, "T": {"from": 0}}
    compiled = derive.evaluator(derive.define(decide=decisions, goal={"minimize": formula})).objective
    lambdified = sp.lambdify((N, T), formula, "scipy")
    (ours, grid), (theirs, other) = race(
        lambda: compiled(N=COUNTS[:, None], T=AGES), lambda: [[lambdified(int(n), age) for age in AGES] for n in COUNTS]
    )
    truth = [derive.evaluate("bvgpp", N=n, T=AGES[-1], digits=15).cost_rate for n in COUNTS]
    errors = (error(np.array(each)[:, -1], truth) for each in (grid, other))
    return Result(
        f"Theorem 1 as printed, {len(COUNTS)} × {len(AGES)} grid", "sympy.lambdify", ours, theirs, "20", *errors
    )


def run() -> Iterator[Result]:
    yield from map(optima, ("catastrophe", "periodic-service", "damage"))
    yield printed_theorem()
