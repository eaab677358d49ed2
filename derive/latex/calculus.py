"""Integrals, derivatives, and brackets that are taken between limits."""

from collections.abc import Iterator
from dataclasses import replace

from derive.errors import InputError
from derive.latex.cursor import Cursor, Level, Plain, ambiguous, called
from derive.latex.marks import DIFFERENTIAL, Mark, Marks, nested, shown, split
from derive.latex.names import ROUND, fold_of
from derive.latex.symbols import Undeclared, is_digit, starts_symbol, symbol_at

_DS = ("d", DIFFERENTIAL)
_STEPS = ("convolution", "floor", "ceil", "piecewise", "cases")


def variable_in(marks: Marks) -> str | None:
    """The name, if the marks are one symbol and no more."""
    if not marks or not starts_symbol(marks[0]):
        return None
    symbol, end = symbol_at(marks, 0)
    return symbol.key if end == len(marks) and symbol.spellings and not (symbol.above or symbol.primes) else None


def integral(cursor: Cursor) -> Plain:
    sign, (below, above) = cursor.take(), cursor.scripts()
    if not (below and above):
        raise InputError("an integral needs both of its limits")
    lower, upper = cursor.read(split(below, "=")[-1]), cursor.read(above)
    cursor.marks = (*cursor.marks[: cursor.at], *_lowered(cursor.marks[cursor.at :]))
    at = _differential(cursor)
    body, cursor.at = cursor.marks[cursor.at : at], at + 1
    if cursor.marks[at - 1].text == "\\cdot":
        body = body[:-1]
    variable, measure, atom = _measure(cursor)
    bound = {variable: Plain(variable)}
    if not body and variable_follows(cursor, variable, "+", "-"):
        raise ambiguous([sign, *cursor.marks[at:]], "put the differential after the integrand")
    integrand = cursor.read(body, bound) if body else Plain("1")
    if measure:
        integrand = Plain(f"{integrand.at(Level.PRODUCT)}*{measure.text}") if body else measure
    total = called("integral", integrand, variable, lower, upper)
    if not atom or lower.text != "0":
        return total
    # The sum of no draws is 0 for sure, so all its weight lies at the lower limit.
    first = cursor.read(body, {variable: lower}) if body else Plain("1")
    return Plain(f"({total.text} + piecewise({first.text}, {atom.text} < 1, 0))")


def variable_follows(cursor: Cursor, variable: str, *ends: str) -> bool:
    """Whether the variable is used further on, before any of the ends and before it is bound again."""

    def uses(marks: Marks) -> bool:
        return any(variable_in((mark,)) == variable or any(map(uses, mark.parts)) for mark in marks)

    return uses(split(cursor.marks[cursor.at :], "\\int", "\\sum", "\\prod", *ends)[0])


def _lowered(marks: Marks) -> Iterator[Mark]:
    """With a differential that stands on top of a fraction moved behind it."""
    for mark in marks:
        top, bottom = map(nested, mark.parts) if mark.text == "\\frac" else ((), ())
        starts = [at for at in range(len(top)) if _starts_differential(top, at)]
        is_product = not any(each.text in ("+", "-", "\\int") for each in top)
        is_last = len(starts) == 1 and _measure_end(top, starts[0] + 1) == len(top)
        if is_last and is_product and not (bottom and bottom[0].text in _DS):
            yield replace(mark, parts=(top[: starts[0]] or (Mark("1", mark.place),), bottom))
            yield from top[starts[0] :]
        else:
            yield mark


def _starts_differential(marks: Marks, at: int) -> bool:
    return (
        marks[at].text in _DS and at + 1 < len(marks) and (starts_symbol(marks[at + 1]) or marks[at + 1].text in ROUND)
    )


def _differential(cursor: Cursor) -> int:
    """Where this integral's own differential is. If d is also a name, there must be no choice."""
    marks = cursor.marks
    starts = [at for at in range(cursor.at, len(marks)) if _starts_differential(marks, at)]
    if "d" in cursor.vocabulary.numbers or "d" in cursor.vocabulary.functions or "d" in cursor.bound:
        needed = 1 + sum(mark.text == "\\int" for mark in marks[cursor.at :])
        upright = [at for at in starts if marks[at].text == DIFFERENTIAL]
        starts = upright if len(upright) >= needed else starts
        if len(starts) > needed and len(upright) < needed:
            raise ambiguous(marks[cursor.at :], "d is also a name, so write \\mathrm{d} for the differential")
    unclosed = 1
    for at in range(cursor.at, len(marks)):
        unclosed += (marks[at].text == "\\int") - (at in starts)
        if not unclosed:
            return at
    raise InputError(f"the integral of {shown(marks[cursor.at :])} has no differential, such as dt")


def _measure_end(marks: Marks, at: int) -> int:
    end = at if marks[at].text in ROUND else symbol_at(marks, at)[1]
    return end + (end < len(marks) and marks[end].text in ROUND)


def _measure(cursor: Cursor) -> tuple[str, Plain | None, Plain | None]:
    """After a d: the variable; for dF(t), the density; and for a convolution, its count."""
    marks, start, words = cursor.marks, cursor.at, cursor.vocabulary
    count: Marks = ()
    if cursor.peek() not in ROUND:
        symbol, end = symbol_at(marks, start)
        bare = replace(symbol, accent="", below=())
        names = [name for each in (symbol, replace(symbol, accent=""), bare) if (name := words.function(each))]
        bracket = marks[end] if end < len(marks) and marks[end].text == "(" and marks[end].gap <= 0 else None
        if not (bracket and (names or variable_in(bracket.parts[0]))):
            if not (variable := variable_in(marks[start:end])) or (names and not words.number(symbol)):
                raise ambiguous(marks[start - 1 : end], "name the variable, as in dt or dF(t)")
            cursor.at = end
            return variable, None, None
        if names and not words.is_continuous(names[0]):
            raise InputError(f"d{shown(marks[start:end])} cannot be read, as {names[0]} may jump; write its density")
        count = fold_of(symbol)
    cursor.at = _measure_end(marks, start)
    written, inner = marks[start : cursor.at], marks[cursor.at - 1].parts[0]
    variable = variable_in(inner) or _running(cursor, inner, ())
    function = cursor.read(written, {variable: Plain(variable)})
    if marks[start].text in ROUND and _may_jump(cursor, function):
        raise InputError(f"d{shown(written)} cannot be read, as it may jump; write its density")
    if count and not variable_in(inner):
        raise ambiguous(written, "a convolution after d must be of the variable itself")
    return variable, called("diff", function, variable), cursor.read(count) if count else None


def _may_jump(cursor: Cursor, function: Plain) -> bool:
    steps, words = any(map(function.mentions, _STEPS)), cursor.vocabulary
    return steps or not all(map(words.is_continuous, filter(function.mentions, words.functions)))


def _running(cursor: Cursor, marks: Marks, limits: tuple[Plain, ...]) -> str:
    """The variable that runs in a bracket: the one name there that is not declared, or else the age t."""
    try:
        plain = cursor.read(marks)
    except Undeclared as error:
        if error.applied or error.name not in tuple("stuvwxyz"):
            raise
        cursor.read(marks, {error.name: Plain(error.name)})
        return error.name
    others = [name for name in "suvwxyz" if plain.mentions(name)]
    if not plain.mentions("t") or others or "t" in cursor.bound or any(limit.mentions("t") for limit in limits):
        raise ambiguous(marks, "name the variable that runs, as in [...]_{t=0}^{T}")
    return "t"


def between(cursor: Cursor, marks: Marks) -> Plain:
    """[g]_a^b is g(b) - g(a), and g|_{t=a} is g(a)."""
    below, above = cursor.scripts()
    *name, start = split(below or (), "=")
    if not (name or above):
        raise ambiguous(marks, "a bracket with a subscript needs two limits, or one such as t = 0")
    limits = tuple(cursor.read(each) for each in (start, *([split(above, "=")[-1]] if above else [])))
    if name and (len(name) > 1 or not variable_in(name[0])):
        raise InputError(f"the limit {shown(below or ())} cannot be read")
    variable = (variable_in(name[0]) if name else None) or _running(cursor, marks, limits)
    general = cursor.read(marks, {variable: Plain(variable)})
    if above and any(limit.mentions("inf") for limit in limits):
        if _may_jump(cursor, general):
            raise InputError(f"{shown(marks)} cannot be taken to infinity, as it may jump")
        return called("integral", called("diff", general, variable), variable, *limits)
    values = [called("at", general, variable, limit) for limit in limits]
    return Plain(f"({values[1].text} - {values[0].text})") if above else values[0]


def derivative_of(cursor: Cursor, fraction: Mark) -> tuple[Marks, str, str] | None:
    """If the fraction is d^n g/dx^n: the marks of g, which may follow it instead; x; and n."""
    top, bottom = map(nested, fraction.parts)
    if not (top and bottom[1:] and top[0].text == bottom[0].text and top[0].text in (*_DS, "\\partial")):
        return None
    if top[0].text == "d" and ("d" in cursor.vocabulary.numbers or "d" in cursor.bound):
        raise ambiguous([fraction], "d is also a name, so write \\mathrm{d} for a derivative, or reorder the factors")
    order = top[1].parts[0] if top[1:] and top[1].text == "^" else ()
    power = bottom[-1].parts[0] if bottom[-1].text == "^" else ()
    variable = variable_in(bottom[1 : len(bottom) - bool(power)])
    if not variable or shown(order) != shown(power) or not all(map(is_digit, order)):
        raise InputError(f"the derivative {shown([fraction])} cannot be read; it must be in one variable")
    return top[1 + bool(order) :], cursor.read(bottom[1 : len(bottom) - bool(power)]).text, shown(order)
