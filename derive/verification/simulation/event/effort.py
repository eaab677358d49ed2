"""What simulating costs, in about seconds. It is counted and not timed, so a budget gives one result everywhere."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from derive.formula.binding import BINDER
from derive.formula.symbols import GammaTail, t
from derive.models.distributions import LAWS, Law
from derive.verification.simulation.formulas import needs_care
from derive.verification.simulation.stage import BISECTIONS

# It is told what a step costs however few cycles take it, and what it costs besides.
Meter = Callable[[float, float], None]


class Price(NamedTuple):
    fixed: float
    each: float

    def charge(self, meter: Meter, size: int) -> None:
        meter(self.fixed, self.each * size)


ROUND, PANEL, DRAW = Price(2e-4, 2.5e-7), Price(2e-4, 2.5e-7), Price(5e-5, 1e-7)
GAMMA_DRAW = Price(5e-5, 1e-6)
FORMULA, PLAIN, FUNCTION, SPECIAL = Price(2e-5, 5e-9), Price(1e-6, 1e-9), Price(3e-6, 1e-8), Price(3e-6, 1e-7)
# How many times dearer a formula is if it needs more than floating point, and a body for being summed or integrated.
CARE, BOUND = 30, 50


@lru_cache(maxsize=2**12)
def price_of(formula: sp.Basic, moving: frozenset[sp.Symbol]) -> Price:
    return _total([FORMULA, _operations(formula)], CARE if needs_care(formula, moving) else 1)


def price_of_draw(law: Law) -> Price:
    family = law.name.removeprefix("shifted ")
    if family in LAWS or family == "density":
        return GAMMA_DRAW if family == "gamma" else DRAW
    return _total([price_of(law.survival, frozenset([t]))], BISECTIONS)


@lru_cache(maxsize=2**12)
def _operations(formula: sp.Basic) -> Price:
    own = FUNCTION if formula.is_Function or formula.is_Pow else PLAIN
    own = SPECIAL if isinstance(formula, GammaTail) else own
    return _total([own, *map(_operations, formula.args)], BOUND if isinstance(formula, BINDER) else 1)


def _total(prices: list[Price], times: int) -> Price:
    return Price(*(times * sum(column) for column in zip(*prices, strict=True)))
