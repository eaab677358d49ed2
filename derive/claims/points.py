"""The points at which a claim is tried. They are the same on every run, and the simplest come first."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import sympy as sp

from derive.claims.kinds import Domain, Point, resolved
from derive.claims.language import variables_of
from derive.claims.screen.floats import Floats, switches, switches_in_time
from derive.claims.values import quick
from derive.formula.symbols import N, Parameter, U, n, t
from derive.models.model import IntensityModel

MAX_COMBINATIONS = 500
MAX_BRANCH_POINTS = 30
MAX_COUNT = 200
ATTEMPTS = 10
SIMPLE_FACTORS = [sp.Rational(text) for text in ("2", "0.5", "1.2", "0.8", "1.01", "0.99")]
_MUST_BE: dict[str, Callable[[Any], Any]] = {
    "positive": lambda value: value > 0,
    "not negative": lambda value: value >= 0,
    "between 0 and 1": lambda value: (value >= 0) & (value <= 1),
    "1": lambda value: abs(value - 1) < 1e-14,
}


@dataclass(frozen=True)
class Sample:
    point: Point
    floats: Floats

    def __call__(self, expr: sp.Basic) -> float:
        return quick(self.floats, expr, self.point)


def _short(value: float, digits: int) -> sp.Rational:
    return sp.Rational(f"{value:.{digits - 1}e}")


class Sampler:
    """Varies every variable of the expressions, and every parameter but those held or defined by others."""

    def __init__(self, domain: Domain, *exprs: sp.Basic) -> None:
        self.domain, self.derivation = domain, domain.derivation
        self.model = self.derivation.model
        # Counts of failures start at 0, and periods at 1.
        self.first_count = 0 if isinstance(self.model, IntensityModel) else 1
        self.variables = [v for v in variables_of(self.derivation, domain.where, *exprs) if v not in domain.held]
        self.free = [p for p, value in self.model.parameters if value.is_number and p not in domain.held]
        self.floats = Floats(self.derivation, resolved(domain.base))
        self.conditions = [(each.value, each.must_be) for each in dict.fromkeys(self.model.requirements)]
        for quantity in self.derivation:
            if quantity.name.startswith("lambda_") or quantity.name.endswith("_trend"):
                self.conditions.append((quantity.definition, "not negative" if t in quantity.arguments else "positive"))

    def simple(self) -> list[Sample]:
        """The defaults; then each choice of the held values; then one parameter changed at a time."""
        base, held = self.domain.base, self.domain.held
        choices = [
            base | dict(zip(held, values, strict=True)) for values in islice(product(*held.values()), MAX_COMBINATIONS)
        ]
        changed = [next(self._changes(base, parameter, SIMPLE_FACTORS), base) for parameter in self.free]
        places = islice(sorted(islice(product(range(4), repeat=len(self.variables)), 4**4), key=sum), 12)
        candidates = [(base, place) for place in places]
        candidates += [(point, (k,) * len(self.variables)) for k in (0, 2) for point in (*choices, *changed)]
        samples = [self._sample(point, place) for point, place in candidates]
        return _distinct(samples)

    def varied(self, count: int, wide: bool = False) -> list[Sample]:
        """Everything changed at once: by up to a half, or if `wide` by up to ten times."""
        generator = random.Random(wide)
        spread = 10 if wide else 1.5

        def draw() -> Sample | None:
            point = self.domain.base | {symbol: generator.choice(values) for symbol, values in self.domain.held.items()}
            for parameter in self.free:
                factors = (spread ** (generator.uniform(-1, 1) / shrink) for shrink in (1, 1, 1, 3, 10, 30))
                point = next(self._changes(point, parameter, factors), point)
            places = [generator.randrange(8 if wide else 4) for _ in self.variables]
            return self._sample(point, places, generator.uniform(0.7, 1.3))

        return _distinct(islice(filter(None, (draw() for _ in range(ATTEMPTS * count))), count))

    def branching(self, formula: sp.Expr, near: Sample) -> list[Sample]:
        """Points that reach each case of the formula or the model, such as α = 0 or N > 30, which chance would miss."""
        start = self._unresolved(near)
        equalities = {relation.lhs - relation.rhs for relation in formula.atoms(sp.Eq, sp.Ne)}
        times = [variable for variable in self.variables if variable.is_positive and not variable.is_integer]
        kinks = (switch.xreplace({t: time}) for switch in switches_in_time(self.derivation) for time in times)
        points = []
        for switch in sp.ordered({*switches(formula), *kinks}):
            for symbol in (*self.variables, *self.free):
                slope, value = switch.diff(symbol), switch.xreplace(near.point)
                if not (slope.is_Rational and slope and value.is_Rational):
                    continue
                root = start[symbol] - value / slope
                if symbol.is_integer:
                    least = 1 if symbol == N else self.first_count
                    values = [k for k in (root // 1 + step for step in (-1, 0, 1)) if least <= k <= MAX_COUNT]
                else:
                    values = [root] if switch in equalities else [root * 2, root / 2]
                points += [start | {symbol: x} for x in values if x > 0 or symbol.is_integer or symbol in self.free]
        return _distinct(self._at(resolved(point)) for point in points[:MAX_BRANCH_POINTS] if self._allowed(point))

    def simplified(self, sample: Sample, fails: Callable[[Sample], bool]) -> Sample:
        """With parameters put back to their defaults, for as long as the claim still fails."""
        for parameter in self.free:
            point = self._unresolved(sample) | {parameter: self.domain.base[parameter]}
            if point[parameter] != sample.point[parameter] and self._allowed(point):
                simpler = self._at(resolved(point))
                sample = simpler if simpler and fails(simpler) else sample
        return sample

    def _unresolved(self, sample: Sample) -> Point:
        """The sample's point, in which parameters defined by others follow them again."""
        held = {symbol: sample.point[symbol] for symbol, values in self.domain.held.items() if len(values) > 1}
        return self.domain.base | held | {symbol: sample.point[symbol] for symbol in (*self.free, *self.variables)}

    def _changes(self, point: Point, parameter: Parameter, factors: Iterable[Any]) -> Iterator[Point]:
        for factor in factors:
            value = (point[parameter] or sp.Rational(1, 4)) * factor
            changed = point | {parameter: value if value.is_Rational else _short(float(value), 3)}
            for total in (total for total, must_be in self.conditions if must_be == "1" and total.has(parameter)):
                # Another probability makes up the sum.
                others = [other for other in self.free if other != parameter and total.diff(other) == 1]
                if others:
                    changed[others[-1]] += 1 - total.xreplace(resolved(changed))
            if self._allowed(changed):
                yield changed

    def _allowed(self, point: Point) -> bool:
        values = {symbol: np.float64(value) for symbol, value in resolved(point).items()}
        values |= {t: self.floats.scale * np.geomspace(0.01, 20, 30), n: np.arange(1.0, 7)}
        results = (
            (self.floats(value, values), _MUST_BE.get(must_be, np.isfinite)) for value, must_be in self.conditions
        )
        return all(np.all(test(value) | (np.isnan(value) & bool(np.ndim(value)))) for value, test in results)

    def _sample(self, parameters: Point, places: Sequence[int], stretch: float = 1) -> Sample | None:
        point = resolved(parameters)
        if self.variables:
            floats = Floats(self.derivation, point)
            point = point | {v: self._value(v, k, stretch, floats) for v, k in zip(self.variables, places, strict=True)}
        return self._at(point)

    def _at(self, point: Point) -> Sample | None:
        sample = Sample(point, Floats(self.derivation, point))
        return sample if sample(self.domain.where) == 1 else None

    def _value(self, variable: sp.Symbol, place: int, stretch: float, floats: Floats) -> sp.Expr:
        if variable == N:
            return sp.Integer((2, 3, 4, 1, 6, 9, 13, 24)[place])
        if variable.is_integer:
            return sp.Integer((0, 1, 2, 3, 4, 6, 9, 15)[place] + self.first_count)
        scale = floats.scale
        if variable == U and 0 < (repair := floats(self.derivation["repair_mean"](1))) < np.inf:
            scale = repair
        if not variable.is_positive:  # a marking variable of a generating function
            return _short((0.5, 0.2, 0.7, 0.4)[place % 4] * stretch, 2)
        return _short(float(_short(scale, 1)) * (1, 2, 1.5, 0.5, 0.1, 3, 5, 12)[place] * stretch, 2)


def _distinct(samples: Iterable[Sample | None]) -> list[Sample]:
    return list({frozenset(sample.point.items()): sample for sample in samples if sample}.values())
