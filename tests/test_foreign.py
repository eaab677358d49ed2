import datetime

import numpy as np
import pandas as pd
import pytest

import derive

NOT_NUMBERS = [
    np.ma.masked,
    np.ma.array(3.0, mask=True),
    np.timedelta64(3, "ns"),
    np.timedelta64(3, "D"),
    datetime.timedelta(3),
    np.datetime64(3, "ns"),
]


@pytest.mark.parametrize("value", NOT_NUMBERS, ids=repr)
@pytest.mark.parametrize("name", ["T", "cm"])
def test_an_evaluator_drops_no_mask_and_no_unit(name, value):
    for form in (value, [1.0, value], [[value]], pd.Series([1.0, value], dtype=object)):
        with pytest.raises(derive.InputError, match=name):
            derive.evaluator("periodic-minimal").cost_rate(**{"T": 1, name: form})


def test_a_mask_that_hides_nothing_is_no_obstacle():
    cost_rate = derive.evaluator("periodic-minimal").cost_rate
    assert cost_rate(T=np.ma.array([1, 2], mask=False)).tolist() == cost_rate(T=pd.Series([1, 2])).tolist()
    with pytest.raises(derive.InputError, match="masked"):
        cost_rate(T=np.ma.array([1, 2], mask=[0, 1]))


def test_a_generated_file_takes_numpy_digits():
    cost_rate = derive.evaluator("periodic-minimal", "mpmath").cost_rate
    assert cost_rate(T=np.int8(3), digits=np.int8(40)) == cost_rate(T=3, digits=40)


@pytest.mark.parametrize("value", NOT_NUMBERS, ids=repr)
@pytest.mark.parametrize("name", ["T", "cm", "digits"])
def test_the_functions_drop_no_mask_and_no_unit(name, value):
    with pytest.raises(derive.InputError, match=name):
        derive.evaluate("periodic-minimal", **{"T": 1, name: value})


@pytest.mark.parametrize("kind", [np.int8, np.uint64, np.array])
def test_numpy_integers_are_integers(kind):
    def results(whole):
        point = derive.evaluate("bvgpp", N=whole(2), T=whole(1), digits=whole(20), cr=whole(100))
        return point.as_dict(), derive.simulate("bvgpp", N=whole(2), T=1, cycles=whole(100), seed=whole(3)).as_dict()

    assert repr(results(kind)) == repr(results(int))
