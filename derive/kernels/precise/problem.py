"""A derivation's decisions, and its results at a point. A decision at infinity, or at an end, may need a limit."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from mpmath import mp, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.extrapolation import limit_at_infinity
from derive.kernels.precise.memory import entries_of
from derive.kernels.precise.settling import unless_undefined
from derive.kernels.precise.special import excess
from derive.kernels.precise.workspace import Workspace

Point = Mapping[str, Any]
MOST_VARIANTS = 40


class Choice(NamedTuple):
    """`ends` and `size` are functions of a workspace and of the decisions that are not parameters."""

    ends: Callable[..., tuple[mpf, mpf]]
    size: Callable[..., mpf] | None = None
    integer: bool = False
    open: bool = False


class Problem(Workspace):
    """A family may extend this with what it knows. The printed subclass holds the formulas.

    Each of `results` is a function like a choice's ends. So are `margins`, the two sides of each constraint, of which
    the first must be the greater, and `corners`, the two sides of each test that the goal's formula makes.
    """

    decisions: ClassVar[dict[str, Choice]]
    results: ClassVar[dict[str, Callable[..., mpf]]]
    target: ClassVar[str]
    sense: ClassVar[int]
    margins: ClassVar[list[Callable[..., tuple[mpf, mpf]]]]
    corners: ClassVar[list[Callable[..., tuple[mpf, mpf]]]]
    # The most bits by which a constant in the formulas differs from 1.
    spread: ClassVar[int]

    def check(self) -> None:
        """Refuse parameters that do not meet the model's requirements."""

    def applied(self, formula: Callable[..., Any], point: Point, checked: bool = False) -> Any:
        """A decision that the theory takes for a parameter needs a workspace of its own."""
        changes = {name: point[name] for name in self.decisions if name in self.given and name in point}
        space = self
        if any(self.given[name] != value for name, value in changes.items()):
            variants = self.tables.setdefault("variants", {})
            if (key := tuple(changes.items())) not in variants:
                if len(variants) > MOST_VARIANTS:
                    variants.clear()
                variants[key] = type(self)(self.given | changes, self.digits, self.margin, self.effort)
            space = variants[key]
        if checked and space is not self:
            space.check()
        return formula(space, *(point.get(name) for name in self.decisions if name not in self.given))

    def ends(self, name: str, point: Point) -> tuple[mpf, mpf]:
        return self.applied(self.decisions[name].ends, point)

    def check_range(self, name: str, point: Point) -> None:
        choice, value, (lower, upper) = self.decisions[name], point[name], self.ends(name, point)
        values = entries_of(value)
        if choice.size and len(values) != (size := self.applied(choice.size, point)):
            raise InputError(f"{name}: must have {mp.nstr(size, 15).removesuffix('.0')} entries, but has {len(values)}")
        for each in values:
            within = excess(each, lower) >= 0 >= excess(each, upper) and not (choice.open and each == lower)
            if not within or (choice.integer and mp.floor(each) != each):
                raise InputError(f"{name}: must {_wanted(choice, lower, upper)}, but is {mp.nstr(each, 15)}")

    def result(self, name: str, point: Point) -> mpf:
        def unshaken(space: "Problem", *arguments: Any) -> mpf:
            value = self.results[name](space, *arguments)
            if space.has_cancelled:
                twin = space.tables.setdefault(
                    "shaken", type(space)(space.given, space.digits, space.margin, space.effort)
                )
                twin.shaken = True
                other = self.results[name](twin, *arguments)
                if not (value == other or abs(value - other) * 10**self.digits <= abs(value) < mp.inf):
                    raise AccuracyError(f"{name} rests on a difference that loses all its digits here")
            return value

        return self.limiting(lambda at: self.applied(unshaken, at, checked=True), point)

    def limiting(self, formula: Callable[[Point], mpf], point: Point, exempt: tuple[str, ...] = ()) -> mpf:
        """Limits are taken one within another, with counts outermost. The formula takes the `exempt` as they are."""
        scalars = [name for name, choice in self.decisions.items() if not choice.size and name not in exempt]

        def limit(name: str, place: Callable[[mpf], mpf], scale: mpf, start: mpf) -> mpf:
            def along(x: mpf) -> mpf:
                return self.limiting(formula, {**point, name: place(x)}, exempt)

            return limit_at_infinity(along, scale, self.digits, start)

        for name in sorted(scalars, key=lambda name: not self.decisions[name].integer):
            if mp.isinf(point[name]):
                sign, lower = mp.sign(point[name]), self.ends(name, point)[0]
                first = max(1, lower) if sign > 0 else 1
                return limit(name, lambda x: sign * x, self._far_scale(point), mpf(first))  # noqa: B023
        ends = [(name, side) for name in scalars for side in (0, 1) if not self.decisions[name].integer]
        ends = [(name, side) for name, side in ends if not excess(point[name], self.ends(name, point)[side])]
        value = unless_undefined(lambda: formula(point)) if ends else formula(point)
        if value is not None:
            return value
        (name, side), end = ends[0], point[ends[0][0]]
        room = self.ends(name, point)[1 - side] - end
        if not room:
            return formula(point)
        step = room / 2 if mp.isfinite(room) else mp.sign(room)
        return limit(name, lambda x: mp.fadd(end, step / x, exact=True), self._far_scale(point), mpf(1))

    def _far_scale(self, point: Point) -> mpf:
        """A whole number beyond any scale that the parameters, the constants and the other decisions suggest."""
        numbers = (value for value in (*self.given.values(), *point.values()) if isinstance(value, mpf))
        return mp.ldexp(1, max([self.spread, *(abs(mp.mag(each)) for each in numbers if each and mp.isfinite(each))]))


def _wanted(choice: Choice, lower: mpf, upper: mpf) -> str:
    low, high = (mp.nstr(end, 15).removesuffix(".0") for end in (lower, upper))
    if upper < mp.inf:
        return f"be {'a whole number ' * choice.integer}from {low} to {high}"
    if choice.integer:
        return "be a positive integer or inf" if lower == 1 else f"be a whole number from {low}, or inf"
    if not lower:
        return "be positive" if choice.open else "not be negative"
    return f"be at least {low}"
