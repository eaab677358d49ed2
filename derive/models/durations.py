"""Laws as a stage model takes them: a period is never negative, and has a finite mean."""

from dataclasses import replace
from functools import partial

import sympy as sp

from derive.errors import InputError, located
from derive.formula.binding import BINDER
from derive.formula.ends import at_birth
from derive.formula.symbols import t
from derive.models.distributions import Law
from derive.models.lifetimes import CONDITIONAL, ROUNDING, reaches_below_zero, require_at_most_one, require_real_start
from derive.models.reading import Formulas
from derive.models.tables import Table


def duration(formulas: Formulas, table: Table, key: str) -> Law:
    """The law of a period, or of a gap between shocks. If it starts below 1, it is conditional on a positive draw."""
    law, place = formulas.law(table, key), table.place(key)
    with located(place):
        if law.mean is not None and law.mean.has(sp.oo):
            formulas.require(place, law.mean, "finite", "the mean of the law")
        start = _start(formulas, law, place)
    if start == 1:
        return law
    if start.free_symbols or start.has(*BINDER):
        formulas.notes.append(f"If the survival function of {place} starts below 1, the law {CONDITIONAL}")
    elif (lost := float(1 - start)) > ROUNDING:
        formulas.notes.append(f"The survival function of {place} starts {lost:.3g} below 1, so the law {CONDITIONAL}")
    return _conditional(law, start)


def damage(formulas: Formulas, table: Table) -> Law:
    """Only its chance of exceeding a threshold matters, so it is taken as it stands."""
    law, place = formulas.law(table, "damage"), table.place("damage")
    if (start := at_birth(law.survival)) is None:
        return law
    with located(place):
        require_real_start(start, partial(formulas.require, place))
    if start.is_number and not start.has(*BINDER) and float(1 - start) > ROUNDING:
        formulas.notes.append(f"The survival function of {place} starts below 1: the other shocks do no damage.")
    return law


def _start(formulas: Formulas, law: Law, place: str) -> sp.Expr:
    """The survival function at 0. A least draw that is not negative as given must stay so, which keeps closed forms."""
    require = partial(formulas.require, place)
    unknown = law.name.endswith("survival") or (law.name.endswith("density") and reaches_below_zero(law.density))
    if not unknown and not _at_defaults(formulas, law.lower).is_extended_negative:
        if law.lower.free_symbols:
            require(law.lower, "not negative", "the location")
        return sp.S.One
    start = at_birth(law.survival)
    if start is None or start == 1:
        return sp.S.One
    require_real_start(start, require)
    if start == 0 or start.is_infinite:
        fault = "is infinite there" if start.is_infinite else "starts at 0; for a distribution F, write 1 - F"
        raise InputError(f"a survival function must start at 1, but this one {fault}")
    require(start, "positive", "the survival function at t = 0")
    require_at_most_one(start, "the survival function at t = 0", require)
    return start


def _at_defaults(formulas: Formulas, value: sp.Expr) -> sp.Expr:
    for parameter, default in reversed(formulas.parameters):
        value = value.xreplace({parameter: default})
    return value


def _conditional(law: Law, start: sp.Expr) -> Law:
    mean = None
    if law.name.removeprefix("shifted ") == "normal":
        mean = law.mean + dict(law.arguments)["sd"] ** 2 * law.density.xreplace({t: 0}) / start
    density = None if law.known_density is None else law.known_density / start
    return replace(
        law, survival=law.survival / start, mean=mean, lower=sp.S.Zero, known_density=density, known_distribution=None
    )
