"""Small models for tests, and the reference cases."""

import json
from pathlib import Path

import derive
from derive.formula.symbols import Exact

CASES = Path(__file__).parent / "cases"


def reference(name):
    return CASES / f"{name}.toml", json.loads((CASES / f"{name}.json").read_text())


def one_failure(intensity, policy="T", repair="polya", alpha=0, beta=1, cost=1, R=5, parameters=None, **replacement):
    return derive.define(
        parameters=parameters or {},
        process={"alpha": alpha, "beta": beta},
        failure=[{"intensity": intensity, "repair": repair, "cost": cost}],
        replacement={"policy": policy, "cost": R, **replacement},
    )


def evaluator_of(*arguments, **options):
    return derive.evaluator(one_failure(*arguments, **options))


def transparent(expr):
    """Undo `opaque`, for an expression in which no Exact is an exponent."""
    return expr.xreplace({atom: atom.value for atom in expr.atoms(Exact)})
