import mpmath
import numpy as np
import pytest

import derive
from derive.errors import InputError
from tests.building import evaluator_of, one_failure


def functions_of(intensity, repair="perfect", **options):
    """A fresh copy of the evaluator's functions, which a test may replace."""
    model = one_failure(intensity, repair=repair, cost="c", R=1, parameters={"a": 2.5, "b": 10, "c": 5}, **options)
    exec(derive.generate(model), functions := {})
    return functions


def fleet(shapes, size=150):
    spread = np.random.default_rng(1).uniform
    ranges = {"a": shapes, "b": (1e-3, 1e6), "c": (1.05, 300)}
    return {name: np.exp(spread(*np.log(ends), size)) for name, ends in ranges.items()}


@pytest.mark.parametrize(
    ("intensity", "shapes", "options"),
    [
        ("hazard(gompertz(shape=a, scale=b))", (1e-5, 5), {}),
        ("hazard(loglogistic(shape=a, scale=b))", (1.2, 15), {}),
        ("hazard(gamma(shape=a, scale=b))", (0.5, 30), {}),
        ("hazard(lognormal(sigma=a, scale=b))", (0.1, 1.2), {}),
        ("(0.05*(t/b)^(-0.5) + (t/b)^a)/b", (0.3, 5), {}),
        ("log(1 + a*t/b)/b", (0.1, 10), {"repair": "minimal"}),
        ("sqrt(a + (t/b)^3)/b", (0.1, 10), {"repair": "polya", "alpha": 0.5}),
    ],
)
def test_the_sole_root_is_what_the_scan_finds(intensity, shapes, options):
    functions, assets = functions_of(intensity, **options), fleet(shapes)
    root, settled = functions["sole_age"], []
    functions["sole_age"] = lambda *rows: settled.append(root(*rows)) or settled[-1]
    quick = functions["optimize"](**assets)
    functions["sole_age"] = None
    scanned = functions["optimize"](**assets)
    assert np.isfinite(settled[0][0]).sum() > np.isfinite(scanned.T).sum() / 2
    np.testing.assert_allclose(quick.T, scanned.T, rtol=1e-9)
    np.testing.assert_allclose(quick.cost_rate, scanned.cost_rate, rtol=1e-10)
    np.testing.assert_allclose(quick.cycle_length, scanned.cycle_length, rtol=1e-9)


def test_a_root_that_never_replacing_beats_is_not_taken():
    """A log-logistic life has the mean b (π/a)/sin(π/a). The cheaper failure leaves a local minimum above c/mean."""
    functions = functions_of("hazard(loglogistic(shape=a, scale=b))")
    rates = functions["cost_rate"](np.geomspace(5, 40, 200), a=3, c=2.4)
    assert rates.argmin() > 0 and (np.diff(np.sign(np.diff(rates))) > 0).any()
    best = functions["optimize"](a=3, c=[2.4, 5])
    assert np.isinf(best.T[0]) and np.isfinite(best.T[1])
    assert best.cost_rate[0] == pytest.approx(2.4 / (10 * np.pi / 3 / np.sin(np.pi / 3)), rel=1e-10)


def test_the_later_of_two_minima_is_found():
    functions = functions_of("a*t^4/(1 + t^4) + (t/b)^6", repair="minimal")
    ages = np.geomspace(0.1, 100, 4000)
    for c in 0.2, 0.5, 5:
        assert functions["optimize"](c=c).cost_rate == pytest.approx(functions["cost_rate"](ages, c=c).min(), rel=1e-5)


def test_a_gamma_life_against_its_stationary_condition():
    def gap(T):
        survival = mpmath.gammainc(2.5, T / 10, regularized=True)
        length = T * survival + 25 * mpmath.gammainc(3.5, 0, T / 10, regularized=True)
        hazard = (T / 10) ** 1.5 * mpmath.exp(-T / 10) / 10 / mpmath.gamma(2.5) / survival
        return 4 * (hazard * length - 1 + survival) - 1

    found = functions_of("hazard(gamma(shape=a, scale=b))")["optimize"]().T
    assert found == pytest.approx(float(mpmath.findroot(gap, 12)), rel=1e-11)


@pytest.mark.parametrize(("intensity", "cause"), [("t + a/t", "cannot be integrated"), ("exp(t/b) - a", "negative")])
def test_a_faulty_intensity_is_still_refused(intensity, cause):
    with pytest.raises(InputError, match=cause):
        evaluator_of(intensity, repair="minimal", parameters={"a": 0, "b": 10}).optimize(a=[0, 1.5])
