"""What only a stage model's optimum calls for."""

import math
from collections.abc import Iterator
from types import ModuleType

from derive.solving.results import Solution


def notes(solution: Solution, evaluator: ModuleType) -> Iterator[str]:
    """The evaluator takes `numbers_of` the model. It may be a general one, with none of the fast path's extras."""
    if solution.cycle_length == math.inf and math.inf not in solution.limits.values():
        yield "The expected cycle length is infinite or beyond floating point, and the cost rate is its limit."
