"""Marks to a plain formula, by recursive descent."""

import re

from derive.errors import InputError
from derive.latex import calculus
from derive.latex.chains import Chain
from derive.latex.conditions import cases, condition, trimmed
from derive.latex.cursor import MAX_LENGTH, Cursor, Level, Log, Plain, ambiguous, called
from derive.latex.macros import UNSURE
from derive.latex.marks import CASES, WORD, Mark, Marks, marks_of, shown, split
from derive.latex.names import ROUND, named
from derive.latex.symbols import Vocabulary, is_digit, starts_symbol
from derive.latex.tokens import tokens_of

_NAMED = "exp ln log sin cos tan arctan sinh cosh tanh min max erf erfc"
_FUNCTIONS = {name: name.replace("arctan", "atan") for name in _NAMED.split()}
_AROUND = {"\\lfloor": "floor", "\\lceil": "ceil", "\\lvert": "abs"}
_BINDERS = {"\\sum": "sum", "\\prod": "product"}
_SIGNS = ("+", "-")
_HINTS = {"\\dots": "; write a sum or a product in full"} | dict.fromkeys(
    ("\\mathbb{E}", "\\mathbb{P}", "\\Pr"), "; a mean or a chance needs a formula"
)


def is_latex(text: str) -> bool:
    return text.lstrip().startswith("$")


def marks_between_dollars(text: str) -> Marks:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
    if eaten := re.search(
        r"[\a\x08\f\v\x1b]|\t(?=heta|au|imes|ext|frac|ilde)|\r(?=ho|ight)|\n(?=u\b|eq|onumber)", text
    ):
        letter = repr(eaten[0])[2] if eaten[0] in "\t\r\n" else {"\a": "a", "\b": "b", "\f": "f"}.get(eaten[0], "v")
        raise InputError(f"in double quotes, \\{letter} is read as an escape; put LaTeX in single quotes")
    if not (match := re.fullmatch(r"(\$\$?)(.+)\1", text.strip(), re.DOTALL)):
        raise InputError("LaTeX must stand between two $ signs, with nothing outside them")
    if re.search(r"(?<!\\)%[^\n]*\Z", match[2]):
        raise InputError("a % makes a comment of the rest of the formula")
    return marks_of(list(tokens_of(match[2])))


def plain_text(text: str, vocabulary: Vocabulary) -> str:
    """A formula or a condition that stands between $ signs, as a plain one."""
    marks = trimmed(marks_between_dollars(text))
    if marks and Chain(marks[0].place, [*marks]).signs:
        return plain_condition(marks, vocabulary)
    return plain_formula(marks, vocabulary)


def plain_formula(marks: Marks, vocabulary: Vocabulary, log: Log | None = None) -> str:
    return Cursor((), vocabulary, _whole, log=log or Log()).read(marks).text


def plain_condition(marks: Marks, vocabulary: Vocabulary) -> str:
    return condition(Cursor((), vocabulary, _whole), marks)


def _whole(cursor: Cursor) -> Plain:
    terms: list[tuple[str, Plain]] = []
    while not terms or cursor.peek():
        signs = []
        while cursor.peek() in _SIGNS:
            signs.append(cursor.take().text)
        if len(signs) > 1 + bool(terms):
            raise InputError(f"there are signs in a row in {shown(cursor.marks)}")
        term = _joined(_factors(cursor))
        terms.append(("-" if signs.count("-") % 2 else "+", term))
    if len(terms) == 1 and terms[0][0] == "+":
        return terms[0][1]
    text = "".join(f" {sign} {term.at(Level.PRODUCT)}" for sign, term in terms)
    return Plain(text[3:] if terms[0][0] == "+" else f"-{text[3:]}", Level.SUM)


Factors = list[tuple[str, Plain]]


def _joined(factors: Factors) -> Plain:
    if len(factors) == 1:
        return factors[0][1]
    texts = (sign + each.at(Level.POWER if at else Level.PRODUCT) for at, (sign, each) in enumerate(factors))
    return Plain("".join(texts)[1:], Level.PRODUCT)


def _factors(cursor: Cursor, exact: bool = False) -> Factors:
    """Up to the next + or -. Under a slash, it matters where a sum's term ends, so that must be `exact`."""
    start = cursor.at
    factors = [("*", _factor(cursor, exact))]
    while cursor.peek() and cursor.peek() not in _SIGNS:
        before = cursor.marks[cursor.at - 1]
        if cursor.peek() == "|" and cursor.take():
            factors = [("*", calculus.between(cursor, cursor.marks[start : cursor.at - 1]))]
        elif cursor.peek() == "*" and before.text == "(" and factors[-1][1].text[0] != "(":
            raise ambiguous(cursor.marks[start:], "* may be a convolution; write \\cdot for a product")
        elif cursor.peek() in ("\\cdot", "*", "/"):
            sign = "/" if cursor.take().text == "/" else "*"
            negative = cursor.skip("-")
            factor = _factor(cursor, sign == "/")
            factors.append((sign, Plain(f"(-{factor.at(Level.PRODUCT)})") if negative else factor))
        else:
            _check_juxtaposition(cursor, start, factors[-1][0] == "/")
            factors.append(("*", _factor(cursor, False)))
    return factors


def _check_juxtaposition(cursor: Cursor, start: int, divided: bool) -> None:
    before, mark, written = cursor.marks[cursor.at - 1], cursor.mark, cursor.marks[start:]
    if divided and (starts_symbol(mark) or mark.parts or mark.text[0] == "\\"):
        raise ambiguous(written, "it is not clear where the divisor ends, so use \\frac or brackets")
    if is_digit(mark):
        scripted = before.text in ("^", "_") and len(before.parts[0]) == 1 and not (mark.spaced or mark.gap)
        if scripted or divided or is_digit(before) or (starts_symbol(before) and not (mark.spaced or mark.gap)):
            raise ambiguous(written, "put a script of several digits in braces, and \\cdot before a factor")
    if is_digit(before) and mark.text == "\\frac" and all(is_digit(each) for part in mark.parts for each in part):
        raise ambiguous(written, "write + or \\cdot between a whole number and a fraction")
    if is_digit(before) and re.fullmatch(r"e[-+]\d", "".join(cursor.peek(ahead) for ahead in range(3))):
        raise ambiguous(written, "write a power of ten as \\times 10^{-3}")


def _factor(cursor: Cursor, exact: bool) -> Plain:
    start = cursor.at
    value = _atom(cursor, exact)
    while cursor.peek() in ("^", "!"):
        mark = cursor.take()
        if value.level == Level.POWER or (mark.text == "!" and cursor.peek() == "!"):
            raise ambiguous(cursor.marks[start : cursor.at + 1], "add brackets")
        if mark.text == "!":
            value = Plain(f"{value.at(Level.ATOM)}!" if value.text.isalnum() else f"factorial({_bare(value)})")
        elif [each.text for each in mark.parts[0]] == ["+"]:
            value = called("max", value, "0")
        else:
            value = Plain(f"{value.at(Level.ATOM)}^{cursor.read(mark.parts[0]).at(Level.ATOM)}", Level.POWER)
    return value


def _bare(value: Plain) -> str:
    """Without the brackets that enclose all of it."""
    depths = [value.text.count("(", 0, at) - value.text.count(")", 0, at) for at in range(1, len(value.text))]
    return value.text[1:-1] if value.text[0] == "(" and all(depths) else value.text


def _atom(cursor: Cursor, exact: bool) -> Plain:
    mark = cursor.mark
    name = mark.words if mark.text == WORD else mark.text[1:] if mark.text[0] == "\\" else ""
    if is_digit(mark) or (mark.text == "." and cursor.peek(1).isdecimal()):
        return _number(cursor)
    if name in _FUNCTIONS and not (mark.text == WORD and name in cursor.vocabulary.numbers):
        return _function(cursor, _FUNCTIONS[name])
    if starts_symbol(mark):
        return named(cursor)
    if mark.text == "\\int":
        return calculus.integral(cursor)
    cursor.take()
    if mark.text in _BINDERS:
        return _binder(cursor, mark, exact)
    if mark.text in ROUND:
        if "_" in (cursor.peek(), cursor.peek() == "^" and cursor.peek(1)):
            return calculus.between(cursor, mark.parts[0])
        return Plain(cursor.read(mark.parts[0]).at(Level.ATOM))
    if mark.text in _AROUND:
        return called(_AROUND[mark.text], cursor.read(mark.parts[0]))
    if mark.text == "\\frac":
        return _fraction(cursor, mark)
    if mark.text == "\\binom":
        return called("binomial", *map(cursor.read, mark.parts))
    if mark.text == "\\sqrt":
        inner, degree = cursor.read(mark.parts[0]), mark.parts[1] and cursor.read(mark.parts[1])
        return Plain(f"({inner.at(Level.ATOM)}^(1/{degree.at(Level.ATOM)}))") if degree else called("sqrt", inner)
    if mark.text == "\\infty":
        return Plain("inf")
    if mark.text == CASES:
        return cases(cursor, mark)
    if mark.text.startswith(UNSURE):
        raise InputError(f"the macro {mark.text.removeprefix(UNSURE)} is defined in a way that cannot be followed")
    hint = _HINTS.get(mark.text, "")
    raise InputError(f"'{shown([mark])}' cannot be read in {shown(cursor.marks[max(0, cursor.at - 6) :])}{hint}")


def _number(cursor: Cursor) -> Plain:
    text = cursor.take().text
    while cursor.peek() and not cursor.mark.gap:
        if not (is_digit(cursor.mark) or (cursor.peek() == "." and cursor.peek(1).isdecimal() and "." not in text)):
            break
        text += cursor.take().text
    return Plain(text)


def _function(cursor: Cursor, name: str) -> Plain:
    start = cursor.at
    cursor.take()
    base, power = cursor.scripts()
    if (base and name != "log") or (power and not all(map(is_digit, power))):
        raise InputError(f"{shown(cursor.marks[start : cursor.at])} cannot be read with that script")
    if cursor.peek() in ROUND:
        value = called(name, *map(cursor.read, split(cursor.take().parts[0], ",")))
        if cursor.peek() in ("^", "!") and name not in ("min", "max"):
            raise ambiguous(cursor.marks[start : cursor.at + 1], "put brackets round all that the power applies to")
    else:
        inner = cursor.within(cursor.marks[cursor.at :])
        value = called(name, _factor(inner, True))
        cursor.follow(inner)
        if cursor.peek() not in ("", *_SIGNS, "\\cdot") and cursor.peek()[1:] not in _FUNCTIONS:
            raise ambiguous(cursor.marks[start:], f"put brackets round the argument of {name}")
    if base:
        value = Plain(f"({value.text}/log({cursor.read(base).text}))")
    return Plain(f"{value.text}^{shown(power)}", Level.POWER) if power else value


def _rest(cursor: Cursor, bound: dict[str, Plain]) -> Factors:
    """The product that an operator applies to."""
    inner = cursor.within(cursor.marks[cursor.at :], bound)
    negative = inner.skip("-")
    factors = _factors(inner)
    cursor.follow(inner)
    return [("*", Plain("-1", Level.PRODUCT))] * negative + factors


def _binder(cursor: Cursor, sign: Mark, exact: bool) -> Plain:
    start, (below, above) = cursor.at - 1, cursor.scripts()
    head, *first = split(below or (), "=" if above else ">=")
    if len(first) != 1 or not (index := calculus.variable_in(head)):
        raise InputError(
            f"{shown(cursor.marks[start : cursor.at])} needs an index and two limits, as in _{{j=0}}^{{N}}"
        )
    lower, upper = cursor.read(first[0]), cursor.read(above) if above else Plain("inf")
    factors = _rest(cursor, {index: Plain(index)})
    last = factors[-1][1]
    loose = not last.mentions(index) or (last.text.startswith(("sum(", "product(")) and f", {index}, " in last.text)
    if (exact or sign.text == "\\prod") and len(factors) > 1 and loose:
        raise ambiguous(cursor.marks[start : cursor.at], "put brackets to show where its term ends")
    declared = index in cursor.vocabulary.numbers and index not in cursor.bound
    if declared and calculus.variable_follows(cursor, index):
        raise ambiguous(cursor.marks[start:], f"{index} is used after the first term, so add brackets")
    return called(_BINDERS[sign.text], _joined(factors), index, lower, upper)


def _fraction(cursor: Cursor, mark: Mark) -> Plain:
    if not (found := calculus.derivative_of(cursor, mark)):
        top, bottom = map(cursor.read, mark.parts)
        if cursor.peek() in ("^", "!"):
            raise ambiguous([mark, cursor.mark], "put brackets round the fraction")
        return Plain(f"{top.at(Level.PRODUCT)}/{bottom.at(Level.POWER)}", Level.PRODUCT)
    marks, variable, order = found
    if marks:
        return called("diff", cursor.read(marks), variable, *[order] * bool(order))
    start = cursor.at - 1
    if any(each.text == "|" for each in cursor.marks[start:]):
        raise ambiguous(cursor.marks[start:], "put the derivative in brackets before the bar")
    factors = _rest(cursor, {})
    if sum(factor.mentions(variable) for _, factor in factors) > 1:
        raise ambiguous(cursor.marks[start : cursor.at], "put brackets round all that is differentiated")
    return called("diff", _joined(factors), variable, *[order] * bool(order))
