"""Each quantity as a method: a plain formula, a recurrence, or the solution of an integral equation."""

from typing import NamedTuple

import sympy as sp

from derive.codegen.general.functions import Function, Program
from derive.codegen.stable import rebuilt
from derive.errors import located
from derive.formula.binding import BINDER, substitute
from derive.models.recursion import Use, is_volterra, uses, volterra
from derive.theory.derivation import Quantity


class Method(NamedTuple):
    name: str
    arguments: list[str]
    decorators: list[str]
    description: str
    body: list[str]


def method_of(program: Program, quantity: Quantity) -> Method:
    function, key = Function(program, quantity.arguments), quantity.key or quantity.name
    decorators = [f"quantity({key!a})"]
    with located(key):
        if (
            quantity.definition.has(quantity.head.func)
            and quantity.arguments
            and is_volterra(quantity.head, quantity.definition)
        ):
            body = _equation(function, quantity)
        else:
            body = function.body(quantity.definition)
            decorators += _recurrence(program, quantity) if program.library.is_recursive(quantity) else []
    return Method(program.method(quantity.name), function.arguments, decorators, quantity.description, body)


def _recurrence(program: Program, quantity: Quantity) -> list[str]:
    """Counts step one value at a time. An argument that an integral runs over is tabulated."""
    own, arguments = list(uses(quantity.name, quantity.definition)), quantity.arguments
    tested = sp.Tuple(*(test for test in quantity.definition.atoms(sp.Rel)))
    moved = [i for i in range(len(arguments)) if any(use.moves(i) for use in own)]
    counts = [
        i
        for i, argument in enumerate(arguments)
        if i not in moved and (_steps(own, i, argument) or (argument.is_integer and (tested.has(argument) or not own)))
    ]
    options = [*map(str, counts), *["remember=False"] * bool(moved)]
    return [f"recurrence({', '.join(options)})", *(f"tabulated({i})" for i in moved[:1])]


def _steps(own: list[Use], position: int, argument: sp.Symbol) -> bool:
    """Whether the argument changes, and only by whole numbers."""
    whole = {argument: sp.Dummy(integer=True)}
    changed = [use.call.args[position] for use in own if use.call.args[position] != argument]
    return bool(changed) and all(each.xreplace(whole).is_integer for each in changed)


def _equation(function: Function, quantity: Quantity) -> list[str]:
    position, free, memories = volterra(quantity.head, quantity.definition)
    t = quantity.arguments[position]
    others = [each for each in quantity.arguments if each != t]
    gap, parts = sp.Symbol("gap__0", positive=True), []
    for kernel, past, lower, upper in memories:
        # Written out, t - past becomes the gap itself, which keeps its digits where the kernel is singular.
        by_gap = _with_sums_expanded(substitute(function.library.written_out(kernel), {t: past + gap}), gap)
        breaks = function.breaks(kernel, past, lower, upper)[0]
        breaks = [each for each in breaks if not sp.factor_terms(each - upper).is_nonnegative]
        ends = function.nested("ends", [lower, upper, *breaks], [t, *others], listed=True)
        parts.append(f"Memory({function.nested('kernel', [by_gap], [past, gap, *others])}, {ends})")
    corners = ", ".join(map(function.source, function.breaks(free, t, sp.S.Zero, sp.oo)[0]))
    name, given = function.program.method(quantity.name), function.nested("free", [free], [t, *others])
    arguments = [f'"{name}"', given, "memories", function.source(t), "p", *map(function.source, others)]
    call = f"volterra({', '.join(arguments + [f'breaks=[{corners}]'] * bool(corners))})"
    return [*function.statements, f"memories = [{', '.join(parts)}]", f"return {call}"]


def _with_sums_expanded(expr: sp.Basic, variable: sp.Symbol) -> sp.Basic:
    if not expr.has(variable) or isinstance(expr, BINDER):
        return expr
    if expr.is_Add and expr.is_polynomial(variable) and not expr.diff(variable).has(variable):
        return sp.expand_mul(expr)
    return rebuilt(expr, tuple(_with_sums_expanded(each, variable) for each in expr.args)) if expr.args else expr
