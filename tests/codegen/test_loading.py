import copy
import inspect
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from operator import methodcaller

import pytest

import derive
from derive.codegen.loading import loaded
from derive.solving.sweeping import Interrupted


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize(
    ("model", "backend"), [("bvgpp", "numpy"), ("alpha-series", "numpy"), ("periodic-minimal", "mpmath")]
)
def test_an_evaluator_works_in_another_process(pool, model, backend):
    evaluator = derive.evaluator(model, backend)
    best = pool.submit(evaluator.optimize).result()
    assert best == evaluator.optimize() == pool.submit(methodcaller("optimize"), evaluator).result()
    assert pool.submit(getattr, best, "cost_rate").result() == best.cost_rate
    with pytest.raises(derive.InputError, match="unknown parameter"):
        pool.submit(partial(evaluator.optimize, nothing=1)).result()


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_any_generated_class_pickles(protocol):
    module = loaded("class Box:\n    pass\n\ndef box(x):\n    made = Box()\n    made.x = x\n    return made\n")
    box = pickle.loads(pickle.dumps(module.box, protocol))(3)
    for twin in (pickle.loads(pickle.dumps(box, protocol)), copy.deepcopy(box)):
        assert (type(twin), twin.x) == (type(box), 3)


def test_a_function_still_describes_itself():
    function = derive.evaluator("bvgpp").cost_rate
    assert list(inspect.signature(function).parameters)[:2] == ["N", "T"]
    assert function.__doc__[:20] in inspect.getsource(function)


RESULTS = {
    "model": lambda: derive.load("alpha-series"),
    "derivation": lambda: derive.derivation("bvgpp"),
    "digits": lambda: derive.solve("periodic-minimal", digits=30),
    "comparison": lambda: derive.compare("age-replacement"),
    "sweep": lambda: derive.sweep("age-replacement", {"shape": [2, -1]}),
    "simulation": lambda: derive.simulate("age-replacement", cycles=100, paths=1),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_reads_the_same_in_another_process(pool, kind):
    result = RESULTS[kind]()
    assert pool.submit(repr, result).result() == repr(result) == repr(pool.submit(copy.copy, result).result())


def test_an_interruption_keeps_its_rows_and_its_message():
    interruption = Interrupted(RESULTS["sweep"]())
    twin = pickle.loads(pickle.dumps(interruption))
    assert (str(twin), len(twin.finished)) == (str(interruption), 2)
