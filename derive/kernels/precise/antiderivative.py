"""Cumulative integrals, tabulated once so that those nested in others stay cheap."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.panels import Panel, straight_panels
from derive.kernels.precise.roots import hair, sign_changes

MOST_PANELS, MOST_HALVINGS = 3_000, 60
# The wear at which a process is dying fast, and that past which strides are no longer held back, to a least length.
DEADLY, DEAD, LEAST_STRIDE = 100, 1e6, 0.01
# Samples of the switches in each panel.
CUT_SAMPLES = 24
# In powers of e: how far an integral is followed towards an end point, and how far it must be towards infinity.
DEEPEST, FARTHEST = 10**6, 700


class Antiderivative:
    """t ↦ ∫₀ᵗ f, where f is `factor` times `weight`.

    Errors are relative to the integral up to the later of t and `scale`. Panels are cut where one of the `switches`
    changes sign, and crowd towards zero and towards any cut at which f is singular. Once the weight has died away it
    is taken to stay dead, as a probability of survival does; the factor may come back at any time. `wear` tells
    how fast the weight may be dying, so that no stride lands far beyond its death, where it is costly to compute.
    """

    def __init__(
        self,
        factor: Callable[[mpf], mpf],
        weight: Callable[[mpf], mpf] | None,
        switches: Callable[[mpf], Sequence[mpf]] | None,
        scale: mpf,
        digits: int,
        wear: Callable[[mpf], mpf] | None = None,
    ) -> None:
        self.factor, self.weight, self.switches, self.scale, self.digits = factor, weight, switches, scale, digits
        self.tolerance, self.hair = mpf(10) ** -digits, hair()
        self.panels: list[Panel] = []
        self.ends: list[mpf] = []
        self.totals = [mpf(0)]
        self.size = self.reach = self.heaviest = mpf(0)
        self.cuts: set[mpf] = set()
        self.wear, self.stride, self.tried, self.finished = wear, 1.0, 0, False

    def f(self, x: mpf) -> mpf:
        try:
            value = self.factor(x) * self.weight(x) if self.weight else self.factor(x)
        except ZeroDivisionError:
            # So near zero that a denominator has cancelled entirely.
            if x > self.scale / 10**9:
                raise
            return mpf(0)
        if not (isinstance(value, mpf) and mp.isfinite(value)):
            raise AccuracyError(f"an integrand has no finite real value at {mp.nstr(x, 6)}")
        return value

    def __call__(self, t: mpf, singular: bool = False) -> mpf:
        """`singular` allows f to be so at t itself."""
        if not t:
            return mpf(0)
        if singular:
            self.cuts.add(t)
        if not self.reach:
            self.scale = min(self.scale, t / 2 if singular else t)
            for each in (not self.switches and straight_panels(self.f, t, self.scale, self.digits)) or ():
                self._append(each)
                self.reach = each.end
        if not self.reach:
            self._approach(mpf(0), self.scale)
            self.reach = self.scale
        while self.reach < t and not self.finished:
            self._advance(t)
        index = bisect_left(self.ends, t)
        if index == len(self.panels):
            return self.totals[-1]
        panel = self.panels[index]
        if t == self.ends[index]:
            return self.totals[index + 1]
        return self.totals[index] + (panel(t) if t > panel.origin + (panel.start or panel.end * self.tolerance) else 0)

    def _advance(self, t: mpf) -> None:
        """Lay the next stretch, which is longer if the last needed only one panel."""
        start, before, tried = self.reach, self.totals[-1], self.tried
        if self.weight and self.wear and (pace := self.wear(start)) < DEAD:
            while self.stride > LEAST_STRIDE and self.wear(min(t, start * mp.exp(self.stride))) > DEADLY + 8 * pace:
                self.stride /= 2
        self.reach = min(t, start * mp.exp(self.stride))
        self._cover(mpf(0), start, self.reach)
        if self.reach == t:
            return
        self.stride = self.stride * 2 if self.tried == tried + 1 else max(1, self.stride / 2)
        weight = abs(self.weight(self.reach)) if self.weight else 1
        self.heaviest = max(self.heaviest, weight)
        far = t == mp.inf and self.reach > self.scale * mp.exp(FARTHEST)
        earlier, latest = (abs(x * self.f(x)) for x in (start, self.reach))
        if max(abs(self.totals[-1] - before), latest) <= self.tolerance * self.size:
            self.finished = far or 0 < weight < self.tolerance * self.heaviest
        elif far and latest >= earlier * (1 - self.tolerance):
            self.finished = True
            self.totals[-1] *= mp.inf
        elif far and self.stride > DEEPEST:
            raise AccuracyError("an integral to infinity converges too slowly")

    def _approach(self, origin: mpf, width: mpf) -> None:
        """Cover the stretch between origin and origin + width, as near to the origin as matters."""
        deepest = mp.log(abs(width) / (origin * self.hair)) if origin else DEEPEST
        depths = [0, *(depth for k in range(63) if (depth := 1.25**k) < deepest), deepest]
        probes = [abs(offset * self.f(origin + offset)) for offset in (width * mp.exp(-d) for d in depths)]
        self.size = max(self.size, *probes)
        matter = [k for k, probe in enumerate(probes) if probe > self.tolerance * self.size / 100]
        if matter and matter[-1] == len(depths) - 1:
            raise AccuracyError(f"an integrand is too singular at {mp.nstr(origin, 6)}")
        needed = max(depths[matter[-1] + 1] if matter else 0, min(deepest, 2 * self.digits))
        edges = [width * mp.exp(-depth) for depth in (0, *(2**k for k in range(21) if 2**k < needed), needed)]
        for start, end in pairwise(reversed(edges) if width > 0 else edges):
            self._cover(origin, start, end)

    def _cover(self, origin: mpf, start: mpf, end: mpf, halvings: int = 0) -> None:
        """Lay panels from origin + start to origin + end."""
        self.tried += 1
        if self.tried > MOST_PANELS or halvings > MOST_HALVINGS:
            raise AccuracyError(f"an integral does not converge near {mp.nstr(origin + start, 6)}")
        middle = None if origin else self._cut(start, end)
        if middle is None:
            panel = Panel(self.f, origin, start, end, self.digits)
            if panel.is_within(self.tolerance * max(self.size, panel.peak)):
                return self._append(panel)
            at_start, at_end = (not origin and self._is_cut(edge) for edge in (start, end))
            if halvings > 2 and at_start != at_end:
                return self._approach(start, end - start) if at_start else self._approach(end, start - end)
            middle, halvings = start * mp.sqrt(end / start), halvings + 1
        self._cover(origin, start, middle, halvings)
        self._cover(origin, middle, end, halvings)

    def _append(self, panel: Panel) -> None:
        self.panels.append(panel)
        self.ends.append(panel.origin + panel.end)
        self.totals.append(self.totals[-1] + panel.total)
        self.size = max(self.size, panel.peak, abs(self.totals[-1]))

    def _is_cut(self, x: mpf) -> bool:
        """Whether a switch changes sign at x, which may be the edge of a stretch by chance."""
        if x in self.cuts or not self.switches:
            return x in self.cuts
        sides = zip(self.switches(x * (1 - self.hair)), self.switches(x * (1 + self.hair)), strict=True)
        return any((before > 0) != (after > 0) for before, after in sides)

    def _cut(self, start: mpf, end: mpf) -> mpf | None:
        """A point strictly inside at which a switch changes sign."""
        if not (switches := self.switches):
            return None
        start, end = start * (1 + self.hair), end * (1 - self.hair)
        ratio = mp.root(end / start, CUT_SAMPLES)
        return next(sign_changes(switches, (*(start * ratio**k for k in range(CUT_SAMPLES)), end)), None)
