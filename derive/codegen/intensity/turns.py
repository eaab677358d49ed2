"""When the marginal cost rate of the age policy turns at most once, so that the cost rate has one minimum at most."""

from functools import lru_cache

import sympy as sp

from derive.codegen.intensity.cycle import TOTALS, split_total
from derive.codegen.intensity.delicate import intensities, is_delicate
from derive.formula.powers import degree, is_small
from derive.formula.signs import (
    Either,
    crosses_once,
    keeps_sign,
    not_negative,
    positive,
    relative_slope,
    slope_sign,
    smooth,
)
from derive.formula.symbols import GammaTail, T, t
from derive.theory.derivation import Derivation
from derive.theory.intensity.closed import age_policy


@lru_cache(maxsize=64)
def single_turn(derivation: Derivation) -> Either | None:
    """Conditions under which the marginal rate never falls once it has risen, and never rises once it has fallen."""
    rates = [derivation.unfold(each.definition) for each in intensities(derivation)]
    if is_delicate(derivation) or not all(is_small(rate) and smooth(rate) is not sp.false for rate in rates):
        return None
    length, cost = (split_total(age_policy(derivation, name), T)[1] for name in TOTALS)
    ratio = derivation.unfold(cost / length, lambda each: each.name != "unlimited_weight")
    if not is_small(marginal := derivation.unfold(ratio, closed=True)) or smooth(marginal) is sp.false:
        return None
    shown = sp.And(smooth(marginal), *(_plain(rate, marginal) for rate in rates))
    turn = Either(*(sp.And(shown, side) for side in _by_glaser(marginal) or crosses_once(slope_sign(marginal))))
    return None if turn == Either() else turn


def _plain(intensity: sp.Expr, marginal: sp.Expr) -> sp.Basic:
    """The intensity is never negative, and has no bump that samples could miss and the marginal rate does not show."""
    shows = intensity.as_independent(t, as_Add=False)[1] == marginal.as_independent(t, as_Add=False)[1]
    steady = sp.true if shows else sp.Or(*keeps_sign(slope_sign(intensity)))
    return sp.And(smooth(intensity), keeps_sign(intensity).up, steady)


def _by_glaser(marginal: sp.Expr) -> Either | None:
    """A hazard f/S turns as -f'/f does, or not at all (Glaser 1980). That is elementary where S is not."""
    tails = [each for each in marginal.atoms(GammaTail, sp.erfc) if each.has(t)]
    if len(tails) != 1:
        return None
    density, pace = -tails[0].diff(t), t * tails[0].args[-1].diff(t)
    height = sp.powsimp(marginal * tails[0] / density).replace(sp.exp, lambda power: sp.exp(sp.expand(power)))
    if height.has(t) or (power := degree(pace)) is None:
        return None
    # The theorem needs S to fall to 0, and so its argument to grow without bound.
    proper = sp.And(positive(height), positive(pace), not_negative(power))
    decay = -relative_slope(density)
    return Either(*(sp.And(proper, side) for side in crosses_once(decay.diff(t))))
