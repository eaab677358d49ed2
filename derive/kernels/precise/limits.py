"""A result at given values of the decisions."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpmath import mpf

from derive.errors import InputError
from derive.kernels.precise.evaluator import Evaluator
from derive.kernels.precise.problem import Point, Problem


def value_at(
    evaluator: Evaluator, name: str, decisions: Mapping[str, Any], digits: int, parameters: Any, checked: bool = True
) -> mpf:
    point, parameters = evaluator.split({**decisions, **parameters})
    for missing in (each for each in evaluator.quantities.decisions if each not in point):
        raise InputError(f"{missing}: this decision needs a value")

    def formula(q: Problem, at: Point) -> list[mpf]:
        for decision in q.decisions:
            q.check_range(decision, at)
        return [q.result(name, at)]

    return evaluator.values(formula, point, digits, parameters, checked)[0]


def named_decisions(evaluator: Evaluator, values: Sequence[Any]) -> dict[str, Any]:
    names = list(evaluator.quantities.decisions)
    if len(values) > len(names):
        raise InputError(f"there are more values than decisions, which are {', '.join(names)}")
    return dict(zip(names, values, strict=False))
