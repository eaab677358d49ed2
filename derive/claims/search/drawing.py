"""Samples of a region. They are the same on every run, and the simplest come first."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from random import Random

import sympy as sp

from derive.claims.search.lines import short, shortest
from derive.claims.search.region import Axis, Region, Sample
from derive.claims.search.relations import Clause, Point

# The factors by which the parameters of a near, a wide and a far sample may differ from the usual.
NEAR, WIDE, FAR = 1.5, 10.0, 1000.0
# A near sample takes one of the first few usual values of each variable.
PLAINEST = 4
MAX_COMBINATIONS = 500
SIMPLE_COMBINATIONS = 12
SIMPLE_FACTORS = [sp.Rational(text) for text in ("2", "0.5", "1.2", "0.8", "1.01", "0.99")]
# Draws for each sample wanted, before the region is taken to have no more.
ATTEMPTS = 4
# How near to a boundary samples are put, relative to its size.
MARGINS = (1e-2, 1e-5)

Pick = Callable[[Axis, tuple[sp.Expr, ...]], sp.Expr]


def distinct(samples: Iterable[Sample | None]) -> Iterator[Sample]:
    seen = set()
    for sample in filter(None, samples):
        if sample.key not in seen:
            seen.add(sample.key)
            yield sample


def _drawn(region: Region, pick: Pick, generator: Random, spread: float, plainly: bool = False) -> Sample | None:
    """If the way into the region moves a parameter, the variables are drawn again, at the scale that it sets."""

    def placed(parameters: Point) -> Point:
        place = dict(parameters)
        for axis in region.axes:
            if axis.symbol not in place:
                place[axis.symbol] = pick(axis, axis.usual(region.point(place)))
        return place

    sample = region.entered(place := placed({}), generator, spread, plainly)
    if not sample or not any(axis.variable for axis in region.axes):
        return sample
    parameters = {axis.symbol: sample.place[axis.symbol] for axis in region.axes if not axis.variable}
    if parameters.items() <= place.items():
        return sample
    return region.entered(placed(parameters), generator, spread, plainly) or sample


def simple(region: Region) -> Iterator[Sample]:
    """The usual values; then each choice of the listed ones; then one parameter changed at a time."""

    def chosen(indices: dict[sp.Symbol, int], given: Point | None = None) -> Sample | None:
        def pick(axis: Axis, usual: tuple[sp.Expr, ...]) -> sp.Expr:
            return (given or {}).get(axis.symbol, usual[indices.get(axis.symbol, 0) % len(usual)])

        return _drawn(region, pick, Random(0), 2, plainly=True)

    def changed(sample: Sample, symbol: sp.Symbol) -> Sample | None:
        value = sample.place[symbol] or sp.Rational(1, 8)
        moves = (sample.moved({symbol: value * factor}) for factor in SIMPLE_FACTORS)
        moved = next((moved for moved in moves if moved and not moved.unusual), None)
        return moved and chosen({}, {a.symbol: moved.place[a.symbol] for a in region.axes if not a.variable})

    def samples() -> Iterator[Sample | None]:
        variables = [axis.symbol for axis in region.free if axis.variable]
        places = sorted(islice(product(range(PLAINEST), repeat=len(variables)), MAX_COMBINATIONS), key=sum)
        yield (first := chosen({}))
        yield from (
            chosen(dict(zip(variables, place, strict=True))) for place in places[1:SIMPLE_COMBINATIONS] if first
        )
        listed = {axis.symbol: range(len(axis.usual({}))) for axis in region.axes if axis.listed}
        for choice in islice(product(*listed.values()), 1, MAX_COMBINATIONS):
            yield chosen(dict(zip(listed, choice, strict=True)))
        yield from (changed(first, axis.symbol) for axis in region.free if first and not axis.variable)

    return distinct(samples())


def varied(region: Region, count: int, spread: float = NEAR) -> Iterator[Sample]:
    """Everything changed at once, by up to `spread` times."""
    # With a stream for each symbol, claims that share a costly part also share the points at which it is wanted.
    generators = {axis.symbol: Random(f"{axis.symbol} {spread}") for axis in region.axes}
    mover = Random(spread)

    def pick(axis: Axis, usual: tuple[sp.Expr, ...]) -> sp.Expr:
        generator = generators[axis.symbol]
        value = generator.choice(usual if axis.listed or spread > NEAR else usual[:PLAINEST])
        if axis.listed or (axis.symbol.is_integer and axis.variable):
            return value
        # A variable's usual values are already spread over two powers of ten.
        factor = (max(NEAR, spread / WIDE) if axis.variable else spread) ** generator.uniform(-1, 1)
        drawn = float(value or sp.Rational(1, 4)) * factor
        return sp.Integer(round(drawn)) if axis.symbol.is_integer else short(drawn, 3)

    draws = (_drawn(region, pick, mover, spread) for _ in range(ATTEMPTS * count))
    return islice(distinct(draws), count)


def within(start: Sample, clause: Clause, spread: float = 2, unusual: bool = False) -> Sample | None:
    """A sample near the start at which the clause holds too. If need be, it may be `unusual`."""
    region = start.region.where(clause)
    for part in (region, replace(region, conventions=()))[: 1 + unusual]:
        for plainly in (True, False)[: min(len(clause), 2) or 1]:
            if sample := part.entered(start.place, Random(0), spread, plainly):
                moved = {axis.symbol: sample.point[axis.symbol] for axis in start.region.free}
                return region.at(sample.place) if region.pivots != start.region.pivots else start.moved(moved)
    return None


def rays(start: Sample, axis: Axis, decades: Sequence[float], counts: Sequence[int]) -> list[list[sp.Expr]]:
    """Values on the axis, outwards in each direction. A real one also takes the other sign."""
    now = start.place[axis.symbol]
    if axis.symbol.is_integer:
        ladder = sorted({*counts, *(int(now) + count for count in counts[:3]), *(int(now * k) for k in (0.5, 2))})
        return [[sp.Integer(k) for k in ladder if k > now], [sp.Integer(k) for k in reversed(ladder) if k < now]]
    size = float(now) or 1.0
    outwards = [[short(size * 10.0 ** (way * decade), 2) for decade in decades] for way in (1, -1)]
    return [*outwards, [sp.S.Zero], *([-short(size, 2), *(-value for value in ray)] for ray in outwards)]


def edges(start: Sample, axis: Axis) -> Iterator[tuple[sp.Expr, bool]]:
    """Values on the axis at and beside the region's boundaries, and whether each is on one."""
    for cut in start.region.cuts(start.place, axis):
        if axis.symbol.is_integer:
            yield from ((sp.floor(cut) + step, True) for step in (-1, 0, 1))
        elif cut:
            yield cut, True
            for margin, way in product(MARGINS, (1, -1)):
                low, high = sorted((float(cut), float(cut) * (1 + 2 * way * margin)))
                yield shortest((low + high) / 2, low, high), False
        else:
            yield cut, True
