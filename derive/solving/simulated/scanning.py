"""The first stage of a search: each decision in turn over all scales, with few cycles."""

from itertools import product

from derive.solving.simulated.trials import EFFORT, STRIDE, Search, Trial, better

SCANNING_EFFORT = EFFORT / 3
# A scan gives up a direction after so many strides in all, or so many that are clearly worse.
MOST_STRIDES, PATIENCE, MOST_SCANS = 30, 2, 3
FINE_HALVINGS = 3  # of the stride, to come near the edge of a constraint


def scanned(search: Search, best: Trial) -> Trial:
    for _ in range(MOST_SCANS if len(search.leading) > 1 else 1):
        before, best = best, _along(search, best, search.leading)
        if not before.is_clearly_worse_than(best) or search.sampler.spent > SCANNING_EFFORT:
            break
    reals = [axis for axis in search.leading if not search.space.whole[axis]]
    # Another count may pay only with other values of the rest, as when a constraint binds.
    for axis, step in product((axis for axis in search.leading if reals and axis not in reals), (1, -1)):
        while search.sampler.spent < SCANNING_EFFORT:
            other = _along(search, search.tried(search.space.stepped(best.point, axis, step * STRIDE / 4)), reals)
            if other.merit >= best.merit:
                break
            best = other
    for axis in search.leading:
        best = _off_the_level(search, best, axis)
    return best


def _along(search: Search, best: Trial, axes: list[int]) -> Trial:
    for axis in axes:
        best = better(*(_scan(search, best, axis, step) for step in (-STRIDE, STRIDE)))
        for halvings in range(1, 1 + (FINE_HALVINGS if search.goal.constraints else 1)):
            near = (search.space.stepped(best.point, axis, sign * STRIDE / 2**halvings) for sign in (-1, 1))
            best = min((best, *map(search.tried, near)), key=lambda trial: trial.merit)
    return best


def _off_the_level(search: Search, best: Trial, axis: int) -> Trial:
    """A limit that is hardly ever reached is lowered until it starts to tell, where a surface can judge it."""
    above = search.tried(search.space.stepped(best.point, axis, STRIDE))
    if above.sample is best.sample or above.is_clearly_worse_than(best):
        return best
    edge = best
    for _ in range(MOST_STRIDES):
        lower = search.tried(search.space.stepped(edge.point, axis, -STRIDE / 2))
        if lower.sample is edge.sample or lower.is_clearly_worse_than(best) or search.sampler.spent > EFFORT / 2:
            break
        edge = lower
    return edge


def _scan(search: Search, best: Trial, axis: int, step: float) -> Trial:
    """Far up a range, a limit is never reached. So nothing more lies above a level stretch, but it may below."""
    last, worse, budget = best, 0, search.sampler.spent + SCANNING_EFFORT / len(search.leading) / 2
    for _ in range(MOST_STRIDES):
        previous, last = last, search.tried(search.space.stepped(last.point, axis, step))
        if last.sample is None or last.sample is previous.sample or search.sampler.spent > budget:
            return better(best, last)
        best = better(best, last)
        level = last.merit == previous.merit
        worse = worse + 1 if last.is_clearly_worse_than(best) and last.merit > previous.merit else worse * level
        if worse >= PATIENCE or (level and step > 0 and last.point[axis] > best.point[axis] + 2 * STRIDE):
            break
    return best
