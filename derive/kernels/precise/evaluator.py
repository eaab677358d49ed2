"""From a caller's arguments to settled values."""

from collections.abc import Callable, Mapping, Sequence
from inspect import isfunction
from typing import Any

from mpmath import mp, mpf

from derive.errors import InputError
from derive.kernels.precise.settling import Precision, as_digits, attempt, exact_number, precisions, settled
from derive.kernels.precise.workspace import Workspace, remembered

MOST_EFFORT = 10_000_000
REQUIREMENTS: dict[str, Callable[[mpf], bool]] = {
    "finite": lambda value: True,
    "positive": lambda value: value > 0,
    "not negative": lambda value: value >= 0,
    "between 0 and 1": lambda value: 0 <= value <= 1,
    "1": lambda value: abs(value - 1) <= 1e-12,
}


def demand(key: str, subject: str, must_be: str, value: Any) -> None:
    finite = not mp.im(value) and mp.isfinite(value)
    if not (finite and REQUIREMENTS[must_be](value)):
        wanted = "be finite" if not finite else "not be negative" if must_be == "not negative" else f"be {must_be}"
        raise InputError(f"{key}: {subject} must {wanted}, but is {mp.nstr(value, 15)}")


class Evaluator:
    """Keeps the workspaces of the latest parameters, so that the next call finds their integrals tabulated.

    `effort` limits the evaluations of quantities in one pass, and `budget` those in all passes to come.
    """

    def __init__(
        self, quantities: type, rules: type, defaults: Mapping[str, Any], aliases: Mapping[str, str], guard: int
    ) -> None:
        members = {name: remembered(method) for name, method in vars(quantities).items() if isfunction(method)}
        self.quantities = type("Quantities", (rules, Workspace), members)
        self.defaults, self.aliases, self.guard = defaults, aliases, guard
        self.effort, self.budget = MOST_EFFORT, float("inf")
        self.kept: dict[Any, Any] = {}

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

    def values(
        self,
        formula: Callable[..., Sequence[Any]],
        point: Mapping[str, Any],
        digits: int,
        parameters: Mapping[str, Any],
        checked: bool = True,
        stretch: float = 1,
    ) -> Sequence[mpf]:
        """formula(quantities, *point). Inputs far from 1, such as a rate of 1e-17, get guard digits to cancel."""

        def numbers() -> list[mpf]:
            return [exact_number(name, value) for name, value in point.items()]

        def compute(level: Precision) -> Sequence[Any]:
            space = self.workspace(parameters, level.digits, level.margin)
            key = (level, *space.given.values())
            # It is put back only on success, since a failure may leave a table half built.
            space = self.kept.pop(key, space)
            space.effort = allowed = min(self.effort, self.budget)
            try:
                values = formula(space, *numbers())
            finally:
                self.budget -= allowed - space.effort
            self.kept = {**dict(list(self.kept.items())[-3:]), key: space}
            return values

        digits = as_digits(digits)
        inputs = attempt(lambda _: [*self.workspace(parameters).given.values(), *numbers()], Precision(15, 0, 400))
        guard = max([self.guard, *(abs(mp.mag(value)) // 3 for value in inputs if value and mp.isfinite(value))])
        levels = precisions(digits, (guard + 4) // 10 * 10, stretch)
        return settled(compute, digits, levels) if checked else attempt(compute, next(levels))
