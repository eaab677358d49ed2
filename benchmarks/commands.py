"""Whole commands, against the first release: many digits, verification, and the check of a paper."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import mpmath

from benchmarks.release import current, released
from benchmarks.timing import Result, race

MIXED = """
[process]
alpha = 0.4
[[failure]]
intensity = "t"
cost = 4
[[failure]]
intensity = "1 + t/2"
repair = "minimal"
cost = 1
[replacement]
policy = "T,N"
cost = 30
count = "all"
"""
# Mean working periods of 10/n² sum to 10 ζ(2).
SLOW_SERIES = """
[working]
law = "exponential(mean=10)"
trend = "alpha_series(2)"
reward_rate = 100
[replacement]
policy = "N"
cost = 8000
"""
REFERENCE_DIGITS = 40


@mpmath.workdps(REFERENCE_DIGITS)
def bvgpp_rate(N: int, T: int = 3) -> mpmath.mpf:
    """At α = β = 1 the count of failures is geometric."""

    def ratio(t: mpmath.mpf) -> mpmath.mpf:
        return -mpmath.expm1(-3 * t * (t + 4) / mpmath.mpf(8))

    failures = mpmath.fsum(ratio(T) ** n for n in range(1, N + 1))
    return (100 + 25 * failures / 3) / mpmath.quad(lambda t: 1 - ratio(t) ** N, mpmath.linspace(0, T, 13))


@mpmath.workdps(REFERENCE_DIGITS)
def printed_error(output: str, truth: mpmath.mpf) -> float:
    return float(abs(mpmath.mpf(re.findall(r"cost rate\W+([\d.]+)", output)[0]) / truth - 1))


def evaluation(model: str, N: int | str, digits: int, *more: str) -> tuple[str, ...]:
    return "eval", model, "--N", str(N), *more, "--digits", str(digits)


def run() -> Iterator[Result]:
    for each in current, released:
        each("solve", "bvgpp")  # leaves the bytecode, which an installed package has
    yield from digits()
    for command, target in ("verify", "2"), ("check", "3"):
        (ours, _), (theirs, _) = race(*(partial(each, command, "bvgpp") for each in (current, released)))
        yield Result(f"derive {command} bvgpp", "the first release", ours, theirs, target)


def digits() -> Iterator[Result]:
    arguments = {N: evaluation("bvgpp", N, 20, "--T", "3") for N in (20, 100, 1000)}
    (ours, new), (theirs, old) = race(*(partial(each, *arguments[20]) for each in (current, released)))
    errors = (printed_error(each, bvgpp_rate(20)) for each in (new, old))
    yield Result(f"derive {' '.join(arguments[20])}", "the first release", ours, theirs, "5", *errors)
    (usual, _), (large, output) = race(*(partial(current, *arguments[N]) for N in (100, 1000)))
    yield Result("The same at N = 1,000", "the limit", large, 10, "1", printed_error(output, bvgpp_rate(1000)))
    yield Result("The same at N = 1,000", "10 × the time at N = 100", large, 10 * usual, "1")

    with TemporaryDirectory() as folder:
        mixed, slow = Path(folder, "mixed.toml"), Path(folder, "slow.toml")
        mixed.write_text(MIXED)
        slow.write_text(SLOW_SERIES)
        commands = evaluation(str(mixed), 5, 200, "--T", "1"), evaluation(str(slow), "inf", 20)
        (many, _), (summed, output) = race(*(partial(current, *each) for each in commands))
    yield Result('200 digits, mixed repairs, count = "all", N = 5', "the limit", many, 10, "1")
    with mpmath.workdps(REFERENCE_DIGITS):
        truth = 800 / mpmath.zeta(2) - 100
    yield Result("20 digits of a series that falls as 1/n²", "the limit", summed, 10, "1", printed_error(output, truth))
