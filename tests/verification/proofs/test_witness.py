import math
import random
from itertools import product

import pytest
import sympy as sp

from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import t
from derive.verification.proofs.argument import prove
from derive.verification.proofs.fractions import is_zero_fraction
from derive.verification.proofs.inequalities import follows
from derive.verification.proofs.limits import limit_of
from derive.verification.proofs.sample import Sample
from derive.verification.proofs.witness import compare

x, y = sp.symbols("x y", positive=True)


@pytest.mark.parametrize(
    ("expr", "value"),
    [
        (sp.Integral(1 / sp.sqrt(x), (x, 0, t)), 2 * math.sqrt(2)),
        (sp.Integral(sp.exp(-((x / 10**6) ** 2)), (x, 0, sp.oo)), 1e6 * math.sqrt(math.pi) / 2),
        (sp.Integral(sp.exp(-sp.Integral(y, (y, 0, x))), (x, 0, sp.oo)), math.sqrt(math.pi / 2)),
        (sp.Integral(1 / (1 + x), (x, 0, sp.oo)), math.nan),
        (InverseLaplace(1 / (s * (1 + s)), s, t), 1 - math.exp(-2)),
        (InverseLaplace(1 / s, s, t - 3), 0),
    ],
)
def test_a_sample_has_the_known_value(expr, value):
    assert Sample(None, lambda _: 2.0, 1)(expr) == pytest.approx(value, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (sp.Integral(x ** sp.Rational(-99, 100), (x, 0, 1)), sp.S(100)),
        (sp.Integral(abs(sp.sin(x)), (x, 0, 3 * sp.pi)), sp.S(6)),
        ((1 + sp.exp(-40 - x)) * sp.exp(40 + x) - sp.exp(40 + x) * (sp.sin(x) ** 2 + sp.cos(x) ** 2), sp.S.One),
        (-sp.log(1 - t / 10**9), sp.Integral(1 / (10**9 - x), (x, 0, t))),
    ],
    ids=["singular", "kinked", "cancelling", "rounded"],
)
def test_numerical_error_is_no_counterexample(left, right):
    assert compare(left, right).counterexample is None


def test_a_limit_that_sympy_gets_wrong_is_not_taken(monkeypatch):
    assert limit_of((1 + t**2) / t, t, sp.oo) == sp.oo
    monkeypatch.setattr(sp, "limit", lambda *_: sp.S.Zero)
    assert limit_of((1 + t**2) / t, t, sp.oo) is None
    assert prove("", "", lambda a: a.limit("", (1 + t**2) / t, t, sp.oo, sp.S.Zero)).verdict == "undecided"


def test_an_integral_that_sympy_gets_wrong_is_not_proved():
    integral = sp.Integral(x**2, (x, 0, 3))
    assert prove("", "", lambda a: a.evaluates("", integral, sp.S(2), lambda _: sp.S(2))).verdict == "refuted"


def test_fractions_agree_with_sympy():
    generator = random.Random(0)

    def fraction(depth):
        if not depth:
            return generator.choice([x, y, sp.Rational(generator.randint(1, 5), 3)])
        first, second = fraction(depth - 1), fraction(depth - 1)
        return generator.choice([first + second, first * second, first / (second + x), first**2 - 2 * second])

    for expr in (fraction(3) for _ in range(20)):
        assert is_zero_fraction(expr - sp.cancel(expr))
        assert not is_zero_fraction(expr - sp.cancel(expr) + 1 / (x + y))


def test_an_inequality_that_follows_has_no_counterexample():
    generator, symbols = random.Random(0), sp.symbols("i j", integer=True)

    def line():
        return sum(generator.randint(-2, 2) * each for each in (*symbols, sp.S.One))

    claims = [(line(), (line(), line())) for _ in range(150)]
    shown = [sp.lambdify(symbols, (claim, *facts)) for claim, facts in claims if follows(claim, facts)]
    assert len(shown) > 10
    for values, point in product(shown, product(range(-6, 7), repeat=2)):
        claim, *facts = values(*point)
        assert claim >= 0 or min(facts) < 0
