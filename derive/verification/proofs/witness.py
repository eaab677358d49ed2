"""Numerical tests of symbolic steps: a point at which a supposed identity fails, or a limit is not approached."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.formula.symbols import Parameter
from derive.models.model import Model
from derive.solving.arguments import as_model, numbers_of
from derive.theory.derivation import Derivation
from derive.verification.proofs.effort import MAX_EFFORT, Exhausted, bounded_effort
from derive.verification.proofs.sample import Sample

# The sizes of time that are tried, since a model may be in any unit.
SCALES = (1, 1, 1, 30, 1, 1000, 1 / 30, 30, 1e-3, 1000, 1e6, 1e-6, 6, 200, 6000, 3e4, 0.2, 0.006)
TIMES, RATES = ("t", "T", "U", "x"), ("s",)
SEARCH_EFFORT = MAX_EFFORT // 4
MAX_LANDMARKS = 6
MAX_REJECTED = 30
# A difference is real if it is this many times its change from one resolution to another.
MARGIN = 100
# Relative to the two sides: below this a difference may be rounding, and below the second they agree.
ROUNDING, AGREEMENT = 1e-11, 1e-6
# Smaller values may have lost their digits to underflow inside the formula.
TINY = 1e-30
# The powers of ten at which a limit is tried, and the share of the way that may then be left.
DECADES = (1, 2, 4, 6, 8, 16, 32, 64, 128, 256)
NEARNESS = 1e-3


@dataclass(frozen=True)
class Finding:
    counterexample: str | None = None
    agreements: int = 0


@dataclass
class _Point:
    """Draws each free symbol when it is first asked for. With a landmark, counts and times lie at or just past it."""

    generator: random.Random
    parameters: dict[str, float]
    scale: float = 1
    landmark: float | None = None
    edges: bool = False
    drawn: dict[sp.Symbol, float] = field(default_factory=dict)

    def __call__(self, symbol: sp.Symbol) -> float:
        if symbol not in self.drawn:
            self.drawn[symbol] = self._draw(symbol)
        return self.drawn[symbol]

    def _draw(self, symbol: sp.Symbol) -> float:
        if isinstance(symbol, Parameter) and symbol.name in self.parameters:
            return self.parameters[symbol.name]
        choose, is_time = self.generator.choice, symbol.name in TIMES
        if symbol.is_integer:
            least = 1 if symbol.is_positive else 0 if symbol.is_nonnegative else -1
            if self.landmark and least >= 0:
                return max(least, round(self.landmark) + choose((-2, -1, 0, 0, 1, 2)))
            return choose((least, 0, 0, 1, 2) if least < 0 else (least, least + 1) if self.edges else (2, 3, 4))
        if is_time and self.landmark and self.scale == 1:
            return self.landmark * choose((1, 1.5, 0.5))
        if self.edges and symbol.is_nonnegative and not symbol.is_positive and choose((True, False)):
            return 0
        size = self.scale ** (1 if is_time else -1 if symbol.name in RATES else 0)
        return float(f"{self.generator.uniform(0.11, 0.89) * size:.2g}") * (-1 if symbol.is_nonpositive else 1)

    def __str__(self) -> str:
        return ", ".join(f"{symbol.name.partition('__')[0]} = {value:.6g}" for symbol, value in self.drawn.items())


def compare(
    left: sp.Expr,
    right: sp.Expr,
    derivation: Derivation | None = None,
    where: sp.Basic = sp.true,
    enough: int | None = None,
) -> Finding:
    """Look for a point at which the two differ, until `enough` points have agreed or the effort is spent."""
    agreements = 0
    with suppress(Exhausted), bounded_effort(SEARCH_EFFORT):
        for point in _points(derivation, sp.Tuple(left, right), where):
            gap, agrees = _gap(left, right, derivation, point)
            if gap:
                return Finding(f"by {gap:.3g}" + f" at {point}" * bool(point.drawn), agreements)
            if (agreements := agreements + agrees) == enough:
                break
    return Finding(None, agreements)


def _gap(left: sp.Expr, right: sp.Expr, derivation: Derivation | None, point: _Point) -> tuple[float, bool]:
    """Their difference if three resolutions show it to be real, or else 0; and whether the two are seen to agree."""
    gaps = []
    for resolution in range(3):
        first, second = map(Sample(derivation, point, resolution), (left, right))
        gaps.append(gap := first - second)
        size = max(abs(first), abs(second))
        if not max(ROUNDING * size, TINY, MARGIN * abs(gap - gaps[0])) < abs(gap) < math.inf:
            return 0, abs(gap) <= AGREEMENT * size < math.inf
    return gap, False


def approaches(
    expr: sp.Expr, symbol: sp.Symbol, end: sp.Expr, value: sp.Expr, derivation: Derivation | None = None
) -> bool:
    """Whether the numbers bear out a limit from above, or at infinity, as far as rounding lets them be followed."""
    for point in islice(_points(derivation, expr, sp.true), 2):
        path = []
        for decade in DECADES:
            point.drawn[symbol] = 10.0**decade if end == sp.oo else Sample(derivation, point, 0)(end) + 10.0**-decade
            coarse, fine = (Sample(derivation, point, resolution)(expr) for resolution in range(2))
            if not math.isclose(coarse, fine, rel_tol=AGREEMENT, abs_tol=TINY):
                break
            path.append(fine)
        if not _ends_at(path, Sample(derivation, point, 1)(value)):
            return False
    return True


def _ends_at(path: list[float], target: float) -> bool:
    if len(path) < 2:
        return False
    if math.isinf(target):
        # Even a logarithm doubles from one of the decades to the next.
        return path[-1] == target or (path[-1] * target > 0 and abs(path[-1]) > 1.3 * abs(path[-2]))
    return abs(path[-1] - target) <= NEARNESS * max(abs(target), abs(path[0] - target))


def _points(derivation: Derivation | None, expr: sp.Basic, where: sp.Basic) -> Iterator[_Point]:
    """At the model's values and near them, at many scales, and next to each number that a condition names."""
    generator = random.Random(0)
    plans = [(scale, mark) for mark in (None, *_landmarks(derivation, expr)) for scale in SCALES]
    for index, (scale, landmark) in enumerate(plans):
        parameters = _parameters(derivation.model, moved=index % 3 == 2) if derivation else {}
        for _ in range(MAX_REJECTED):
            point = _Point(generator, parameters, scale, landmark, edges=index % 2 == 1)
            if Sample(derivation, point, 0)(where) == 1:
                yield point
                break


def _landmarks(derivation: Derivation | None, expr: sp.Basic) -> list[float]:
    formulas = [expr, *(derivation[name].definition for name in derivation.needs(expr))] if derivation else [expr]
    tests = sp.Tuple(*formulas).atoms(sp.Rel, sp.Min, sp.Max)
    numbers = {abs(float(number)) for test in tests for number in test.atoms(sp.Rational)}
    return sorted(numbers - {0, 1, 2})[-MAX_LANDMARKS:]


@lru_cache(maxsize=16)
def _parameters(model: Model, moved: bool) -> dict[str, float]:
    """The model's values, or slightly smaller ones if those make a valid model too."""
    values, generator = numbers_of(model), random.Random(0)
    if moved:
        free = (name for name, formula in model.defaults.items() if not formula.free_symbols)
        changes = {name: float(f"{values[name] * generator.uniform(0.9, 0.98):.3g}") for name in free}
        with suppress(InputError, AccuracyError, TypeError):
            return numbers_of(as_model(model, None, **changes))
    return values
