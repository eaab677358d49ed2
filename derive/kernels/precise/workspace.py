"""What the printed quantities call on, at one precision and one set of parameters."""

from collections.abc import Callable, Hashable
from typing import Any

from mpmath import mp, mpc, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.curves import Curve
from derive.kernels.precise.integrals import FINEST, MOST_TABLES, Integrator
from derive.kernels.precise.laplace import Transform
from derive.kernels.precise.memory import Effort
from derive.kernels.precise.operators import Kernel, KernelSwitches, Operator
from derive.kernels.precise.quadrature import Integrand
from derive.kernels.precise.roots import Switches
from derive.kernels.precise.series import HEAD_TERMS, MOST_TERMS, Term, series
from derive.kernels.precise.special import ROUNDED_BITS, horner, split, whole_steps

MOST_DRAWS = 1_000
# Digits by which a curve is better than the integral that reads it.
CURVE_MARGIN = 2
# A transform costs about as much as so many quantities, and a quantity as much as so many steps of Horner's rule.
TRANSFORM_EFFORT, HORNER_STEPS = 200, 50


class Workspace(Integrator):
    """Calls with one `name` have one term, integrand or kernel."""

    def __init__(self, given: dict[str, mpf], digits: int, margin: int, effort: Effort | None = None) -> None:
        super().__init__(effort or Effort(), digits, margin)
        self.given = given
        self.running: dict[Hashable, tuple[int, Any]] = {}
        self.has_cancelled = self.shaken = False

    def net(self, *terms: Any) -> Any:
        """A sum of terms that may cancel. If it loses every digit, higher precisions may all agree on a false 0.

        So that is noted, and a workspace that is `shaken` adds a rounding error to see whether it matters.
        """
        total = sum(terms[1:], terms[0])
        if self.depth or not mp.mag(total) < mp.mag(terms[0]) + ROUNDED_BITS - mp.prec < mp.inf:
            return total
        self.has_cancelled = True
        return total + mp.ldexp(abs(terms[0]), ROUNDED_BITS - mp.prec) if self.shaken else total

    def sum(
        self, name: Hashable, term: Term, first: Any, last: Any, smooth: bool = False, switches: Switches | None = None
    ) -> Any:
        """See `series`."""
        if first == -mp.inf:
            middle = min(last, 0)
            mirrored = switches and (lambda k: switches(-k))
            below = self.sum((name, "down"), lambda k: term(-k), -middle, mp.inf, smooth, mirrored)
            return below + self.sum(name, term, middle + 1, last, smooth, switches)
        size = whole_steps(first, last)
        if size <= (4 * HEAD_TERMS * self.digits if smooth else MOST_TERMS):
            return self._resumed(name, term, first, int(size), mp.fsum)

        def charged(k: mpf) -> mpf:
            self.effort.spend(1)
            return mp.convert(term(k))

        key = (name, first, last)
        if self.latest.get(key, (last, 0))[1] < self.aim:
            if len(self.latest) > MOST_TABLES:
                self.latest.clear()
            total = series(charged, mpf(first), first + size - 1, self.aim, smooth, switches)
            self.latest[key] = last, self.aim, total
        return self.latest[key][2]

    def power_series(
        self, name: Hashable, coefficient: Term, x: Any, first: Any, last: Any, smooth: bool = False
    ) -> Any:
        """Σ coefficient(k) x^(k - first). The coefficients are kept for the next x."""
        size, known = whole_steps(first, last), self.tables.setdefault((name, first), [])
        if size <= MOST_TERMS and isinstance(x, mpf) and mp.isfinite(x):
            while (
                len(known) < size
                and isinstance(value := coefficient(mpf(first + len(known))), mpf)
                and mp.isfinite(value)
            ):
                known.append(split(value))
            if len(known) >= size:
                self.effort.spend(int(size) // HORNER_STEPS)
                return horner(known[: int(size)][::-1], x)
        return self.sum((name, x), lambda k: coefficient(k) * x ** (k - first), first, last, smooth)

    def product(
        self, name: Hashable, term: Term, first: Any, last: Any, smooth: bool = False, switches: Switches | None = None
    ) -> Any:
        size = whole_steps(first, last)
        if size <= MOST_TERMS:
            return self._resumed(name, term, first, int(size), mp.fprod)
        # The first factors may be of either sign. Logarithms are summed for the rest.
        head = self.product(name, term, first, first + HEAD_TERMS * self.digits - 1)
        rest = first + HEAD_TERMS * self.digits
        return head and head * mp.exp(self.sum((name, "log"), lambda k: mp.log(term(k)), rest, last, smooth, switches))

    def _resumed(self, name: Hashable, term: Term, first: Any, size: int, join: Callable[[list[Any]], Any]) -> Any:
        """A total goes on from where it last stopped, so one pass serves rising counts."""
        done, total = self.running.get((name, first), (0, None))
        done, earlier = (done, [total]) if 0 < done <= size else (0, [])
        self.effort.spend((size - done) // 2)
        start = mpf(first)
        total = mp.convert(join([*earlier, *[term(start + step) for step in range(done, size)]]))
        if len(self.running) > MOST_TABLES:
            self.running.clear()
        self.running[name, first] = size, total
        return total

    def forget(self) -> None:
        super().forget()
        self.running.clear()

    def laplace(self, name: Hashable, f: Integrand, s: mpc) -> mpc:
        """The transform of f at a point that an inversion asks for."""
        self.effort.spend(TRANSFORM_EFFORT)
        if name not in self.tables:
            self.tables[name] = Transform(f, 3 * self.digits // 2)
        return self.tables[name](s)

    def _curves(
        self, name: Hashable, t: mpf, kernel: Kernel, switches: KernelSwitches | None, first: Integrand
    ) -> tuple[Operator, dict[Hashable, Curve]]:
        """The operator with this kernel, and its curves so far."""
        if t == mp.inf:
            raise AccuracyError("a convolution or an integral equation cannot be followed to infinity")
        if not self.depth:
            self.focus(t)
        digits, scale = self.digits + CURVE_MARGIN, min(t, self.horizon / FINEST)

        def charged(x: mpf, age: mpf) -> mpf:
            self.effort.spend(1)
            return mp.convert(kernel(x, age))

        if name not in self.tables:
            with self.nested():
                # In a recurrence, sampling `first` may make the operator for an earlier term, which then serves.
                self.tables.setdefault(name, (Operator(charged, switches, first, scale, digits), {}))
            self.coarsest = max(self.coarsest, scale)
        return self.tables[name]

    def volterra(
        self,
        name: Hashable,
        t: mpf,
        free: Integrand,
        kernel: Kernel,
        own: Switches | None = None,
        switches: KernelSwitches | None = None,
    ) -> mpf:
        """u(t), where u(t) = free(t) + ∫₀ᵗ kernel(x, t) u(x) dx. `own` are the switches of the free term."""
        operator, curves = self._curves(name, t, kernel, switches, free)
        with self.tabulating(name):
            return curves.setdefault(0, Curve(operator, free, own, implicit=True))(t)

    def weighted_past(
        self,
        name: Hashable,
        t: mpf,
        which: Hashable,
        f: Integrand,
        kernel: Kernel,
        own: Switches | None = None,
        switches: KernelSwitches | None = None,
    ) -> mpf:
        """∫₀ᵗ kernel(x, t) f(x) dx, as one step of a recurrence. `which` tells one f from another."""
        operator, curves = self._curves(name, t, kernel, switches, f)
        with self.tabulating(name):
            return curves.setdefault(which, Curve(operator, f, own)).weighted(t)

    def convolution(
        self, name: Hashable, count: mpf, t: mpf, first: Integrand, density: Integrand, own: Switches | None = None
    ) -> mpf:
        """`first`, the distribution or the density of one draw, convolved with the density of count - 1 more."""
        if not (count >= 1 and mp.isint(count)):
            raise InputError(f"the number of draws must be a whole number, but is {mp.nstr(count, 6)}")
        if count == 1:
            return first(t)
        switches: KernelSwitches | None = (lambda x, age: own(age - x)) if own else None
        operator, curves = self._curves(name, t, lambda x, age: density(age - x), switches, first)
        with self.tabulating(name):
            curve = curves.setdefault(1, Curve(operator, first, own))
            for draws in range(2, int(min(count, MOST_DRAWS)) + 1):
                # Each is tabulated in turn, which keeps the recursion shallow.
                pieces = curve.up_to(t)
                if count > MOST_DRAWS and max(piece.height for piece in pieces) < operator.tolerance**2:
                    return mpf(0)
                if draws not in curves:
                    curves[draws] = Curve(operator, curve.weighted, own)
                curve = curves[draws]
            if count > MOST_DRAWS:
                raise AccuracyError(f"a convolution has more than the limit of {MOST_DRAWS:,} draws")
            return curve(t)
