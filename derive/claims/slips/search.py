"""The search for the one edit that reproduces wrong values."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from derive.claims.results import Explanation
from derive.claims.search.trial import SAME
from derive.claims.slips.edits import MAX_EDITS, Edit, edits, repeated
from derive.claims.text import formula_text
from derive.codegen.general.floats import Floats, dependents
from derive.theory.derivation import GIVEN, Derivation

# The odds that some edit fits by luck must be below this.
MAX_LUCK = 1e-3


@dataclass(frozen=True)
class Observation:
    """`expr` is reported to be `value`, give or take `slack`, somewhere among the `variables`."""

    floats: Floats
    expr: sp.Expr
    value: float
    slack: float
    variables: dict[sp.Symbol, Any] = field(default_factory=dict)

    def luck(self, floats: Floats) -> float:
        """If these floats reproduce the observation, the chance that a value as far from the derived one would."""
        values = np.atleast_1d(floats(self.expr, self.variables))
        low, high = values.min() - self.slack - bend(values), values.max() + self.slack + bend(values)
        if not low <= self.value <= high:
            return math.nan
        distance = abs(self.value - float(self.floats(self.expr)))
        return float(min(1, (high - low) / distance)) if distance else 1.0


Rows = Sequence[Sequence[Observation]]


def bend(values: np.ndarray) -> float:
    """How far a smooth function may stray beyond its values at even steps."""
    return float(np.max(abs(np.diff(values, 2)), initial=0)) / 4


@dataclass(frozen=True)
class Slip:
    """An edit, made everywhere or only on the way to one quantity."""

    edit: Edit
    within: str | None = None

    def __call__(self, floats: Floats) -> Floats:
        return floats.edited(self.edit.definitions, self.within)

    def explanation(self, derivation: Derivation, exprs: Sequence[sp.Expr]) -> Explanation:
        changed = self.edit.definitions
        reached = dependents(derivation, frozenset(changed))
        forks = [name for name in _forks(derivation, exprs) if name in reached or name in changed]
        theory = all(derivation[name].section != GIVEN for name in changed)
        within = self.within or (forks[0] if len(forks) == 1 and theory and forks[0] not in changed else None)
        words = self.edit.words + (f", which affects {within} alone" if within else "")
        formulas = (f"{formula_text(derivation[name].head)} = {formula_text(new)}" for name, new in changed.items())
        return Explanation(words, "; ".join(formulas))


def _forks(derivation: Derivation, exprs: Sequence[sp.Expr]) -> list[str]:
    """The parts of the outermost quantity, such as the numerator and the denominator of the cost rate."""
    outermost = derivation.needs(*exprs)[-1:]
    return sorted(name for top in outermost for name in derivation.uses(derivation[top].definition))


def search(readings: Sequence[Rows], probes: Callable[[], Sequence[Floats]]) -> tuple[list[Slip], int]:
    """The distinct edits that reproduce all rows, unless luck could, and the first reading under which they do.

    The readings are of the same rows, each more lenient than the last. Put a cheap, wrong row first.
    """
    derivation = readings[0][0][0].floats.derivation
    exprs = list(dict.fromkeys(observation.expr for row in readings[0] for observation in row))
    candidates = edits(derivation, tuple(derivation.needs(*exprs)))
    twice = islice(repeated(candidates), MAX_EDITS)
    for slips in map(list, (map(Slip, candidates), _narrowed(derivation, exprs, candidates), map(Slip, twice))):
        for index, rows in enumerate(readings):
            if fitting := [slip for slip in slips if _luck(slip, rows) * len(candidates) < MAX_LUCK]:
                return fitting if len(fitting) == 1 else _distinct(fitting, exprs, probes()), index
    return [], 0


def _narrowed(derivation: Derivation, exprs: Sequence[sp.Expr], candidates: Sequence[Edit]) -> Iterator[Slip]:
    """An edit of something shared may have been made in one of its uses only."""
    forks = _forks(derivation, exprs)
    for edit in candidates:
        reached = {*dependents(derivation, frozenset(edit.definitions)), *edit.definitions}
        shared = [name for name in forks if name in reached]
        if len(shared) > 1:
            yield from (Slip(edit, name) for name in shared)


def _luck(slip: Slip, rows: Rows) -> float:
    """Infinite if a row is not reproduced, or if the edit bears on fewer than two."""
    chances = []
    for row in rows:
        edited, best = slip(row[0].floats), 1.0
        for observation in row:
            if math.isnan(chance := observation.luck(edited)):
                return math.inf
            best = min(best, chance)
        chances.append(best)
    return math.prod(chances) if sum(chance < 1 for chance in chances) > 1 else math.inf


def _distinct(slips: list[Slip], exprs: Sequence[sp.Expr], probes: Sequence[Floats]) -> list[Slip]:
    """One of each set of edits that give the same function."""
    kept: list[tuple[Slip, np.ndarray]] = []
    for slip in slips:
        values = np.array([edited(expr) for edited in map(slip, probes) for expr in exprs])
        if not any(_alike(values, other) for _, other in kept):
            kept.append((slip, values))
    return [slip for slip, _ in kept]


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    both = np.isfinite(one) & np.isfinite(other)
    return bool(both.any() and np.allclose(one[both], other[both], rtol=SAME, atol=0))
