"""Quantities as a paper would print them: by their letters, and each letter with one meaning."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import call, safe_kind
from derive.formula.grammar import normalise
from derive.formula.slopes import BY, POSITION, origin
from derive.formula.symbols import RESERVED, ListSymbol, Parameter
from derive.models.model import Model
from derive.present.document import Equation, Inline, Math
from derive.present.printers import Names, printed, terms_of
from derive.present.written import OfLaw
from derive.theory.derivation import Quantity, name_of
from derive.theory.goals import OWN

LINE_LENGTH = 70
GREEK = {normalise(letter): letter for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}
_SIGNS = GREEK | {"varphi": "φ", "phi": "ϕ", "infty": "∞", "mathrm": ""}
_ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303"}


def symbol_of(name: str) -> Math:
    """alpha is α, c1 and cr take a subscript, and a longer word is set upright."""
    stem, index = re.fullmatch(r"([A-Za-z]*)_?(.*)", name).groups()  # type: ignore[union-attr]
    if len(stem) == 2 and not index and stem not in GREEK:
        stem, index = stem[0], stem[1]
    text = GREEK.get(stem, stem) + name[len(stem) :]
    if (len(stem) > 1 and stem not in GREEK) or "_" in index:
        return Math(r"\mathrm{" + name.replace("_", r"\_") + "}", name)
    subscript = "" if not index else f"_{{{index}}}" if len(index) == 1 else rf"_{{\mathrm{{{index}}}}}"
    return Math((f"\\{stem}" if stem in GREEK else stem) + subscript, text)


def prose(text: str) -> Inline:
    """A sentence of the theory, with symbols such as n and z_2^j set as mathematics."""
    parts = re.split(r"((?<![\w'’,\[])(?:[A-Za-z]_\w(?:\^\w)?|[B-HJ-Zb-z])(?![\w(\[]|[+-]?,\w))", text)
    return tuple(Math(part, part) if index % 2 else part for index, part in enumerate(parts))


def _from_latex(latex: str) -> Math:
    text = re.sub(r"\\([A-Za-z]+) ?", lambda match: _SIGNS.get(match[1], match[0]), latex)
    text = re.sub(r"\\(bar|hat|tilde)\{(.)\}", lambda match: match[2] + _ACCENTS[match[1]], text)
    text = re.sub(r"[\\{}]", "", text).replace("_∞", "∞").replace("^*", "∗")
    return Math(latex, unicodedata.normalize("NFC", text))


def _letters(latex: str) -> str:
    return re.sub(r"\\mathrm|[\\{}_ ]", "", latex)


class Notation:
    """The symbols of a model and its quantities, each with one meaning.

    A parameter whose letter the theory uses takes a prime, and a definition a subscript. The letters that we add to a
    user's own formulas, such as C for their cost rate, give way to the user's.
    """

    def __init__(
        self, parameters: Iterable[str] = (), quantities: Sequence[Quantity] = (), decisions: Iterable[str] = ()
    ) -> None:
        theory = [q for q in quantities if q.latex and not q.key]
        self.heads = {quantity.name: quantity for quantity in quantities}
        self.quantities = {quantity.name: _from_latex(quantity.latex) for quantity in theory}
        self.decisions = {name: symbol_of(name) for name in decisions}
        taken = {_letters(q.latex) for q in theory if not q.arguments and not self.is_echo(q)}
        self.parameters = {name: symbol_of(name) for name in parameters}
        for name, symbol in self.parameters.items():
            while _letters(symbol.latex) in taken:
                self.parameters[name] = symbol = Math(f"{{{symbol.latex}'}}", symbol.text + "′")
            taken.add(_letters(symbol.latex))
        taken |= {_letters(symbol.latex) for symbol in (*self.quantities.values(), *self.decisions.values())}
        for quantity in sorted((q for q in quantities if q.name not in self.quantities), key=lambda q: bool(q.latex)):
            first = _from_latex(quantity.latex) if quantity.latex else symbol_of(quantity.name)
            free = (each for each in (first, symbol_of(quantity.name)) if _letters(each.latex) not in taken)
            symbol = next(free, None) or self._set_apart(quantity.name)
            self.quantities[quantity.name] = symbol
            taken.add(_letters(symbol.latex))
        used = {symbol.name.partition("__")[0] for q in quantities if q.key for symbol in q.definition.atoms(sp.Symbol)}
        spare = chain("imlr", (f"i{index}" for index in count(1)))
        self.position = symbol_of(next(letter for letter in spare if letter not in taken | used))

    def _set_apart(self, name: str) -> Math:
        """c_p beside cp is set upright, as it was typed. A name that is itself taken needs a subscript."""
        others = (*self.quantities.values(), *self.parameters.values(), *self.decisions.values())
        if len(name) == 1 or any(other.text == symbol_of(name).text for other in others):
            return symbol_of(name + OWN)
        return Math(r"\mathrm{" + name.replace("_", r"\_") + "}", name)

    @classmethod
    def of_model(cls, model: Model, quantities: Sequence[Quantity] = ()) -> "Notation":
        return cls(model.defaults, quantities, (decision.name for decision in model.decisions))

    @staticmethod
    def is_echo(quantity: Quantity) -> bool:
        """Whether the quantity is just the parameter with the same letter, so that its equation would say nothing."""
        value = quantity.definition
        constant = isinstance(value, Parameter) and not quantity.arguments
        return constant and _letters(symbol_of(value.name).latex) == _letters(quantity.latex)

    def math(self, expr: sp.Basic) -> Math:
        expr = self._bare(expr)
        return printed(expr, self._names(expr))

    def equation(self, quantity: Quantity) -> Equation:
        head, *forms = (
            self._bare(form) for form in (quantity.head, quantity.definition, quantity.closed) if form is not None
        )
        names = self._names(head, *forms)
        lines = tuple(line for form in dict.fromkeys(forms) for line in _lines(form, names))
        if len(lines) == 2 and len(text := f"{lines[0].text} {lines[1].text}") < LINE_LENGTH and "\n" not in text:
            lines = (Math(f"{lines[0].latex} {lines[1].latex}", text),)
        symbol = self._symbol(quantity.name)
        same = _letters(quantity.name) == _letters(symbol.latex) or origin(quantity.name)
        description = prose(quantity.description) if quantity.description else ""
        return Equation(description, printed(head, names), lines, "" if same else quantity.name)

    def statement(self, description: Inline, expr: sp.Basic) -> Equation:
        if not isinstance(expr, sp.Eq):
            return Equation(description, Math("", ""), (self.math(expr),))
        sides = [self._bare(side) for side in expr.args]
        names = self._names(*sides)
        left, lines = printed(sides[0], names), tuple(_lines(sides[1], names))
        if len(left.text) > LINE_LENGTH / 2 and len(left.text) + len(lines[0].text) > LINE_LENGTH:
            left, lines = Math("", ""), (left, *lines)
        return Equation(description, left, lines)

    def _bare(self, expr: sp.Basic) -> sp.Basic:
        """Without the arguments that the author of a quantity did not write."""
        if not any(quantity.key for quantity in self.heads.values()):
            return expr
        arguments = tuple(map(self._bare, expr.args))
        if isinstance(expr, AppliedUndef) and (source := self.heads.get(expr.name.partition(BY)[0])):
            own, every = len(source.arguments) - source.implicit, len(source.arguments)
            if source.implicit and arguments[own:every] == source.arguments[own:]:
                arguments = arguments[:own] + arguments[every:]
            arguments = arguments[:-1] if arguments[-1:] == (POSITION,) and origin(expr.name) else arguments
            return call(expr.name, *arguments) if arguments else sp.Symbol(expr.name)
        if isinstance(expr, sp.Sum | sp.Integral) and arguments[0].is_Mul and arguments[0].could_extract_minus_sign():
            # Left inside, the sign would read as a subtraction.
            return -safe_kind(expr)(-arguments[0], *arguments[1:])
        if arguments == expr.args:
            return expr
        return safe_kind(expr)(*arguments, **{"evaluate": False} if isinstance(expr, sp.Derivative | sp.Rel) else {})

    def _symbol(self, name: str) -> Math:
        """A derivative takes a prime if its quantity has one argument, and otherwise says which variable it is in."""
        if not (derived := origin(name)):
            return self.quantities.get(name) or symbol_of(name)
        base, by, source = self._symbol(derived[0]), derived[1], self.heads.get(name.partition(BY)[0])
        if isinstance(by, int) and (source is None or by >= len(source.arguments)):
            variable = Math(str(by + 1), str(by + 1))
        else:
            symbol: sp.Symbol = source.arguments[by] if source and isinstance(by, int) else by
            own = self.parameters if isinstance(symbol, Parameter) else {}
            variable = own.get(symbol.name) or symbol_of(symbol.name.partition("__")[0])
            if isinstance(symbol, ListSymbol):
                at = self.position
                variable = Math(f"{{{variable.latex}}}_{{{at.latex}}}", f"{variable.text}({at.text})")
            elif source and by == 0 and len(source.arguments) == 1 and not source.implicit:
                return Math(f"{base.latex}'", base.text + "′")
        return Math(rf"\partial_{{{variable.latex}}} {base.latex}", f"∂_{variable.text} {base.text}")

    def _names(self, *exprs: sp.Basic) -> Names:
        """A symbol for each function, parameter and variable. A variable whose letter is taken gets another."""
        whole = sp.Tuple(*exprs)
        symbols, free = sorted(whole.atoms(sp.Symbol), key=sp.default_sort_key), whole.free_symbols
        functions = (call.name for call in whole.atoms(AppliedUndef))
        names: dict[Any, Math] = {name: self._symbol(name) for name in functions}
        names |= {law.args[1]: symbol_of(law.args[1].name) for law in whole.atoms(OfLaw)}
        variables = []
        for symbol in symbols:
            if isinstance(symbol, Parameter):
                names[symbol] = self.parameters.get(symbol.name) or symbol_of(symbol.name)
            elif (name_of(symbol) in self.quantities or origin(symbol.name)) and symbol in free:
                names[symbol] = shown = self._symbol(symbol.name)
                if origin(symbol.name) and any(symbol in part.args for part in whole.atoms(sp.Mul, sp.Pow)):
                    names[symbol] = Math(f"({shown.latex})", f"({shown.text})")
            elif symbol == POSITION or (symbol.name in self.decisions and symbol in free):
                names[symbol] = self.decisions.get(symbol.name, self.position)
            else:
                variables.append(symbol)
        for symbol in sorted(variables, key=lambda symbol: (symbol not in RESERVED.values(), symbol not in free)):
            taken = {_letters(name.latex) for name in names.values()}
            spare = chain("jikl" if symbol.is_integer else "xyvw", (f"x{i}" for i in count(1)))
            choices = map(symbol_of, chain([symbol.name.split("__")[0]], spare))
            names[symbol] = next(choice for choice in choices if _letters(choice.latex) not in taken)
        return names


def _lines(expr: sp.Expr, names: Names) -> Iterator[Math]:
    """The right side of an equation, broken before a term where it grows long."""
    if isinstance(expr, sp.Piecewise):
        cases = "\n".join(printed(case, names).text for case in expr.args)
        yield Math(f"= {printed(expr, names).latex}", f"= {cases}")
        return
    line = Math("=", "=")
    for index, term in enumerate(terms_of(expr)):
        sign = "" if index == 0 else "- " if term.could_extract_minus_sign() and not term.is_Add else "+ "
        part = printed(-term if sign == "- " else term, names)
        if sign == "- " and (-term).is_Add:
            part = Math(rf"\left({part.latex}\right)", f"({part.text})")
        if index and len(line.text) + len(part.text) > LINE_LENGTH:
            yield line
            line = Math("", "")
        line = Math(f"{line.latex} {sign}{part.latex}".lstrip(), f"{line.text} {sign}{part.text}".lstrip())
    yield line
