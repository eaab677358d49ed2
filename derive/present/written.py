"""A derivation as its author wrote it. Reading a model writes out cdf(life, T) and the like; here they stay folded."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from derive.errors import InputError
from derive.formula.adopt import adopt_number
from derive.formula.parser import Scope
from derive.formula.symbols import Convolution, t
from derive.models.decisions import with_decisions
from derive.models.definitions import Glossary
from derive.models.distributions import Law
from derive.models.law_functions import LAW_FUNCTIONS
from derive.models.reading import calls_on_laws
from derive.theory import derivation_of
from derive.theory.derivation import Derivation, Quantity

# A function of a law: the one that is its derivative, and the sign.
_SLOPES = {"cdf": ("pdf", 1), "sf": ("pdf", -1), "convolution": ("convolution density", 1)}


class OfLaw(sp.Expr):
    """OfLaw(function, name, keys, values, *arguments). A law is shown by its name, and with the keys if it has any."""

    is_commutative = is_real = True

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr | None:
        function, name, keys, values, *arguments = self.args
        if not arguments or sp.Tuple(values, *arguments[:-1]).has(variable):
            return None
        derivative, sign = _SLOPES.get(function.name, (f"{function.name}'", 1))
        return sign * OfLaw(Str(derivative), name, keys, values, *arguments) * arguments[-1].diff(variable)


def as_written(derivation: Derivation) -> Derivation:
    """A quantity stays as it is if it was changed, was given in SymPy, or belongs to a process."""
    model, texts = derivation.model, dict(derivation.model.written)
    if model.policy.limits or not any(name in text for name in LAW_FUNCTIONS for text in texts.values()):
        return derivation
    scope = with_decisions(Scope(exact=True).including(*dict(model.parameters)), model.decisions)
    glossary = Glossary(scope, (decision.symbol for decision in model.decisions))
    glossary.announce(definition.name for definition in model.definitions)
    calls = calls_on_laws(lambda *_: None) | {name: partial(_folded, glossary, name) for name in LAW_FUNCTIONS}
    folded = {}
    for definition in model.definitions:
        glossary.add(definition)
        with suppress(InputError, KeyError):
            again = glossary.define(definition.key.removeprefix("define."), texts[definition.key], calls)
            folded[definition.key] = again.body
            if again.arguments != definition.arguments:
                del folded[definition.key]
                glossary.add(definition)
    return _with_folded(derivation, folded, texts, lambda text: adopt_number(text, glossary.scope.beneath(calls)))


def _with_folded(
    derivation: Derivation, folded: Mapping[str, Any], texts: Mapping[str, str], read: Callable[[str], sp.Expr]
) -> Derivation:
    unchanged = derivation_of(derivation.model).quantities

    def revised(quantity: Quantity) -> Quantity:
        if quantity in unchanged and quantity.key in folded:
            return replace(quantity, definition=folded[quantity.key])
        if quantity in unchanged and quantity.key in texts and not quantity.key.startswith("define."):
            with suppress(InputError):
                return replace(quantity, definition=read(texts[quantity.key]))
        return quantity

    return replace(derivation, quantities=tuple(map(revised, derivation)))


def _folded(glossary: Glossary, function: str, law: Law, /, *arguments: sp.Expr) -> sp.Expr:
    given = law.arguments or (("survival", law.survival.xreplace({t: Convolution.draw})),)
    keys, values = sp.Tuple(*(Str(key) for key, _ in given)), sp.Tuple(*(value for _, value in given))
    names = (each.name for each in glossary.definitions.values() if not each.arguments and each.body == law)
    if name := next(names, None):
        return OfLaw(Str(function), Str(name), sp.Tuple(), values, *arguments)
    return OfLaw(Str(function), Str(law.name.removeprefix("shifted ")), keys, values, *arguments)
