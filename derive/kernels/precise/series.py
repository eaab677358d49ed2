"""Infinite and long sums: term by term while they fall quickly, and else by Gregory's formula or Levin's transform."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count, pairwise

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.quadrature import definite
from derive.kernels.precise.roots import Switches
from derive.kernels.precise.settling import unless_undefined

Term = Callable[[mpf], mpf]
MOST_TERMS = 100_000
# Terms that are tried when all of them cannot be: enough for a ratio of 0.997.
MOST_TRIED = 20_000
# For each digit, the terms that are added before a tail is estimated. That costs about as many again.
HEAD_TERMS = 12
# A sum ends after so many negligible terms in a row, or so many zeros from its start.
QUIET_TERMS, LEADING_ZEROS = 5, 500
# Doublings of a count, to see that the terms do not come back.
LOOKS_AHEAD = 6
DIVERGES = "a sum diverges, or converges too slowly"


def series(term: Term, first: mpf, last: mpf, digits: int, smooth: bool, switches: Switches | None) -> mpf:
    """A `smooth` term has a meaning between whole numbers too, and changes its form only at the switches."""
    tolerance, size = mpf(10) ** -digits, last - first + 1
    least = _settling_count(switches, first, size) if switches else 0
    terms, totals, quiet, checkpoint = [], [mpf(0)], 0, HEAD_TERMS * digits
    most = size if size <= MOST_TERMS else MOST_TRIED
    estimates: list[mpf] = []
    for done in count(1):
        terms.append(term(first + done - 1))
        totals.append(total := totals[-1] + terms[-1])
        if done >= size:
            return total
        if not mp.isfinite(total) or done > most:
            break
        quiet = quiet + 1 if _rest_is_below(terms[-2:], tolerance * abs(total)) else 0
        if done >= least and quiet > (QUIET_TERMS if total else LEADING_ZEROS):
            least = _revival(term, first, done, size, tolerance * abs(total)) if smooth else 0
            if not least:
                return total
        if done == checkpoint:
            checkpoint *= 2
            if smooth and not (switches and done < least):
                rest = unless_undefined(lambda: _gregory(term, first + len(terms), last, totals[-1], digits))
                if rest is not None:
                    return total + rest
            if size == mp.inf and done >= 2 * least and _falls(terms):
                estimates.append(_levin(terms, totals, HEAD_TERMS * digits // 8))
                if len(estimates) > 1 and abs(estimates[-1] - estimates[-2]) <= tolerance * abs(estimates[-1]):
                    return estimates[-1]
    raise AccuracyError(DIVERGES if size == mp.inf else f"a sum has more than the limit of {MOST_TERMS:,} terms")


def _rest_is_below(latest: Sequence[mpf], bound: mpf) -> bool:
    """If the terms go on falling by their last ratio."""
    before, now = abs(latest[0]), abs(latest[-1])
    return bool(not now or (now < before and now * before < bound * (before - now)))


def _settling_count(switches: Switches, first: mpf, size: mpf) -> int:
    """A number of terms past which no switch changes sign."""
    counts = [1, *(min(size, 2**bits) for bits in (*range(1, 18), 24, 32, 48, 64))]
    signs = [unless_undefined(lambda k=k: [*map(mp.sign, switches(first + k - 1))]) for k in counts]  # type: ignore[misc]
    changes = zip(counts[1:], pairwise(signs), strict=True)
    return int(max((k for k, (before, after) in changes if after and before != after), default=0))


def _revival(term: Term, first: mpf, done: int, size: mpf, bound: mpf) -> int:
    """A later count at which the terms matter again, or rise as they would towards a second hump; or else 0."""
    later = [k for power in range(LOOKS_AHEAD) if (k := done * 2**power) < size] + [size] * (size < mp.inf)
    heights = [(k, unless_undefined(lambda k=k: abs(term(first + k - 1))) or 0) for k in later]  # type: ignore[misc]
    return int(max((k for (_, before), (k, height) in pairwise(heights) if height > min(before, bound)), default=0))


@lru_cache(maxsize=8)
def gregory_weights(order: int, precision: int) -> list[mpf]:
    """The coefficients of z/log(1 + z), after the first."""
    weights = [mpf(1)]
    for n in range(1, order + 1):
        weights.append(mp.fsum((-1) ** (k + 1) * weights[n - k] / (k + 1) for k in range(1, n + 1)))
    return weights[1:]


def _gregory(term: Term, first: mpf, last: mpf, head: mpf, digits: int) -> mpf:
    """The integral, and at each end a correction by differences."""

    def correction(end: mpf, inwards: int) -> mpf:
        total, quiet = mpf(0), 0
        differences: list[mpf] = []
        for k, weight in enumerate(gregory_weights(2 * digits, mp.prec)):
            differences = [term(end + inwards * k), *differences]
            for order in range(1, k + 1):
                differences[order] = differences[order - 1] - differences[order]
            total += weight * differences[-1]
            quiet = quiet + 1 if abs(differences[-1]) * 10**digits <= max(abs(head), abs(total)) else 0
            if quiet > 2:
                return total
        raise AccuracyError("the terms are too rough for Gregory's formula")

    ends = correction(first, 1) + (correction(last, -1) if last < mp.inf else 0)
    return ends + definite(lambda y: term(first + y), mpf(0), last - first, None, abs(first) + 1, digits)


def _falls(terms: Sequence[mpf]) -> bool:
    """Faster than 1/k, or at all if they alternate. Levin's transform gives a number for a divergent sum too."""
    quarter, half, whole = (abs(terms[len(terms) // part - 1]) for part in (4, 2, 1))
    if not 0 < whole < half < quarter:
        return False
    # The power with which they fall nears its limit as 1/k, so it is extrapolated.
    early, late = mp.log(quarter / half, 2), mp.log(half / whole, 2)
    return bool(min(late, 2 * late - early) > 0.01 + (terms[-1] * terms[-2] > 0))


def _levin(terms: Sequence[mpf], totals: Sequence[mpf], order: int) -> mpf:
    """Levin's u transform on evenly spaced partial sums, or his t if they alternate, by Sidi's W algorithm."""
    counts = [k for k in range(len(terms), 0, -(len(terms) // order)) if terms[k - 1]]
    rests = [terms[k - 1] * (1 if terms[-1] * terms[-2] < 0 else k) for k in counts]
    rows = [(totals[k] / rest, 1 / rest) for k, rest in zip(counts, rests, strict=True)]
    for gap in range(1, len(counts)):
        widths = (mpf(1) / a - mpf(1) / b for a, b in zip(counts, counts[gap:], strict=False))
        rows = [((a[0] - b[0]) / w, (a[1] - b[1]) / w) for (a, b), w in zip(pairwise(rows), widths, strict=True)]
    return rows[0][0] / rows[0][1] if rows[0][1] else mp.nan
