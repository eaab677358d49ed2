"""A derivation in floats at one set of parameters, compiled a quantity at a time so that edits are cheap.

These values are computed once, with no check for cancellation. They choose what is worth a closer look.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from derive.codegen.general.functions import Function, Program
from derive.codegen.general.library import Library
from derive.codegen.general.methods import method_of
from derive.codegen.linker import link
from derive.codegen.loading import loaded
from derive.codegen.printer import python_name
from derive.errors import InputError
from derive.formula.symbols import Parameter
from derive.theory.derivation import Derivation

# What printed formulas may call, and what runs them.
_KERNELS = """np, special, gamma_rate, Care, Run, Workspace, Exhausted, quantity, recurrence, tabulated, volterra,
Memory, integral, series, product, big_product, inverse_laplace, either, entry, unless_missing, rounded_down,
rounded_up, big, big_exp, big_expm1, big_gamma, big_rising, big_binomial"""
# The tolerance, panels and budget of one value: a little less than an evaluator's, and a tenth of a second or so.
SCREENING = (1e-10, 100, 4e6)
# What a call of an edited quantity takes from that budget.
EDITED_CALL = 2_000


@cache
def _kernels() -> dict[str, Any]:
    imports, kernels = link(f"({_KERNELS})", "general")
    return vars(loaded(f"{imports}\n{kernels}"))


def _function(name: str, arguments: list[str], body: list[str], decorators: list[str]) -> Callable[..., Any]:
    lines = [*(f"@{each}" for each in decorators), f"def {name}({', '.join(['p', *arguments])}):"]
    scope: dict[str, Any] = {}
    exec("\n".join([*lines, *(f"    {line}" for line in body)]), _kernels(), scope)
    return scope[name]


class Compiler:
    """No quantity is looked into, so what is printed stays right whichever of them is edited."""

    def __init__(self, derivation: Derivation) -> None:
        self.program = Program(Library(derivation, sealed=True))
        self.quantity, self.formula = lru_cache(20_000)(self._quantity), lru_cache(5_000)(self._formula)

    def _quantity(self, name: str, form: sp.Expr | None) -> Callable[..., Any]:
        library = self.program.library
        known = library.by_name(name)
        method = method_of(self.program, known if form is None else replace(known, definition=library.lowered(form)))
        return _function(method.name, method.arguments, method.body, method.decorators)

    def _formula(self, expr: sp.Basic) -> tuple[list[sp.Symbol], Callable[..., Any]]:
        lowered = self.program.library.lowered(expr)
        function = Function(self.program, variables := self.program.library.variables(lowered))
        return variables, _function("formula", function.arguments, function.body(lowered), [])


compiler_of = lru_cache(maxsize=64)(Compiler)


@cache
def _workspace() -> type:
    class Screen(_kernels()["Workspace"]):  # type: ignore[misc]
        """Each quantity is worked out by the copy that owns it, which remembers its values."""

        def __getattr__(self, name: str) -> Any:
            if name in self._run.parameters:
                return super().__getattr__(name)
            return self._floats.method(name)

        def _at(self, rows: Any) -> Any:
            """All rows have the same parameters, so they share every value."""
            view = object.__new__(type(self))
            view.__dict__.update(vars(self), _rows=rows)
            return view

    return Screen


class Floats:
    """Closed forms are used where they still hold. What cannot be computed within the budget is nan."""

    def __init__(self, derivation: Derivation, point: Mapping[sp.Symbol, Any]) -> None:
        self.derivation, self._compiler, self._point = derivation, compiler_of(derivation), point
        self._forms: dict[str, sp.Expr] = {}
        self._owners: dict[str, Floats] = {}
        self._family = [self]
        self._start()

    def _start(self) -> None:
        kernels = _kernels()
        given = {
            python_name(each.name): np.float64(x) for each, x in self._point.items() if isinstance(each, Parameter)
        }
        self._space = _workspace()(kernels["Run"](given, kernels["Care"](*SCREENING)), np.zeros((), int))
        self._space._floats = self

    def method(self, printed: str) -> Callable[..., Any]:
        name = self._compiler.program.quantity_named(printed)
        owner = self._owners.get(name, self._family[0])
        if owner is self:
            bound = partial(self._compiler.quantity(name, self._forms.get(name)), self._space)
            bound = partial(self._charged, bound) if name in self._forms else bound
        else:
            bound = getattr(owner._space, printed)
        setattr(self._space, printed, bound)
        return bound

    def _charged(self, quantity: Callable[..., Any], *arguments: Any) -> Any:
        """An edit may make a recurrence run away from its start, so its steps pay on the way down."""
        self._space._run.spend(EDITED_CALL)
        return quantity(*arguments)

    def __call__(self, expr: sp.Basic, variables: Mapping[sp.Symbol, Any] | None = None) -> Any:
        """`variables` add to the point. They may be arrays, which broadcast, but parameters only in a plain formula."""
        given = {**self._point, **(variables or {})}
        if moved := {
            each: sp.Symbol(f"{each.name}__given", real=True) for each in variables or () if isinstance(each, Parameter)
        }:
            expr, given = expr.xreplace(moved), given | {new: given[old] for old, new in moved.items()}
        for each in self._family:
            each._space._run.restart(0)
        faults = (_kernels()["Exhausted"], InputError, ArithmeticError, AttributeError, KeyError, RecursionError)
        with np.errstate(all="ignore"), suppress(*faults):
            symbols, formula = self._compiler.formula(sp.S(expr))
            return np.asarray(formula(self._space, *(np.asarray(given[each], float)[()] for each in symbols)), float)[
                ()
            ]
        return np.float64("nan")

    def edited(self, definitions: Mapping[str, sp.Expr], within: str | None = None) -> "Floats":
        """With other definitions of some quantities: everywhere, or only as they enter the quantity `within`."""
        edited = self._revised(definitions, {})
        return edited if within is None else self._revised({}, {within: edited})

    def _revised(self, definitions: Mapping[str, sp.Expr], borrowed: Mapping[str, "Floats"]) -> "Floats":
        affected = dependents(self.derivation, frozenset({*definitions, *borrowed}))
        revised = copy(self)
        revised._forms = {name: self._forms.get(name, self.derivation[name].definition) for name in affected} | dict(
            definitions
        )
        revised._owners = self._owners | dict.fromkeys(revised._forms, revised) | dict(borrowed)
        revised._family = [*self._family, *borrowed.values(), revised]
        revised._start()
        return revised


@lru_cache(maxsize=64)
def uses(derivation: Derivation) -> dict[str, frozenset[str]]:
    """The quantities that each definition names, and the derivatives that they need."""
    names = derivation.needs(*(quantity.head for quantity in derivation))
    return {name: frozenset(derivation.uses(derivation[name].definition)) for name in names}


@lru_cache(maxsize=4096)
def dependents(derivation: Derivation, names: frozenset[str]) -> frozenset[str]:
    """The quantities whose definitions rest on these."""
    found: set[str] = set()
    while more := {name for name, used in uses(derivation).items() if used & (names | found)} - found:
        found |= more
    return frozenset(found)
