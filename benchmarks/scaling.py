"""How time and memory grow, and how long commands take to start."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import derive
from benchmarks.models import MODELS
from benchmarks.timing import Result, race

MILLION = "import numpy, derive; derive.evaluator('bvgpp').optimize(cr=numpy.linspace(5, 20, 1_000_000))"
# A process inherits the peak of the one that starts it, so a small one stands between.
PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-c", sys.argv[1]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout


def run() -> Iterator[Result]:
    for name, model in MODELS.items():
        evaluator = derive.evaluator(model)
        (usual, _), (large, _) = race(*(partial(evaluator.optimize, cr=np.linspace(50, 150, n)) for n in (54, 540)))
        yield Result(f"540 optima, {name}", "10 × the time of 54", large, 10 * usual, "1")
        ages = np.linspace(0.005, 5, 1000)
        (usual, _), (large, _) = race(*(partial(evaluator.cost_rate, np.c_[1 : n + 1], ages) for n in (60, 600)))
        yield Result(f"600 × 1,000 grid, {name}", "10 × the time of 60 × 1,000", large, 10 * usual, "1")
    for arguments, limit in (["--help"], 0.3), (["solve", "bvgpp"], 3), (["solve", "three-repairs"], 3):
        ((seconds, _),) = race(partial(python, "-m", "derive", *arguments), seconds=3)
        yield Result(f"derive {' '.join(arguments)}", "the limit", seconds, limit, "1")
    megabytes = int(python("-c", PEAK, MILLION)) / (1e6 if sys.platform == "darwin" else 1e3)
    yield Result("Peak memory, a million optima of bvgpp", "the limit", megabytes, 1000, "1", unit="MB")
