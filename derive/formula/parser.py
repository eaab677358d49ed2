"""The meaning of formulas: a syntax tree to a SymPy expression. Nothing here evaluates text as code."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Token, Tree

from derive.errors import InputError, unknown
from derive.formula.binding import substitute
from derive.formula.functions import BINDERS, CONSTANTS, FUNCTIONS, MAX_DIGITS, YIELDING, bounded, is_condition, power
from derive.formula.grammar import eaten_backslash, syntax_tree
from derive.formula.slopes import Unfold, slope
from derive.formula.symbols import RESERVED, t
from derive.formula.vocabulary import vocabulary_of
from derive.latex.formulas import is_latex, plain_text

MAX_ORDER = 4
# With a number in brackets, a parameter of one of these names is a factor, as in mean(1 + t).
_LAW_WORDS = ("mean", "density", "cdf", "sf", "pdf", "convolution", "normal", "uniform", "loglogistic", "gompertz")


@dataclass(frozen=True)
class Scope:
    """What a formula may name. `calls` adds functions, which may take and give things other than numbers.

    Names in `faults` exist but cannot be used. Those in `own` are the user's: they hide any built-in function, and
    must be written in their own letter case, as h and H differ. With `exact`, that holds for parameters too.
    `letters` gives the names that a symbol of LaTeX is printed for, such as cost_rate for C.
    """

    names: Mapping[str, Any] = field(default_factory=dict)
    calls: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    faults: Mapping[str, InputError] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    exact: bool = False
    unfold: Unfold = lambda expr: expr
    letters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def including(self, *symbols: sp.Symbol) -> "Scope":
        return replace(self, names={**self.names, **{symbol.name: symbol for symbol in symbols}})

    def naming(self, names: Mapping[str, Any]) -> "Scope":
        return replace(self._without(names), names={**self.names, **names})

    def calling(self, calls: Mapping[str, Callable[..., Any]]) -> "Scope":
        return replace(self._without(calls), calls={**self.calls, **calls})

    def beneath(self, calls: Mapping[str, Callable[..., Any]]) -> "Scope":
        """With built-in functions, which the scope's own hide."""
        return replace(self, calls={**calls, **self.calls})

    def _without(self, names: Iterable[str]) -> "Scope":
        faults = {name: fault for name, fault in self.faults.items() if name not in names}
        return replace(self, faults=faults, own=self.own.union(names))

    def lookup(self, name: str) -> Any:
        if name in self.faults:
            raise self.faults[name]
        if name in self.names:
            return self.names[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in RESERVED and (name == "t" or not self.exact):
            allowed = " or ".join(other for other in RESERVED if other in self.names and not self.exact)
            raise InputError(f"{name} cannot be used here" + (f"; the variable is {allowed}" if allowed else ""))
        if not self.exact and (match := same_letters(name, set(self.names) - set(RESERVED) - self.own)):
            return self.names[match]
        if name in self.calls or name.lower() in FUNCTIONS.keys() | BINDERS.keys() | self.calls.keys() - self.own:
            spelt = name if name in self.calls else name.lower()
            raise InputError(f"{name} is a function, so its arguments need brackets, and round ones: {spelt}(...)")
        for cut in range(1, min(len(name), 30)):
            if name[:cut] in self.names and name[cut:] in self.names:
                raise InputError(f"unknown name {name!r}; did you mean '{name[:cut]}*{name[cut:]}'?")
        raise unknown("name", name, [*self.names, *CONSTANTS])


def same_letters(name: str, known: Iterable[str]) -> str | None:
    """The known name that is `name`, or else the only one that differs from it by letter case alone."""
    matches = [other for other in known if other.lower() == name.lower()]
    return name if name in matches else matches[0] if len(matches) == 1 else None


def plain(text: str, scope: Scope) -> str:
    """The formula as it is read: LaTeX, which stands between $ signs, becomes a plain one."""
    return plain_text(text, vocabulary_of(scope)) if is_latex(text) else text


def parse(text: str, scope: Scope) -> Any:
    """The meaning of a formula: a SymPy expression, or whatever one of the scope's calls gives."""
    text = plain(text, scope)
    try:
        return _build(syntax_tree(text), scope)
    except InputError:
        if hint := eaten_backslash(text):
            raise InputError(hint) from None
        raise
    except (TypeError, ValueError, ArithmeticError, RecursionError, NotImplementedError):
        raise InputError("the formula has no real value, or compares something that has none") from None


def exact(number: str | Decimal) -> sp.Rational:
    """A decimal as the rational that it spells."""
    try:
        value = Decimal(number)
    except InvalidOperation:
        raise InputError("a number is too large or too small: the limits are 1e-308 and 1e308") from None
    if not value.is_finite():
        raise InputError(f"{number} is not a finite number")
    if abs(value.adjusted()) > MAX_DIGITS or len(value.as_tuple().digits) > MAX_DIGITS:
        raise InputError(f"a number is too large or too small: the limit is {MAX_DIGITS:,} digits")
    return bounded(sp.Rational(*value.as_integer_ratio()))


def _build(node: Any, scope: Scope) -> Any:
    parts = node.children
    match node.data:
        case "number":
            return exact(str(parts[0]))
        case "name":
            return scope.lookup(str(parts[0]))
        case "group":
            return _build(parts[0], scope)
        case "call":
            return _call(str(parts[0]), parts[1:], scope)
        case "signed":
            return _signed(parts[0], _number(parts[1], scope))
        case "sum":
            terms = (
                _signed(sign, _number(term, scope)) for sign, term in zip(["+", *parts[1::2]], parts[::2], strict=True)
            )
            return bounded(sp.Add(*terms))
        case "product" | "power":
            return _product(parts if node.data == "product" else [node], scope)
        case "factorial":
            return bounded(FUNCTIONS["factorial"][0](_number(parts[0], scope)))
        case "relation":
            sides = pairwise(_number(side, scope) for side in parts[::2])
            return sp.And(*(sp.Rel(*pair, str(sign)) for pair, sign in zip(sides, parts[1::2], strict=True)))
        case "both" | "either":
            conditions = [_build(part, scope) for part in parts]
            if not all(map(is_condition, conditions)):
                raise InputError("'and' and 'or' join comparisons")
            return (sp.And if node.data == "both" else sp.Or)(*conditions)
    raise InputError(f"a named argument such as {parts[0]}= belongs in a law")


def _signed(sign: str, value: sp.Expr) -> sp.Expr:
    return -value if sign == "-" else value


def _number(node: Tree, scope: Scope) -> sp.Expr:
    value = _build(node, scope)
    if not isinstance(value, sp.Expr):
        raise InputError("a number is needed here, not a comparison or a law")
    return value


def _is_bracketed_factor(node: Any, scope: Scope) -> bool:
    """Whether a call such as a(t + 2) is a product."""
    if node.data != "call" or len(node.children) != 2:
        return False
    name = str(node.children[0])
    if name in scope.names and name in _LAW_WORDS and name not in scope.own:
        return node.children[1].data != "keyword" and isinstance(_build(node.children[1], scope), sp.Expr)
    if name in scope.calls or name in FUNCTIONS:
        if isinstance(scope.names.get(name), sp.Expr) and _number(node.children[1], scope).has(t):
            raise InputError(
                f"{name}(...) is ambiguous, as {name} is both a parameter and a function; "
                f"write {name}*(...) for the product" + (" or Gamma(...) for the function" if name == "gamma" else "")
            )
        return False
    return name in scope.names


def _unfold(node: Any, scope: Scope) -> list[Any]:
    """The node as juxtaposed factors, so that in a(t + 2)^2 the power binds to the bracket."""
    if _is_bracketed_factor(node, scope):
        return [Tree("name", node.children[:1]), Tree("group", node.children[1:])]
    if node.data in ("power", "factorial") and _is_bracketed_factor(node.children[0], scope):
        name, bracket = _unfold(node.children[0], scope)
        return [name, Tree(node.data, [bracket, *node.children[1:]])]
    return [node]


def _product(parts: list[Any], scope: Scope) -> sp.Expr:
    result, operator, previous, divided = sp.S.One, "*", None, False
    for part in (piece for node in parts for piece in ([node] if isinstance(node, Token) else _unfold(node, scope))):
        if isinstance(part, Token):
            operator = str(part)
            continue
        if not operator:
            _check_juxtaposition(previous, part, divided)
        factor = _power(part, scope) if part.data == "power" else _number(part, scope)
        divided = operator == "/"
        result = bounded(result / factor if divided else result * factor)
        operator, previous = "", part
    return result


def _unsigned(node: Any) -> Any:
    return _unsigned(node.children[1]) if node.data == "signed" else node


def _check_juxtaposition(left: Any, right: Any, divided: bool) -> None:
    if divided:
        raise InputError("a form such as 1/2t is ambiguous; add brackets: (1/2)t or 1/(2t)")
    head = right.children[0] if right.data in ("power", "factorial") else right
    if head.data == "number":
        raise InputError(f"an operator is missing before {head.children[0]}")
    left = _unsigned(left)
    if left.data == "power" and _unsigned(left.children[1]).data != "group":
        base, exponent = left.children
        if head.data == "name" or exponent.data == "signed" or (base.children[0] == "e" and head.data == "group"):
            raise InputError("a form such as e^2t is ambiguous; add brackets: e^(2t) or (e^2)t")


def _power(node: Tree, scope: Scope) -> sp.Expr:
    base, exponent = node.children
    if len(_unfold(_unsigned(exponent), scope)) > 1:
        raise InputError("a form such as t^a(b) is ambiguous; add brackets: t^(a*b) or (t^a)*b")
    return bounded(power(_number(base, scope), _number(exponent, scope)))


def _call(name: str, arguments: list[Any], scope: Scope) -> Any:
    if name in scope.faults:
        raise scope.faults[name]
    if _is_bracketed_factor(node := Tree("call", [Token("NAME", name), *arguments]), scope):
        return _product([node], scope)
    named = {str(a.children[0]).lower(): a.children[1] for a in arguments if a.data == "keyword"}
    plain = [argument for argument in arguments if argument.data != "keyword"]
    if len(named) + len(plain) < len(arguments):
        raise InputError(f"an argument of {name} is given twice")
    if name.endswith("'"):
        return _primed(name, arguments, scope)
    known = name.lower()
    own = name in scope.own and name in scope.calls
    custom = name if own else same_letters(name, scope.calls.keys() - scope.own)
    if custom and (own or named or known not in FUNCTIONS):
        inner = scope.including(t) if custom in ("survival", "density") and not own else scope
        return scope.calls[custom](
            *(_build(a, inner) for a in plain), **{k: _number(v, scope) for k, v in named.items()}
        )
    if known in BINDERS:
        return _bind(known, arguments, scope)
    if known == "at":
        return _at(arguments, scope)
    if known == "diff":
        return _differentiated([_number(argument, scope) for argument in arguments], scope)
    if known not in FUNCTIONS | YIELDING:
        raise unknown("function", name, [*FUNCTIONS, *YIELDING, *BINDERS, "diff", *scope.calls])
    function, fewest, most = (FUNCTIONS | YIELDING)[known]
    if not fewest <= len(arguments) <= most:
        count = f"{fewest} argument{'s' * (fewest > 1)}" if fewest == most else f"{fewest} to {most} arguments"
        hint = "; if a comma is a decimal comma, write a point" * (len(arguments) > most)
        raise InputError(f"{name} takes {count}, not {len(arguments)}{hint}")
    build = _build if known in ("piecewise", "cases") else _number
    return bounded(function(*(build(argument, scope) for argument in arguments)))


def _differentiated(arguments: list[sp.Expr], scope: Scope) -> sp.Expr:
    expr, variable, order = (*arguments, sp.S.One, sp.S.One)[:3]
    is_variable = variable.is_Symbol and scope.unfold(variable) == variable
    if len(arguments) > 3 or not is_variable or order not in range(1, MAX_ORDER + 1):
        raise InputError(f"diff takes (formula, variable), and perhaps an order up to {MAX_ORDER}")
    for _ in range(order):
        expr = slope(expr, variable, scope.unfold)
    return expr


def _primed(name: str, arguments: list[Any], scope: Scope) -> sp.Expr:
    """h'(x) is the derivative of h, at x."""
    function = name.rstrip("'")
    if len(arguments) != 1 or (function in scope.names and function not in scope.calls):
        raise InputError(f"a prime is for a function of one argument; write diff({function}(...), variable)")
    variable = sp.Dummy(real=True)
    value = _call(function, [Tree("name", ["_"])], scope.naming({"_": variable}))
    derived = _differentiated([value, variable, sp.Integer(len(name) - len(function))], scope)
    return substitute(derived, {variable: _number(arguments[0], scope)})


def _at(arguments: list[Any], scope: Scope) -> sp.Expr:
    if len(arguments) != 3 or arguments[1].data != "name":
        raise InputError("at takes (formula, variable, value)")
    variable = sp.Dummy(real=True)
    formula = _number(arguments[0], scope.naming({str(arguments[1].children[0]): variable}))
    return bounded(substitute(formula, {variable: _number(arguments[2], scope)}))


def _bind(name: str, arguments: list[Any], scope: Scope) -> sp.Expr:
    if len(arguments) != 4 or arguments[1].data != "name":
        raise InputError(f"{name} takes (term, variable, from, to)")
    lower, upper = (_number(limit, scope) for limit in arguments[2:])
    variable = bound_variable(letter := str(arguments[1].children[0]), BINDERS[name], lower, upper, scope)
    return BINDERS[name](_number(arguments[0], scope.naming({letter: variable})), (variable, lower, upper))


def bound_variable(letter: str, binder: type, lower: sp.Expr, upper: sp.Expr, scope: Scope) -> sp.Symbol:
    """The suffix keeps the variable apart from the theory's own, and from any that it shadows."""
    kind: dict[str, bool | None]
    if issubclass(binder, sp.Integral):
        kind = {"positive": True} if lower.is_nonnegative and not upper.is_extended_negative else {"real": True}
    else:
        kind = {"integer": True, "positive": lower.is_positive or None, "nonnegative": lower.is_nonnegative or None}
    taken = {value.name for value in scope.names.values() if isinstance(value, sp.Symbol)}
    name = f"{letter}__0"
    while name in taken:
        name += "0"
    return sp.Symbol(name, **kind)
