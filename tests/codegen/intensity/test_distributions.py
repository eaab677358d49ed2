from itertools import product

import numpy as np
import pytest
from scipy import stats

import derive
from derive.errors import InputError
from tests.building import CASES, evaluator_of
from tests.forward import forward


def test_the_polya_count_is_negative_binomial():
    evaluator, age = evaluator_of("1", alpha=1, beta=200), -np.log(0.99)
    assert evaluator.count_distribution(3, age) == pytest.approx(0.181328, abs=1e-6)
    counts, ages = np.arange(0, 900, 50)[:, None], np.array([0, 0.5, 1.2])
    truth = stats.nbinom.pmf(counts, 200, np.exp(-ages))
    np.testing.assert_allclose(evaluator.count_distribution(counts, ages), truth, rtol=1e-10, atol=1e-100)


def test_published_joint_probabilities():
    joint = derive.evaluator("combined-repair").joint_distribution
    assert joint([0, 2], [2, 1], t=1.5) == pytest.approx([0.0666979467931, 0.0691937587491], rel=1e-11)
    assert joint(0, 0, t=1, k=[2, 4]) == pytest.approx(np.exp([-1, -2]))


def test_every_law_of_three_repairs_agrees_with_the_forward_equations():
    model = derive.load(CASES / "three-repairs-count-all.toml")
    evaluator, (_, _, law, expected) = derive.evaluator(model), forward(model, 1.2, 30, 60)
    few = np.arange(8)
    np.testing.assert_allclose(evaluator.joint_distribution(few[:, None], few, t=1.2), law[:8, :8], rtol=1e-9)
    np.testing.assert_allclose(evaluator.polya_distribution(few, 1.2), law.sum(axis=1)[:8], rtol=1e-9)
    np.testing.assert_allclose(evaluator.minimal_distribution(few, 1.2), law.sum(axis=0)[:8], rtol=1e-9)
    pooled = [np.trace(law[n::-1]) for n in few]
    np.testing.assert_allclose(evaluator.count_distribution(few, 1.2), pooled, rtol=1e-9)
    assert evaluator.expected_counts(1.2) == pytest.approx(
        dict(zip(evaluator.FAILURES, expected, strict=True)), rel=1e-9
    )


def test_the_pooled_intensity_equals_the_sum_over_all_histories_of_types():
    history, now, alpha, share = [0.3, 0.8, 0.9, 1.4], 1.6, 0.2, 0.3
    total = mean = 0
    for kinds in product((0, 1), repeat=len(history)):
        weight, count, before = 1, 0, 0
        for time, kind in zip(history, kinds, strict=True):
            weight *= (
                np.exp(-(alpha * count + 1) * (time**2 - before**2))
                * (alpha * count + 1)
                * (share if kind else 1 - share)
            )
            count, before = count + kind, time
        weight *= np.exp(-(alpha * count + 1) * (now**2 - before**2))
        total, mean = total + weight, mean + weight * (alpha * count + 1) * 2 * now
    pooled = derive.evaluator("combined-repair").pooled_intensity
    assert pooled([0.2, now], history, p=share) == pytest.approx([0.4, mean / total], rel=1e-11)
    assert pooled(3, np.linspace(0.01, 2.9, 300), p=1) == pytest.approx((0.2 * 300 + 1) * 6)
    with pytest.raises(InputError, match="in order"):
        pooled(2, [1, 0.5])
