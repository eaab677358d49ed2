"""What is known of a stage model's limits."""

from collections.abc import Callable

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.extrapolation import limit_at_infinity
from derive.kernels.precise.policies import PolicyProblem
from derive.kernels.precise.settling import unless_undefined

# In bits, between two far counts: a growth that cannot be told from none, and one that no chance of survival can beat.
NO_GROWTH, EXPLOSIVE = 1e-6, 2**80


class StageProblem(PolicyProblem):
    """The mean periods that the limit times, the others, and the fixed cost of a repair are printed."""

    timed_mean: Callable[[mpf], mpf]
    other_mean: Callable[[mpf], mpf]
    cost_per_repair: Callable[[], mpf]

    def total(self, name: str, N: mpf, time: mpf) -> mpf:
        if time == mp.inf:
            return self._with_no_time_limit(getattr(self, "unlimited_" * (self.clock in self.decisions) + name), N)
        if mp.isinf(N):
            self._check_sums()
        return getattr(self, name)(*[N] * ("N" in self.decisions), time)

    def _with_no_time_limit(self, total: Callable[[mpf], mpf], N: mpf) -> mpf:
        """If the sums over all periods diverge, their ratio may still have a limit."""
        value = unless_undefined(lambda: total(N)) if mp.isinf(N) else total(N)
        return limit_at_infinity(total, mpf(1), self.digits, mpf(1)) if value is None else value

    def _check_sums(self) -> None:
        """Refuse sums over all periods whose terms could fade below any tolerance and still diverge."""

        def growth(mean: Callable[[mpf], mpf]) -> mpf:
            """In bits, of n mean(n) from n = 2^30 to 2^60. It is negative if the means have a finite sum."""
            try:
                early, late = mean(mpf(2) ** 30), mean(mpf(2) ** 60)
            except ZeroDivisionError:
                return mp.inf
            return mp.log(late / early, 2) + 30 if late else -mp.inf

        timed, other = growth(self.timed_mean), growth(self.other_mean)
        if other > EXPLOSIVE or (timed < -NO_GROWTH and (self.cost_per_repair() or other > -NO_GROWTH)):
            raise AccuracyError("with no limit N the mean time or cost of a cycle may be infinite; give N a limit")
