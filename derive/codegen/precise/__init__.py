"""The mpmath back end. It prints every quantity of any derivation, so it shares no formula with the NumPy one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from types import ModuleType
from typing import Any

import sympy as sp

from derive.codegen import loaded, source_of
from derive.codegen.precise.printer import MpmathPrinter
from derive.codegen.printer import python_name
from derive.codegen.rendering import render
from derive.formula.symbols import Exact
from derive.models.model import StageModel
from derive.models.reader import family_of, with_policy
from derive.theory import derivation_of
from derive.theory.derivation import GIVEN, Derivation, call, substitute


def precise_source(derivation: Derivation) -> str:
    """The file holds the NumPy evaluator too, which finds the optimum that it then refines."""
    return _source(derivation, search=source_of(derivation, "numpy"))


@lru_cache(maxsize=64)
def reference_module(derivation: Derivation) -> ModuleType:
    """The evaluator without `optimize`. It rests on nothing of the NumPy back end."""
    return loaded(_source(derivation))


def reference_evaluator(derivation: Derivation, effort: int) -> Any:
    """That module's Evaluator, with a limit on effort of its own."""
    evaluator = reference_module(derivation).evaluator.__wrapped__()
    evaluator.effort = effort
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
        return list(evaluator.values(evaluator.quantities.expressions, named, digits, parameters, checked))

    return values


def _source(
    derivation: Derivation, search: str = "", extra: Sequence[sp.Expr] = (), variables: Sequence[sp.Symbol] = ()
) -> str:
    model, whole = derivation.model, _with_unlimited(derivation)
    wear = _wear(whole)
    needed = whole.needs(wear, *extra) if extra else [quantity.name for quantity in whole]
    zeros = {quantity.head: sp.S.Zero for quantity in whole if quantity.definition == 0 and not quantity.arguments}
    forms = {name: whole[name].at(*whole[name].arguments, closed=True) for name in needed}
    # With no fixed cost of repairs, it does not matter that their number may be infinite.
    forms |= {name: form.xreplace(zeros) for name, form in forms.items() if name.endswith("cycle_cost")}
    printer = MpmathPrinter(whole)
    methods = [
        (python_name(name), list(map(printer.number, whole[name].arguments)), whole[name], printer.number(form))
        for name, form in forms.items()
    ]
    given = [quantity.definition for quantity in whole if quantity.section == GIVEN]
    constants = {getattr(a, "value", a) for expr in (*given, *extra) for a in expr.atoms(sp.Rational, Exact)}
    return render(
        "mpmath.py.jinja",
        derivation,
        "mpmath",
        family=family_of(model),
        methods=methods,
        wear=printer.number(wear),
        intensities=[(failure.key, f"lambda_{i}") for i, failure in enumerate(getattr(model, "failures", ()), 1)],
        delayed="negligible_time" in whole and model.policy.clock == "U",
        defaults={python_name(name): printer.number(value) for name, value in model.defaults.items()},
        requirements=[(each, printer.number(each.value)) for each in dict.fromkeys(model.requirements)],
        guard=max((abs(abs(c.p).bit_length() - c.q.bit_length()) // 3 for c in constants), default=0),
        search=search,
        extra=list(map(printer.number, extra)),
        variables=list(map(printer.number, variables)),
    )


def _with_unlimited(derivation: Derivation) -> Derivation:
    """A stage model with no limit on time is under policy N, whose quantities are added with a prefix."""
    model = derivation.model
    if not (isinstance(model, StageModel) and model.policy.clock):
        return derivation
    unlimited = derivation_of(with_policy(model, "N"))
    own = [quantity for quantity in unlimited if quantity.section == unlimited["cost_rate"].section]
    heads = {quantity.head: call(f"unlimited_{quantity.name}", *quantity.arguments) for quantity in own}
    added = (replace(each, head=heads[each.head], definition=each.definition.xreplace(heads)) for each in own)
    return Derivation(model, (*derivation.quantities, *added))


def _wear(derivation: Derivation) -> sp.Expr:
    """A formula in t that is small until the first events become likely."""
    if "lambda" in derivation:
        t = derivation["lambda"].arguments[0]
        return t * derivation["lambda"](t) * (derivation["alpha"]() + derivation["beta"]())
    laws = [derivation[name] for name in ("working_survival", "repair_survival") if name in derivation]
    return sp.Add(*(1 - law.head for law in laws))
