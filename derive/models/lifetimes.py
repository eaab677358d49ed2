"""A law as a lifetime: its hazard, and what its survival function must be like to have one."""

from collections.abc import Callable

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import BINDER
from derive.formula.ends import at_birth, sides, taken_as_positive, tests_of_age
from derive.formula.kinks import derivative
from derive.formula.landmarks import breaks
from derive.formula.symbols import t
from derive.models.distributions import Law

# Called with a value, what it must be, and its name.
Require = Callable[[sp.Expr, str, str], None]

# A survival function that comes down to 0 may miss it by this much in floating point.
ROUNDING = sp.Rational(1, 10**13)
CONDITIONAL = "is taken as conditional on survival to age 0."


def refuse_jumps(law: Law, require: Require) -> None:
    """A derivative would drop a jump in silence."""
    if not law.name.endswith("survival"):
        return
    if any(step.has(t) for step in law.survival.atoms(sp.floor, sp.ceiling)):
        raise InputError("the survival function has jumps, from floor or ceil, and a jump has no intensity")
    for age, before, after in sides(law.survival):
        if before != after:
            harmless = (age <= 0) | (sp.Eq(after, 0) & (abs(before) < ROUNDING))
            ratio = sp.Piecewise((1, harmless), (after / before if before != 0 else 0, True))
            place = f"{float(age):g}" if age.is_number else str(age)[:40]
            require(ratio, "1", f"a jump has no intensity, so the survival function's ratio across t = {place}")


def may_hide_jumps(formula: sp.Expr) -> bool:
    """Whether it changes its case at an age that `refuse_jumps` cannot find."""
    return None in tests_of_age(formula).values()


def hazard_of(law: Law, require: Require, notes: list[str]) -> tuple[sp.Expr, sp.Expr | None]:
    """The hazard, and its integral from 0 unless the survival function's start is unknown."""
    refuse_jumps(law, require)
    survival = law.survival
    cumulative = -survival.args[0] if isinstance(survival, sp.exp) else -sp.log(survival)
    hazard = derivative(cumulative)
    if law.name.endswith("density"):
        if law.lower.could_extract_minus_sign() or reaches_below_zero(law.density):
            notes.append(f"A law whose density reaches below age 0 {CONDITIONAL}")
        return hazard, None
    start = sp.S.One if law.lower.is_nonnegative and not law.name.endswith("survival") else at_birth(survival)
    guesses = taken_as_positive(survival) if law.name.endswith("survival") else []
    if start is None or (guesses and start in (0, sp.oo)):
        return hazard, None
    for exponent in guesses:
        require(exponent, "positive", f"the exponent {str(exponent)[:40]} of the survival function")
    if start == 1:
        return hazard, cumulative
    _check_start(start, require)
    if start.is_number and not start.has(*BINDER):
        notes.append(f"The survival function starts at {_below_one(start)}, so the law {CONDITIONAL}")
    elif law.lower.is_infinite or law.lower.could_extract_minus_sign() or law.name.endswith("survival"):
        notes.append(f"A law whose survival function starts below 1 {CONDITIONAL}")
    if start.has(*BINDER):
        return hazard, None
    return hazard, cumulative + (start.args[0] if isinstance(start, sp.exp) else sp.log(start))


def require_real_start(start: sp.Expr, require: Require) -> None:
    """Books give a located law only from its location on, and before that its formula may be a root of a negative."""
    hint = "a law that starts later needs location="
    if start.is_number and not start.has(*BINDER) and start.is_extended_real is False:
        raise InputError(f"the survival function has no real value at t = 0; {hint}")
    if any(power.base.could_extract_minus_sign() and not power.exp.is_integer for power in start.atoms(sp.Pow)):
        require(start, "finite", f"{hint}: the survival function at t = 0")


def _check_start(start: sp.Expr, require: Require) -> None:
    require_real_start(start, require)
    if start == 0:
        raise InputError("a survival function starts at 1, but this starts at 0; for a distribution F, write 1 - F")
    if start is sp.oo:
        raise InputError("a survival function is at most 1, but this is infinite at t = 0; write min(1, ...)")
    require_at_most_one(start, "the survival function at t = 0", require)


def _below_one(start: sp.Expr) -> str:
    value = float(start.evalf(20))
    return {"1": "just under 1", "0": "just above 0"}.get(shown := f"{value:.6g}", shown)


def reaches_below_zero(density: sp.Expr) -> bool:
    """Whether it is a bump about some age, as a normal density is, and has not come down to 0 by age 0."""
    centred = any(not place.could_extract_minus_sign() for place in breaks(density, t))
    return centred and not density.has(sp.Piecewise, sp.Min, sp.Max, sp.log) and at_birth(density) not in (0, None)


def require_at_most_one(chance: sp.Expr, subject: str, require: Require) -> None:
    """By way of the test for 1, which allows for rounding."""
    require(sp.Max(1, chance, evaluate=False), "1", f"{subject} is above 1: it")
