import numpy as np
import pytest
import sympy as sp

from derive.formula.signs import crosses_once, keeps_sign, positive, slope_sign, smooth
from derive.formula.symbols import t

a, b, c = sp.symbols("a b c", real=True)
AGES = np.geomspace(1e-3, 30, 2000)
FORMULAS = [
    a + b * t + c * t**2,
    a * t**b + c * t + 1,
    a / (1 + t**b) + c * t,
    a * sp.exp(b * t) + c * t - 1,
    a * sp.log(t) + b + c / t,
    (t + a) * sp.exp(b * t + c * t**2 / 10),
    sp.sqrt(a + t**2) * b - c * t,
    t**a / (b + t**a) + c,
]


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
@pytest.mark.parametrize("of", [lambda formula: formula, slope_sign], ids=["value", "slope"])
def test_whatever_is_shown_holds_on_a_fine_grid(formula, of):
    truth = sp.lambdify((a, b, c, t), formula.diff(t) if of is slope_sign else formula)
    conditions = [smooth(formula), positive(of(formula)), *keeps_sign(of(formula)), *crosses_once(of(formula))]
    shown, crossings = sp.lambdify((a, b, c), conditions), 0
    for values in np.random.default_rng(0).uniform(-2, 2, (300, 3)):
        defined, above, up, down, rising, falling = shown(*values)
        if defined:
            signs = np.sign(truth(*values, AGES))
            assert not above or (signs > 0).all()
            assert (not up or (signs >= 0).all()) and (not down or (signs <= 0).all())
            assert (not rising or (np.diff(signs) >= 0).all()) and (not falling or (np.diff(signs) <= 0).all())
            crossings += bool(rising or falling)
    assert crossings > 0


@pytest.mark.parametrize("formula", [abs(t - 1), sp.floor(t), 1 / (1 - t), sp.log(t - 1), sp.Max(t, 1), sp.tan(t)])
def test_a_pole_a_kink_or_a_jump_is_not_smooth(formula):
    assert smooth(formula) is sp.false
