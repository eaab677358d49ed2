"""From a caller's arguments to settled values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpmath import mp, mpf

from derive.errors import InputError
from derive.kernels.precise.memory import Entries, entries_of
from derive.kernels.precise.problem import Point, Problem
from derive.kernels.precise.settling import Precision, as_digits, attempt, exact_number, precisions, settled

MOST_EFFORT = 10_000_000
# Chances that were rounded to floats still add up to 1 within this.
SUM_TOLERANCE = 1e-12
REQUIREMENTS: dict[str, Callable[[mpf], bool]] = {
    "finite": lambda value: True,
    "positive": lambda value: value > 0,
    "not negative": lambda value: value >= 0,
    "between 0 and 1": lambda value: 0 <= value <= 1,
    "1": lambda value: abs(value - 1) <= SUM_TOLERANCE,
}


def demand(key: str, subject: str, must_be: str, value: Any) -> None:
    finite = not mp.im(value) and mp.isfinite(value)
    if not (finite and REQUIREMENTS[must_be](value)):
        wanted = "be finite" if not finite else "not be negative" if must_be == "not negative" else f"be {must_be}"
        raise InputError(f"{key}: {subject} must {wanted}, but is {mp.nstr(value, 15)}")


class Evaluator:
    """Keeps the workspaces of the latest parameters, so that the next call finds their integrals tabulated.

    `effort` limits the evaluations of quantities in one pass, and `budget` those in all passes to come. The `defaults`
    of parameters, and the values of `held` decisions, are functions of a workspace.
    """

    def __init__(
        self,
        quantities: type[Problem],
        defaults: Mapping[str, Any],
        held: Mapping[str, Any],
        aliases: Mapping[str, str],
    ) -> None:
        self.quantities, self.defaults, self.held, self.aliases = quantities, defaults, held, aliases
        self.effort, self.budget = MOST_EFFORT, float("inf")
        self.kept: dict[Any, Any] = {}

    def split(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The decisions, and the parameters."""
        given = {**self.held, **{self.aliases.get(name, name): value for name, value in values.items()}}
        decisions = {name: given.pop(name) for name in self.quantities.decisions if name in given}
        return decisions, given

    def workspace(self, parameters: Mapping[str, Any], digits: int = 15, margin: int = 0) -> Any:
        """The quantities at the working precision, with the given parameters and the defaults of the rest."""
        given = {self.aliases.get(name, name): value for name, value in parameters.items()}
        for name in sorted(given.keys() - self.defaults.keys()):
            raise InputError(f"unknown parameter {name!r}; the parameters are: {', '.join(self.defaults) or 'none'}")
        space = self.quantities({}, digits, margin)
        for name, default in self.defaults.items():
            space.given[name] = exact_number(f"parameters.{name}", given[name]) if name in given else default(space)
            demand(f"parameters.{name}", "the value", "finite", space.given[name])
        space.check()
        return space

    def point(self, space: Problem, written: Mapping[str, Any]) -> Point:
        """Exact values for variables, a list among them if a decision of that name is one."""
        point: dict[str, Any] = {}
        for name, value in written.items():
            value, choice = value(space) if value is self.held.get(name, self) else value, space.decisions.get(name)
            if not (choice and choice.size):
                point[name] = exact_number(name, value)
            elif isinstance(value, str) or not getattr(value, "ndim", hasattr(value, "__len__")) or not len(value):
                raise InputError(f"{name}: must be a list of numbers")
            else:
                point[name] = Entries(name, (exact_number(f"{name}[{k}]", each) for k, each in enumerate(value)))
        return point

    def values(
        self,
        formula: Callable[[Any, Point], Sequence[Any]],
        point: Mapping[str, Any],
        digits: int,
        parameters: Mapping[str, Any],
        checked: bool = True,
        stretch: float = 1,
    ) -> Sequence[mpf]:
        """formula(quantities, point). Inputs far from 1, such as a rate of 1e-17, get guard digits to cancel."""

        def inputs(_: Precision) -> list[mpf]:
            space = self.workspace(parameters)
            given = [*space.given.values(), *self.point(space, point).values()]
            return [each for value in given for each in entries_of(value)]

        def compute(level: Precision) -> Sequence[Any]:
            space = self.workspace(parameters, level.digits, level.margin)
            key = (level, *space.given.values())
            # It is put back only on success, since a failure may leave a table half built.
            space = self.kept.pop(key, space)
            space.effort.left = allowed = min(self.effort, self.budget)
            try:
                values = formula(space, self.point(space, point))
            finally:
                self.budget -= allowed - space.effort.left
            self.kept = {**dict(list(self.kept.items())[-3:]), key: space}
            return values

        digits = as_digits(digits)
        sizes = (abs(mp.mag(each)) for each in attempt(inputs, Precision(15, 0, 400)) if each and mp.isfinite(each))
        guard = max([self.quantities.spread, *sizes]) // 3
        levels = precisions(digits, (guard + 4) // 10 * 10, stretch)
        return settled(compute, digits, levels) if checked else attempt(compute, next(levels))
