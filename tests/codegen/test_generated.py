import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import derive
from derive.codegen.linker import PACKAGE
from tests.building import one_failure

GENERATED = sorted((PACKAGE.parent / "generated").glob("*.py"))


def model_of(path: Path):
    return path.stem.replace("_", "-")


def test_each_paper_has_an_evaluator():
    assert {model_of(path) for path in GENERATED} >= {
        "bvgpp",
        "combined-repair",
        "alpha-series",
        "multistate",
        "extreme-shock",
    }


@pytest.mark.parametrize("path", GENERATED, ids=model_of)
def test_committed_evaluators_are_fresh(path):
    assert path.read_text(encoding="utf-8") == derive.generate(model_of(path)), "run: make generated"


@pytest.mark.parametrize("seed", ["1", "2"])
def test_the_bytes_do_not_depend_on_the_hash_seed(seed):
    names = ["three-repairs", "brown-proschan", "multistate"]
    program = f"import derive; print(end=''.join(map(derive.generate, {names})))"
    environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONUTF8": "1"}
    printed = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True).stdout
    assert printed.decode() == "".join(map(derive.generate, names))


def test_an_evaluator_needs_only_numpy(tmp_path):
    derive.generate("bvgpp", tmp_path / "alone.py")
    program = "import sys; sys.modules.update(dict.fromkeys(['sympy', 'derive', 'scipy', 'mpmath']))\n"
    program += "import alone; print(alone.optimize().N)"
    assert (
        subprocess.run(
            [sys.executable, "-W", "error", "-c", program], cwd=tmp_path, capture_output=True, text=True
        ).stdout
        == "6\n"
    )


def test_users_text_stays_text():
    text = "\"\"\"\nraise SystemExit\n''' {{ 1/0 }} \\ \r \u2028 \N{SNOWMAN}"
    model = derive.define(
        title=text, failure=[{"name": text, "intensity": "t", "cost": 1}], replacement={"policy": "T", "cost": 1}
    )
    evaluator = derive.evaluator(model)
    assert (evaluator.TITLE, list(evaluator.expected_counts(1))) == (text, [text])
    assert not any(
        isinstance(node, ast.Name) and node.id == "SystemExit" for node in ast.walk(ast.parse(derive.generate(model)))
    )


def test_parameters_may_have_the_names_of_keywords_and_of_the_theory():
    names = ["lambda", "np", "p", "H", "R", "mesh", "v", "size", "self", "rho", "E", "I"]
    model = one_failure("*".join(names) + "*α*t", "T,N", alpha="H", parameters=dict.fromkeys([*names, "α"], 1))
    plain = derive.evaluator(one_failure("6*t", "T,N", alpha=1)).cost_rate(N=3, T=1)
    cost_rate = derive.evaluator(model).cost_rate
    assert cost_rate(N=3, T=1, lambda_=2, α=3) == pytest.approx(plain)
    assert cost_rate(N=3, T=1, **{"lambda": 2, "p": 3}) == pytest.approx(plain)
