"""Refining the real decisions of an optimum: Newton's method on the conditions of Karush, Kuhn and Tucker.

Derivatives are central differences, so nothing rests on those that SymPy takes for the floating-point search.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.memory import Entries, entries_of
from derive.kernels.precise.problem import Point, Problem
from derive.kernels.precise.settling import unless_undefined

# A decision, and the position of an entry in it.
Coordinate = tuple[str, int]
Margin = Callable[..., tuple[mpf, mpf]]
# Relative distances within which a floating-point optimum is taken to be at an end, or on a constraint or a corner.
AT_END, ON_EDGE = 1e-12, 1e-7
MOST_NEWTON_STEPS, MOST_CHANGES = 60, 8
# A step that shrinks by less than this calls for fresh second derivatives.
CONTRACTION = 1e-3
FLAT = "the goal is too flat about its optimum for that to be found to so many digits"


def loss(q: Problem, point: Point) -> mpf:
    return q.sense * q.result(q.target, point)


def slack(q: Problem, margin: Margin, point: Point) -> mpf:
    return q.limiting(lambda at: mp.fsub(*q.applied(margin, at)), point)


def relative_slack(q: Problem, margin: Margin, point: Point) -> mpf:
    """As a fraction of the sides; or, where one is 0, of what a change in the decisions makes of the other."""
    sides = [q.limiting(lambda at, k=k: q.applied(margin, at)[k], point) for k in (0, 1)]  # type: ignore[misc]
    gap, size = sides[0] - sides[1], max(map(abs, sides))
    if not all(sides):
        reals = [name for name, choice in q.decisions.items() if not choice.integer]
        moves = (unless_undefined(lambda n=n: slack(q, margin, {**point, n: _shrunk(point[n])})) for n in reals)  # type: ignore[misc]
        size = max([size, *(100 * abs(moved - gap) for moved in moves if moved is not None)])
    return gap / size if 0 < size < mp.inf else mp.sign(gap)


def _shrunk(value: Any) -> Any:
    return Entries(value.name, map(_shrunk, value.values)) if callable(value) else value * 0.99


class Face:
    """The points at which some coordinates are `pinned` to an end, 0 or 1, and the rest of those named are free."""

    def __init__(self, q: Problem, start: Point, names: Sequence[str], pinned: dict[Coordinate, int]) -> None:
        self.q, self.start, self.pinned = q, start, pinned
        self.free = [(n, k) for n in names for k in range(len(entries_of(start[n]))) if (n, k) not in pinned]
        self.origin = tuple(entries_of(start[name])[k] for name, k in self.free)
        self.units = [
            min(abs(x) or 1, *(abs(x - end) for end in q.ends(name, start)))
            for (name, _), x in zip(self.free, self.origin, strict=True)
        ]

    def point(self, values: Sequence[mpf]) -> Point:
        point, given = dict(self.start), dict(zip(self.free, values, strict=True))
        for name, choice in self.q.decisions.items():
            entries = [
                self.q.ends(name, point)[self.pinned[name, k]] if (name, k) in self.pinned else given.get((name, k), x)
                for k, x in enumerate(entries_of(point[name]))
            ]
            point[name] = Entries(name, entries) if choice.size else entries[0]
        return point

    def moved(self, values: Sequence[mpf], steps: dict[int, mpf]) -> tuple[mpf, ...]:
        """Steps are in units."""
        return tuple(x + steps[k] * self.units[k] if k in steps else x for k, x in enumerate(values))


def polished(q: Problem, start: Point, names: Sequence[str]) -> Point:
    """The minimum of the loss beside the start, over the named decisions."""
    pinned = {
        (name, k): side
        for name in names
        for k, x in enumerate(entries_of(start[name]))
        for side, end in enumerate(q.ends(name, start))
        if x == end or abs(x - end) <= AT_END * abs(x) < mp.inf
    }
    start = (face := Face(q, start, names, pinned)).point(face.origin)
    active = [each for each in q.margins if names and relative_slack(q, each, start) < ON_EDGE]
    if face.free and (point := _on_corner(face, active)):
        return point
    for _ in range(MOST_CHANGES):
        face = Face(q, start, names, pinned)
        point, multipliers = _newton(face, active)
        outside = {
            (name, k): side
            for name, k in face.free
            for side, end in enumerate(q.ends(name, point))
            if (entries_of(point[name])[k] - end) * (2 * side - 1) > 0
        }
        broken = [each for each in q.margins if each not in active and names and slack(q, each, point) < 0]
        idle = [each for each, price in multipliers.items() if price < 0 and not _has_opposite(q, each, active, start)]
        if outside or broken or idle:
            pinned, active = pinned | outside, [each for each in (*active, *broken) if each not in idle]
        elif released := _released(q, point, names, pinned, active, multipliers):
            start, pinned = released
        else:
            return point
    raise AccuracyError("the constraints that bind at the optimum cannot be told to so many digits")


def _has_opposite(q: Problem, margin: Margin, active: Sequence[Margin], point: Point) -> bool:
    """An equation is two constraints, and its multiplier may have either sign."""
    return any(q.applied(each, point) == q.applied(margin, point)[::-1] for each in active if each is not margin)


def _released(
    q: Problem,
    point: Point,
    names: Sequence[str],
    pinned: dict[Coordinate, int],
    active: Sequence[Margin],
    multipliers: dict[Margin, mpf],
) -> tuple[Point, dict[Coordinate, int]] | None:
    """A new start, if some coordinate would rather leave its end."""

    def lagrangian(at: Point) -> mpf:
        return loss(q, at) - mp.fsum(price * slack(q, each, at) for each, price in multipliers.items())

    for (name, k), side in pinned.items():
        ends = q.ends(name, point)
        if mp.isfinite(end := ends[side]) and ends[0] < ends[1]:
            entries = list(entries_of(point[name]))
            entries[k] += (1 - 2 * side) * ON_EDGE * min(ends[1] - ends[0], abs(end) or 1)
            others = {each: at for each, at in pinned.items() if each != (name, k)}
            face = Face(
                q, {**point, name: Entries(name, entries) if q.decisions[name].size else entries[0]}, names, others
            )
            inside, before = face.point(face.origin), lagrangian(point)
            allowed = all(each in multipliers or slack(q, each, inside) >= 0 for each in active)
            after = unless_undefined(lambda: lagrangian(inside)) if allowed else None  # noqa: B023
            if after is not None and before - after > abs(before) * mpf(10) ** (2 - q.digits):
                return inside, others
    return None


def _on_corner(face: Face, active: list[Margin]) -> Point | None:
    """At a kink or a jump of the goal, its test serves as a constraint, if no small step then does better."""
    q = face.q
    slacks = ((each, unless_undefined(lambda e=each: relative_slack(q, e, face.start))) for each in q.corners)  # type: ignore[misc]
    corners = [each for each, gap in slacks if gap is not None and abs(gap) < ON_EDGE]
    found = unless_undefined(lambda: _newton(face, [*active, *corners])) if corners else None
    if found is None or not any(each in found[1] for each in corners):
        return None
    point, step = found[0], mpf(10) ** (-q.digits // 3)
    values = [entries_of(point[name])[k] for name, k in face.free]
    near = (face.point(face.moved(values, {k: sign * step})) for k in range(len(values)) for sign in (-1, 1))
    least = loss(q, point) - abs(loss(q, point)) * mpf(10) ** (2 - q.digits)
    return None if any(all(slack(q, m, at) >= 0 for m in active) and loss(q, at) < least for at in near) else point


def _newton(face: Face, active: Sequence[Margin]) -> tuple[Point, dict[Margin, mpf]]:
    """The stationary point on the face and the active constraints, and their multipliers."""
    q, size, values = face.q, len(face.free), face.origin
    if not size:
        return face.point(values), {}
    step, tolerance = mpf(10) ** -(q.digits // 3), mpf(10) ** (3 - 2 * (q.digits // 3))

    @cache
    def at(values: tuple[mpf, ...]) -> mp.matrix:
        point = face.point(values)
        return mp.matrix([loss(q, point), *(slack(q, each, point) for each in active)])

    def near(*signed: tuple[int, int]) -> mp.matrix:
        return at(face.moved(values, {k: sign * step for k, sign in signed}))

    def curvature(weights: dict[int, mpf]) -> mp.matrix:
        second = {(k, k): near((k, 1)) - 2 * near() + near((k, -1)) for k in range(size)}
        for j, k in combinations(range(size), 2):
            second[j, k] = second[k, j] = near((j, 1), (k, 1)) - near((j, 1)) - near((k, 1)) + near()
        rows = [[mp.fdot((second[j, k][i], w) for i, w in weights.items()) for k in range(size)] for j in range(size)]
        return mp.matrix(rows) / step**2

    inverse, kept, stride = None, None, mp.inf
    for _ in range(MOST_NEWTON_STEPS):
        slopes = [(near((k, 1)) - near((k, -1))) / (2 * step) for k in range(size)]
        gradients = [mp.matrix([slope[i] for slope in slopes]) for i in range(len(active) + 1)]
        kept = _independent(gradients) if kept is None else kept
        normals = mp.matrix([list(gradients[i]) for i in kept]) if kept else None
        prices = list(mp.lu_solve(normals * normals.T, normals * gradients[0])) if normals else []
        residual = gradients[0] - normals.T * mp.matrix(prices) if normals else gradients[0]
        if inverse is None:
            inverse = _inverse(curvature({0: 1} | {i: -p for i, p in zip(kept, prices, strict=True)}), normals)
        change = inverse * mp.matrix([*residual, *(near()[i] for i in kept)])
        previous, stride = stride, max(abs(change[k]) for k in range(size))
        values = face.moved(values, {k: -change[k] / max(1, 2 * stride) for k in range(size)})
        if stride <= tolerance:
            # So that an optimum at a round number is exactly that.
            rounded = (mpf(mp.nstr(x, q.digits * 2 // 3 - 3)) for x in values)
            short = [
                r if len(mp.nstr(r, q.digits)) < q.digits // 3 else x for r, x in zip(rounded, values, strict=True)
            ]
            exact = [x if abs(x) > tolerance * unit else mpf(0) for x, unit in zip(short, face.units, strict=True)]
            return face.point(exact), {active[i - 1]: price for i, price in zip(kept, prices, strict=True)}
        if stride > previous * CONTRACTION:
            inverse = None
    raise AccuracyError(FLAT)


def _independent(gradients: Sequence[mp.matrix]) -> list[int]:
    """The constraints whose gradients are not combinations of earlier ones, by Gram and Schmidt."""
    basis: dict[int, mp.matrix] = {}
    for i, gradient in list(enumerate(gradients))[1:]:
        rest = gradient
        for unit in basis.values():
            rest = rest - unit * mp.fdot(unit, rest)
        if mp.norm(rest) > ON_EDGE * mp.norm(gradient):
            basis[i] = rest / mp.norm(rest)
    return list(basis)


def _inverse(hessian: mp.matrix, normals: mp.matrix | None) -> mp.matrix:
    """Of the system's Jacobian, once the curvature along the constraints is seen to be positive."""
    size, extra = hessian.rows, normals.rows if normals else 0
    whole = mp.zeros(size + extra)
    whole[:size, :size] = along = hessian
    if normals:
        whole[size:, :size], whole[:size, size:] = normals, normals.T
        tangents = mp.qr(normals.T)[0][:, extra:] if extra < size else None
        along = tangents.T * hessian * tangents if tangents else mp.eye(1)
    try:
        mp.cholesky(along, tol=mp.mnorm(along, 1) * mp.eps)
        return mp.inverse(whole)
    except (ValueError, ZeroDivisionError):
        raise AccuracyError(FLAT) from None
