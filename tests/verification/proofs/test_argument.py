import pytest
import sympy as sp

from derive.verification.proofs.argument import prove
from derive.verification.proofs.identities import is_zero

x, a = sp.Symbol("x", positive=True), sp.Symbol("a", real=True)


@pytest.mark.parametrize(
    ("left", "right", "verdict"),
    [
        (sp.gamma(x + 1), x * sp.gamma(x), "proved"),
        (sp.exp(a * sp.log(x)), x**a, "proved"),
        (sp.sin(x) ** 2, 1 - sp.cos(x) ** 2, "proved"),
        (sp.gamma(x + 1), sp.gamma(x), "refuted"),
        (sp.exp(x), sp.exp(x) + sp.Rational(1, 10**40), "undecided"),
        (sp.Piecewise((0, sp.Eq(a, 0)), (sp.exp(a), True)), sp.exp(a), "undecided"),
    ],
)
def test_an_equation(left, right, verdict):
    assert prove("", "", lambda argument: argument.equal("", left, right)).verdict == verdict


def test_a_false_limit_is_refuted():
    assert prove("", "", lambda argument: argument.limit("", sp.sin(x) / x, x, 0, sp.S.Zero)).verdict == "refuted"


def test_effort_is_bounded():
    identity = (x + a + 1) ** 6 - sp.expand((x + a + 1) ** 6)
    assert not is_zero(identity, effort=100)
    assert is_zero(identity)
