"""One definite integral, by the tanh-sinh rule, which is not troubled by singular ends."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import count, islice, pairwise, takewhile

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.panels import straight_panels
from derive.kernels.precise.roots import Switches, distinct, hair, samples_between, sign_changes
from derive.kernels.precise.settling import unless_undefined

Integrand = Callable[[mpf], mpf]
MOST_LEVELS = 6
# With more cuts than this the samples may have missed some.
MOST_CUTS = 10
# Halving the step nearly squares the error, so a change below this power of the tolerance is small enough.
SQUARING = 0.7
# In the rule's own variable. At 6 a node is within 1e-275 of its end, and at 13 within 1e-300000.
SEARCHED, OUTERMOST = 6, 13
# In bits: the range in which an integrand's scale is sought, and how soon a tail must die to be cut off.
WIDEST, BRIEF = 1024, 10
# Ever further points at which a dead tail is seen not to come back.
LOOKS_BEYOND = 7


class Unresolved(AccuracyError):
    """This rule does not suit the integrand."""


def steps_per_unit(digits: int) -> int:
    """At the coarsest level. It differs between precisions, so that they share no error."""
    return max(2, (digits + 2) // 5)


@lru_cache(maxsize=100_000)
def sinh_node(index: int, steps: int, precision: int) -> tuple[mpf, mpf]:
    """The node's distance from the nearer end of (0, 1), and its weight for a unit step."""
    u = mpf(index) / steps
    distance = 1 / (1 + mp.exp(mp.pi * mp.sinh(u)))
    return distance, mp.pi * mp.cosh(u) * distance * (1 - distance)


def half_rule(end: mpf, width: mpf, steps: int, level: int) -> Iterator[tuple[mpf, mpf, mpf]]:
    """The nodes that a level adds between the middle and one end, each with its weight and relative distance.

    Nodes are not rounded, so that a formula finds their distance from the end exactly.
    """
    for index in count(1, 2) if level else count(int(width < 0)):
        distance, weight = sinh_node(index, steps << level, mp.prec)
        if index > OUTERMOST * steps << level or (end and mp.mag(distance) < -20 * mp.prec):
            raise Unresolved(f"an integrand is too singular at {mp.nstr(end, 6)}")
        yield mp.fadd(end, width * distance, exact=True), abs(width) * weight, distance


def real_value(value: mpf) -> mpf:
    if not (isinstance(value, mpf) and mp.isfinite(value)):
        raise Unresolved("an integrand has no finite real value")
    return value


def tanh_sinh(pieces: Sequence[tuple[Integrand, mpf, mpf]], digits: int) -> mpf:
    """The sum of the integrals of some functions, each between two finite points."""
    tolerance, steps = mpf(10) ** -digits, steps_per_unit(digits)
    halves = [(f, *half) for f, a, b in pieces for half in ((a, b - a), (b, a - b))]
    coarse = [_coarse_terms(f, end, width, steps, tolerance) for f, end, width in halves]
    terms = [term for each in coarse for term in each]
    least = tolerance * max(map(abs, terms)) / 100
    reaches = [max((k + 2 for k, term in enumerate(each) if abs(term) > least), default=0) for each in coarse]
    estimate = mp.fsum(terms) / steps
    for level in range(1, MOST_LEVELS):
        for (f, end, width), reach in zip(halves, reaches, strict=True):
            nodes = islice(half_rule(end, width, steps, level), max(reach, steps) << level - 1)
            terms += [weight * real_value(f(x)) for x, weight, _ in nodes]
        previous, estimate = estimate, mp.fsum(terms) / (steps << level)
        size = mp.fsum(terms, absolute=True) / (steps << level)
        if level > 1 and abs(estimate - previous) <= size * tolerance**SQUARING:
            return estimate
    raise Unresolved("an integral does not converge")


def _coarse_terms(f: Integrand, end: mpf, width: mpf, steps: int, tolerance: mpf) -> list[mpf]:
    """Out to where they no longer matter. Towards zero there may be something on a far smaller scale."""
    terms: list[mpf] = []
    largest = mpf(0)
    for x, weight, distance in half_rule(end, width, steps, 0):
        terms.append(weight * real_value(f(x)))
        largest = max(largest, abs(terms[-1]))
        near = distance < tolerance if end else len(terms) > SEARCHED * steps and distance < tolerance
        if near and abs(terms[-1]) <= tolerance * largest / 100:
            break
    return terms


def peak_of(f: Integrand, start: mpf, most: mpf) -> mpf | None:
    """Roughly where |x f(x)| is greatest up to `most`, by climbing from the start. None if it is 0, or has no top."""

    def height(x: mpf) -> mpf:
        return abs(unless_undefined(lambda: x * f(x)) or 0)

    tries = (min(most, mp.ldexp(start, sign * bits**2)) for bits in range(int(WIDEST**0.5)) for sign in (-1, 1))
    x, best = next(((x, value) for x in dict.fromkeys(tries) if (value := height(x))), (None, 0))
    stride, rising = 1.0, True
    while x is not None and abs(mp.mag(x / start)) < WIDEST:
        sides = [(height(y), y) for sign in (-1, 1) if (y := min(most, x * mpf(2) ** (sign * stride))) != x]
        if max(sides)[0] > best:
            (best, x), stride = max(sides), stride * 2 if rising else stride
        elif (stride <= 1 and max(sides)[0] > best / 100) or stride < 2**-20:
            return x
        else:
            stride, rising = stride / 2, False
    return None


def definite(f: Integrand, lower: mpf, upper: mpf, switches: Switches | None, scale: mpf, digits: int) -> mpf:
    """The lower end is finite, and below the upper. `scale` is a guess at the width of a tail."""
    width = upper - lower
    if width < mp.inf:
        samples = samples_between(mpf(0), width)
    else:
        samples = [mp.ldexp(scale, bits * abs(bits)) * mp.euler for bits in range(-12, 13)]
    found = sign_changes(lambda y: switches(lower + y), samples) if switches else ()
    cuts = distinct(islice(found, 2 * MOST_CUTS))
    if len(cuts) > MOST_CUTS:
        raise Unresolved("an integrand has too many kinks")
    # Tables within the integrand are then laid in a few long panels, and not in a short one for each rising node.
    for x in (lower + width / 3, upper - width * hair()) if width < mp.inf else ():
        unless_undefined(partial(f, x))
    if not switches and width < mp.inf:
        panels = unless_undefined(
            lambda: straight_panels(lambda y: real_value(f(lower + y)), width, min(scale, width / 2), digits)
        )
        if panels:
            return mp.fsum(panel.total for panel in panels)
    edges = [lower, *(lower + cut for cut in cuts), *[upper] * (upper < mp.inf)]
    pieces = [(f, a, b) for a, b in pairwise(edges)]
    return tanh_sinh([*pieces, *([] if upper < mp.inf else [_tail(f, edges[-1], scale, digits)])], digits)


def _tail(f: Integrand, start: mpf, scale: mpf, digits: int) -> tuple[Integrand, mpf, mpf]:
    """A tail that dies quickly is cut off, and any other is mapped to (0, 1)."""
    peak = peak_of(lambda y: f(start + y), scale, mp.inf) or scale

    def height(bits: int) -> mpf:
        return abs(mp.ldexp(peak, bits) * f(start + mp.ldexp(peak, bits)))

    least = height(0) / 10 ** (digits + 2)
    dead = next((bits for bits in range(1, BRIEF) if height(bits) < least), None)
    if dead is not None:
        later = (unless_undefined(partial(height, dead + 2**power)) for power in range(LOOKS_BEYOND))
        if all(each < least for each in takewhile(lambda each: each is not None, later)):
            return f, start, start + mp.ldexp(peak, dead)
    return lambda y: f(start + peak * (1 - y) / y) * peak / y**2, mpf(0), mpf(1)
