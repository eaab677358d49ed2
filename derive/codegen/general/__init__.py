"""The general compiler: any derivation to NumPy.

`library` prepares the quantities, `methods` and `functions` print them, and `problem` states what to search for.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from derive.codegen.general.functions import Function, Program
from derive.codegen.general.library import Library
from derive.codegen.general.methods import method_of
from derive.codegen.general.problem import constraints_of, slopes_of, widest
from derive.codegen.loading import loaded
from derive.codegen.printer import python_name, source
from derive.codegen.rendering import render
from derive.errors import InputError
from derive.formula.slopes import POSITION
from derive.formula.symbols import ListSymbol, Parameter
from derive.models.decisions import Decision
from derive.theory.derivation import Derivation

_WAVES = (sp.floor, sp.ceiling, sp.sin, sp.cos, sp.tan)


def general_source(derivation: Derivation) -> str:
    if free := [each.name for each in derivation.decisions if each.size == sp.oo]:
        raise InputError(f"a list of free length, such as {free[0]}, needs its family's own theory and goal")
    program = Program(library := Library(derivation))
    # A decision that is a parameter of the process is read from p, so its argument goes unused.
    variables = [
        sp.Dummy(each.name) if isinstance(each.symbol, Parameter) else each.symbol for each in derivation.decisions
    ]
    printed: list[sp.Basic] = []

    def function(exprs: Sequence[sp.Expr], *more: sp.Symbol) -> dict[str, Any]:
        printed.extend(lowered := [library.lowered(sp.S(each)) for each in exprs])
        own = Function(program, [*variables, *more])
        return {"body": own.body(*lowered, listed=True), "arguments": own.arguments}

    goal, constraints = derivation.goal, list(constraints_of(derivation))
    values = [
        (-1) ** goal.maximize * derivation[goal.target].head,
        *(side for each in constraints for side in each[2:4]),
    ]
    slopes, whole = slopes_of(values, library), sp.Tuple(*values)
    return render(
        "general/evaluator.py.jinja",
        derivation,
        folder="general",
        goal=function(values),
        slopes=slopes and function(slopes, POSITION),
        conditions=constraints,
        ranges=[_range(each, whole, program, function) for each in derivation.decisions],
        results={name: function([derivation[name].head]) for name in derivation.results},
        descriptions={name: derivation[name].description or name for name in derivation.results},
        ragged=library.holds(whole, *_WAVES),
        kinked=library.holds(whole, *_WAVES[:2]) or _is_kinked(whole, program),
        held={python_name(name): _held(value) for name, value in derivation.model.held},
        methods=[method_of(program, quantity) for quantity in library.reach(sp.Tuple(*printed))],
    )


def _range(decision: Decision, goal: sp.Tuple, program: Program, function: Callable[..., Any]) -> dict[str, Any]:
    ends, outer = (decision.lower, decision.upper), widest(decision, program.library.derivation)
    roots = [] if decision.is_list else program.landmarks.along(goal, decision.symbol, lambda each: each.sharp)[0]
    marks = [
        root for root in roots if not (root - decision.lower).is_nonpositive and not program.library.is_costly(root)
    ]
    formulas = {
        "ends": ends,
        "widest": outer * (outer != ends),
        "size": [decision.size] * decision.is_list,
        "marks": marks,
    }
    flags = {"whole": decision.integer, "open": decision.open, "parameter": isinstance(decision.symbol, Parameter)}
    return {
        "name": python_name(decision.name),
        "formulas": {key: function(exprs) for key, exprs in formulas.items() if exprs},
        "flags": [flag for flag, holds in flags.items() if holds],
    }


def _is_kinked(goal: sp.Tuple, program: Program) -> bool:
    """Whether a case may change within the range of a real decision."""
    for decision in (each for each in program.library.derivation.decisions if not each.integer):
        roots, unsolved = program.landmarks.along(goal, decision.symbol, lambda each: each.sharp)
        if unsolved or not all((root - decision.lower).is_nonpositive for root in roots):
            return True
    return False


def _held(value: sp.Basic) -> str:
    text = f"[{', '.join(map(source, value))}]" if isinstance(value, sp.Tuple) else source(value)
    return "lambda p: " * bool(value.free_symbols) + text


@lru_cache(maxsize=256)
def compile_formulas(
    derivation: Derivation, exprs: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...] = ()
) -> Callable[..., Any]:
    """f(*values, **parameters): the formulas along a new first axis, with nan for any value that cannot be trusted."""
    program = Program(library := Library(derivation))
    lowered, function = [library.lowered(sp.S(each)) for each in exprs], Function(program, variables)
    text = render(
        "general/formulas.py.jinja",
        derivation,
        folder="general",
        formulas={"body": function.body(*lowered, listed=True), "arguments": function.arguments},
        kinds=[(bool(each.is_integer), isinstance(each, ListSymbol)) for each in variables],
        methods=[method_of(program, quantity) for quantity in library.reach(sp.Tuple(*lowered))],
    )
    return loaded(text).values
