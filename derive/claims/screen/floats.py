"""A derivation in floats at one set of parameters, and edited copies that share its unedited values."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import copy
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from derive.claims.screen.compiler import compiled
from derive.formula.symbols import Parameter, t
from derive.theory.derivation import GIVEN, Derivation

MAX_ARRAY = 3_000_000
MAX_WORK = 30_000_000
# The overhead of one step, counted in array elements.
STEP = 200
MAX_KINKS = 12


class Floats:
    """Closed forms are used where they still hold. What cannot be computed within the bounds on work is nan."""

    def __init__(self, derivation: Derivation, point: Mapping[sp.Symbol, Any]) -> None:
        self.derivation = derivation
        self._parameters = {symbol: np.float64(x) for symbol, x in point.items() if isinstance(symbol, Parameter)}
        self._variables = {symbol: np.float64(x) for symbol, x in point.items()}
        self._forms = {q.name: q.definition if q.closed is None else q.closed for q in derivation}
        self._owners = dict.fromkeys(self._forms, self)
        self._known: dict[tuple[Any, ...], Any] = {}
        self._work = [0]
        self.kinks, self.scale = np.empty(0), 1.0
        self.scale = self.size(t.name) or 1.0
        self.kinks = self._kinks()

    def __call__(self, expr: sp.Basic, variables: Mapping[sp.Symbol, Any] | None = None) -> Any:
        self._work[0] = 0
        with np.errstate(all="ignore"), suppress(ArithmeticError, RecursionError, TypeError, ValueError):
            return np.asarray(compiled(expr)(self, {**self._variables, **(variables or {})}), float)[()]
        return np.float64("nan")

    def edited(self, definitions: Mapping[str, sp.Expr], within: str | None = None) -> "Floats":
        """With other definitions of some quantities: everywhere, or only as they enter the quantity `within`."""
        edited = self._revised(definitions, {})
        return edited if within is None else self._revised({}, {within: edited})

    def _revised(self, definitions: Mapping[str, sp.Expr], borrowed: Mapping[str, "Floats"]) -> "Floats":
        changed = {*definitions, *borrowed}
        affected = {name: self.derivation[name].definition for name in dependents(self.derivation, frozenset(changed))}
        revised = copy(self)
        revised._forms = affected | dict(definitions)
        revised._owners = self._owners | dict.fromkeys(revised._forms, revised) | dict(borrowed)
        revised._known = {}
        return revised

    def call(self, name: str, arguments: tuple[Any, ...]) -> Any:
        if name not in self._owners:
            raise ArithmeticError
        owner = self._owners[name]
        key = (name, *((x.shape, x.tobytes()) if np.ndim(x) else complex(x) for x in arguments))
        if key not in owner._known:
            self.spend(max(map(np.size, arguments), default=0) // 4)
            variables = dict(zip(self.derivation[name].arguments, arguments, strict=True))
            owner._known[key] = compiled(owner._forms[name])(owner, self._parameters | variables)
        return owner._known[key]

    def spend(self, size: int) -> None:
        self._work[0] += STEP + size
        if size > MAX_ARRAY or self._work[0] > MAX_WORK:
            raise ArithmeticError

    def size(self, name: str) -> float | None:
        """The usual size of a time with this name, if the model has a process that sets one."""
        rule = self.derivation.model.family.part("time_scale")
        return rule and float(rule(self.derivation, self, name))

    def _kinks(self) -> np.ndarray:
        """The first times at which a formula of the model changes branch."""
        times = self.scale * np.union1d(np.geomspace(1e-4, 1e3, 200), np.linspace(0.01, 20, 400))
        roots = set()
        for switch in switches_in_time(self.derivation):
            values = self(switch, {t: times}) + 0 * times
            for index in np.flatnonzero((values[:-1] * values[1:] <= 0) & (values[:-1] != 0))[:MAX_KINKS]:
                with suppress(ValueError, RuntimeError):
                    roots.add(brentq(lambda x, f=switch: self(f, {t: x}), *times[index : index + 2], xtol=1e-300))
        return np.array(sorted(roots)[:MAX_KINKS])


def switches(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions that are zero where this one changes branch."""
    yield from (relation.lhs - relation.rhs for relation in expr.atoms(sp.Rel))
    yield from (kink.args[0] for kink in expr.atoms(sp.Abs))
    yield from (a - b for kink in expr.atoms(sp.Min, sp.Max) for a, b in combinations(kink.args, 2))


@lru_cache(maxsize=64)
def switches_in_time(derivation: Derivation) -> list[sp.Expr]:
    return [switch for q in derivation if q.section == GIVEN for switch in switches(q.definition) if switch.has(t)]


@lru_cache(maxsize=64)
def uses(derivation: Derivation) -> dict[str, frozenset[str]]:
    """The quantities that each definition names."""
    return {quantity.name: frozenset(derivation.uses(quantity.definition)) for quantity in derivation}


@lru_cache(maxsize=4096)
def dependents(derivation: Derivation, names: frozenset[str]) -> frozenset[str]:
    """The quantities whose definitions rest on these."""
    found: set[str] = set()
    while more := {name for name, used in uses(derivation).items() if used & (names | found)} - found:
        found |= more
    return frozenset(found)
