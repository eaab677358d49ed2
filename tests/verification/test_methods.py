import cProfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import derive
from derive.errors import InputError
from tests.building import one_failure


@pytest.mark.parametrize(
    ("methods", "run"),
    [(["proof"], ["proof"]), ("simulation", ["simulation"]), (["High-precision"], ["high precision"])],
)
def test_only_the_chosen_methods_run(methods, run):
    assert sorted({check.method for check in derive.verify("periodic-minimal", methods=methods)}) == run


@pytest.mark.parametrize("methods", [[], ["prof"], 3])
def test_an_unknown_method_is_refused(methods):
    with pytest.raises(InputError, match="methods: "):
        derive.verify("periodic-minimal", methods=methods)


def test_a_parameter_may_be_named_methods():
    model = one_failure("2t", repair="minimal", R="methods", parameters={"methods": 4})
    assert derive.verify(model, methods=9).model.defaults["methods"] == 9


def test_neither_a_profiler_nor_an_executor_changes_a_verdict():
    methods = ["proof", "simulation"]
    with cProfile.Profile():
        profiled = derive.verify("periodic-minimal", methods=methods)
    with ThreadPoolExecutor(2) as executor:
        assert derive.verify("periodic-minimal", methods=methods, executor=executor).as_dict() == profiled.as_dict()
    assert {check.verdict for check in profiled} == {"proved", "confirmed"}
