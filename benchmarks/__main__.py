"""Run the benchmarks on one core, and print a Markdown table."""

import os
import sys
from importlib import import_module

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
NAMES = ("optima", "grid", "theorem", "peers", "lives", "scaling", "stage", "formulas", "commands")


def amount(value: float, unit: str) -> str:
    return f"{value * 1e3:.3g} ms" if unit == "s" and value < 1 else f"{value:.4g} {unit}"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"unknown benchmark {unknown.pop()}; the choices are {', '.join(NAMES)}")
    print("| Work | Against | Ours | Theirs | Theirs / ours | Target | Our error | Their error |")
    print("| --- " * 8 + "|")
    for name in names or NAMES:
        for result in import_module(f"benchmarks.{name}").run():
            times = [amount(value, result.unit) for value in (result.ours, result.theirs)]
            ratio = result.theirs / result.ours
            errors = ["" if value is None else f"{value:.0e}" for value in (result.our_error, result.their_error)]
            cells = result.work, result.against, *times, f"{ratio:,.{2 * (ratio < 100)}f}", result.target, *errors
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
