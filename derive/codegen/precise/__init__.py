"""The mpmath back end. It prints every quantity of any derivation, so it shares no formula with the NumPy one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from types import ModuleType
from typing import Any

import sympy as sp

from derive.codegen import loaded, source_of
from derive.codegen.precise.goals import corners, margins
from derive.codegen.precise.operations import MpmathPrinter
from derive.codegen.precise.particulars import Particulars
from derive.codegen.precise.switches import is_recursive
from derive.codegen.printer import python_name
from derive.codegen.rendering import render
from derive.formula.symbols import Exact, Parameter
from derive.models.decisions import Decision
from derive.theory.derivation import GIVEN, Derivation, Quantity, substitute


def precise_source(derivation: Derivation) -> str:
    """The file holds the NumPy evaluator too, which finds the optimum that it then refines."""
    return _source(derivation, search=source_of(derivation, "numpy"))


@lru_cache(maxsize=64)
def reference_module(derivation: Derivation) -> ModuleType:
    """The evaluator without `optimize`. It rests on nothing of the NumPy back end."""
    return loaded(_source(derivation))


def reference_evaluator(derivation: Derivation, effort: int) -> Any:
    """That module's Evaluator, with a limit on effort of its own, and no decision held."""
    evaluator = reference_module(derivation).evaluator.__wrapped__()
    evaluator.effort, evaluator.held = effort, {}
    return evaluator


def compile_expressions(
    derivation: Derivation, exprs: Sequence[sp.Expr], variables: Sequence[sp.Symbol] = (), effort: int | None = None
) -> Callable[..., list[Any]]:
    """f(point, digits=15, checked=True, **parameters), the expressions' values with the variables at the point.

    Unless `checked`, they come from one working precision alone. `effort` limits the evaluations of quantities.
    """
    names = [sp.Symbol(f"argument_{index}", **variable.assumptions0) for index, variable in enumerate(variables)]
    renamed = [substitute(sp.S(expr), dict(zip(variables, names, strict=True))) for expr in exprs]
    evaluator = loaded(_source(derivation, extra=renamed, variables=names)).evaluator()
    evaluator.effort = effort or evaluator.effort

    def values(point: Sequence[Any] = (), /, digits: int = 15, checked: bool = True, **parameters: Any) -> list[Any]:
        named = dict(zip(map(str, variables), point, strict=True))
        return list(evaluator.values(lambda q, at: q.expressions(*at.values()), named, digits, parameters, checked))

    return values


def _source(
    derivation: Derivation, search: str = "", extra: Sequence[sp.Expr] = (), variables: Sequence[sp.Symbol] = ()
) -> str:
    model = derivation.model
    particulars: Particulars = (model.family.part("precise") or Particulars)(derivation)
    whole, methods = _without_free_repairs(particulars.derivation), dict(particulars.methods)
    if extra:
        methods["expressions"] = sp.Lambda(tuple(variables), sp.Tuple(*extra))
    wanted = [*(each.expr for each in methods.values()), *(each.value for each in model.requirements)]
    wanted += [] if extra else [quantity.head for quantity in whole]
    printer, quantities = particulars.printer(whole), [whole[name] for name in whole.needs(*wanted)]
    names = [python_name(decision.name) for decision in derivation.decisions]
    return render(
        "mpmath.py.jinja",
        derivation,
        "mpmath",
        particulars=particulars,
        quantities=[_method(printer, quantity) for quantity in quantities],
        methods=[
            (name, list(map(printer.variable, each.variables)), printer.number(each.expr, each.variables))
            for name, each in methods.items()
        ],
        defaults={python_name(name): printer.number(value) for name, value in model.defaults.items()},
        held={python_name(name): printer.number(value) for name, value in model.held},
        requirements=[(each, printer.number(each.value)) for each in dict.fromkeys(model.requirements)],
        spread=_spread(*(each.definition for each in whole if each.section == GIVEN or each.key), *extra),
        search=search,
        fields=names if model.declared or model.goal or not particulars.fields else particulars.fields,
        **_goal(printer, not extra),
    )


def _without_free_repairs(derivation: Derivation) -> Derivation:
    """With no fixed cost of repairs, it does not matter that their number may be infinite."""
    zeros = {each.head: sp.S.Zero for each in derivation if each.definition == 0 and not each.arguments}

    def simplified(quantity: Quantity) -> Quantity:
        is_total = quantity.name.endswith("cycle_cost") and not quantity.key
        return replace(quantity, definition=quantity.definition.xreplace(zeros)) if is_total else quantity

    return replace(derivation, quantities=tuple(map(simplified, derivation)))


def _method(printer: MpmathPrinter, quantity: Quantity) -> dict[str, Any]:
    marks = [ascii(quantity.key)] * bool(quantity.key)
    marks += ["recursive=True"] * is_recursive(printer.derivation, quantity.name)
    return {
        "name": printer.member(quantity.name),
        "arguments": list(map(printer.variable, quantity.arguments)),
        "marks": marks,
        "description": quantity.description,
        "source": printer.body(quantity),
    }


def _spread(*exprs: sp.Expr) -> int:
    """The most bits by which a constant differs from 1."""
    constants = {getattr(atom, "value", atom) for expr in exprs for atom in expr.atoms(sp.Rational, Exact)}
    return max((abs(abs(each.p).bit_length() - each.q.bit_length()) for each in constants), default=0)


def _goal(printer: MpmathPrinter, solved: bool) -> dict[str, Any]:
    """The decisions, and if it is to be `solved` the results and the goal: see Problem."""
    derivation = printer.derivation
    arguments = [each.symbol for each in derivation.decisions if not isinstance(each.symbol, Parameter)]

    def function(body: sp.Basic) -> str:
        return printer.function(arguments, body, first="self")

    def choice(decision: Decision) -> list[str]:
        size = [f"size={function(decision.size)}"] if decision.is_list else []
        flags = [f"{flag}=True" for flag in ("integer", "open") if getattr(decision, flag)]
        return [function(sp.Tuple(decision.lower, decision.upper)), *size, *flags]

    return {
        "decisions": {python_name(decision.name): choice(decision) for decision in derivation.decisions},
        "results": {name: function(derivation[name].head) for name in derivation.results if solved},
        "goal": derivation.goal,
        "margins": list(map(function, margins(derivation))) if solved else [],
        "corners": list(map(function, corners(derivation))) if solved else [],
    }
