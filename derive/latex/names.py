"""What a symbol stands for: a number, or a function at the arguments that follow it."""

from dataclasses import replace
from difflib import get_close_matches

from derive.errors import InputError
from derive.latex.cursor import MAX_LENGTH, Cursor, Level, Plain, ambiguous, called
from derive.latex.marks import WORD, Mark, Marks, nested, shown, split
from derive.latex.symbols import Symbol, Undeclared, is_digit, letter_of, spelling, starts_symbol, symbol_at

ROUND = ("(", "[", "\\{")
_LONGEST_WORD = 30


def named(cursor: Cursor) -> Plain:
    start = cursor.at
    _join_word(cursor)
    symbol, cursor.at = symbol_at(cursor.marks, cursor.at)
    written, words = cursor.marks[start : cursor.at], cursor.vocabulary
    if symbol.stem == "f" and spelling(symbol.below) in words.laws and not words.function(symbol):
        symbol = replace(symbol, stem="F", primes=symbol.primes + 1)
    labelled = symbol.labelled()
    if labelled and (words.number(labelled) or words.function(labelled) or labelled.label.startswith("star")):
        symbol = labelled
    if symbol.primes and not symbol.below[1:] and symbol.key + "'" * symbol.primes in words.letters:
        return _raised(cursor, Plain(words.letters[symbol.key + "'" * symbol.primes][0]), symbol.above)
    bracket = cursor.mark if cursor.peek() in ROUND else None
    number = _number(cursor, symbol, written)
    if applied := _applied(cursor, symbol, bracket, number, written):
        return applied
    if number is None:
        return _built_in(cursor, symbol, bracket, written)
    if symbol.primes:
        raise InputError(f"{shown(written)} has a prime, but {number.text} is no function")
    if bracket and bracket.text == "(" and bracket.gap <= 0 and _is_argument(bracket):
        advice = f"{number.text} is declared as a number; for a product, write \\cdot before the bracket"
        raise Undeclared(str(ambiguous([*written, bracket], advice)), symbol.key, len(split(bracket.parts[0], ",")))
    if not bracket:
        cursor.log.bare.add(number.text)
    if symbol.labelled():
        raise ambiguous(written, "for a power, leave out the brackets")
    return _raised(cursor, number, symbol.above)


def _join_word(cursor: Cursor) -> None:
    """Letters that touch are a product, unless they spell a declared name."""
    marks, at, words = cursor.marks, cursor.at, cursor.vocabulary
    if marks[at].text == "\\Delta" and (step := f"Delta{cursor.peek(1)}") in words.letters:
        cursor.marks = (*marks[:at], replace(marks[at], text=WORD, words=step), *marks[at + 2 :])
        return
    end = at + 1
    while end < min(len(marks), at + _LONGEST_WORD) and len(marks[end].text) == 1 and letter_of(marks[end]):
        if marks[end].spaced or marks[end].gap:
            break
        end += 1
    word = "".join(mark.text for mark in marks[at:end])
    if end > at + 1 and (word in words.numbers or word in words.functions):
        if all(letter in words.numbers or letter in cursor.bound for letter in word[:-1]) and any(
            word[-1] in names for names in (words.numbers, words.functions, cursor.bound)
        ):
            raise ambiguous(marks[at:end], f"write \\mathrm{{{word}}} for the name, or put \\, between the letters")
        cursor.marks = (*marks[:at], replace(marks[at], text=WORD, words=word), *marks[end:])


def _number(cursor: Cursor, symbol: Symbol, written: Marks) -> Plain | None:
    if symbol.key in cursor.bound:
        return cursor.bound[symbol.key]
    if written[0].text == WORD and symbol.key == "e":
        return None
    name = cursor.vocabulary.number(symbol)
    if name and spelling(symbol.below) in cursor.bound:
        raise ambiguous(written, f"{name} is a declared name, but its subscript is a running variable here")
    return Plain(name) if name else None


def _is_argument(bracket: Mark) -> bool:
    """Nobody puts brackets round one letter to multiply by it."""
    inner = bracket.parts[0]
    if any(mark.text == "," for mark in inner) or all(map(is_digit, inner)):
        return True
    if not starts_symbol(inner[0]):
        return False
    symbol, end = symbol_at(inner, 0)
    return end == len(inner) and not (symbol.above and not symbol.labelled())


def _raised(cursor: Cursor, base: Plain, above: Marks) -> Plain:
    if not above:
        return base
    return Plain(f"{base.at(Level.ATOM)}^{cursor.read(above).at(Level.ATOM)}", Level.POWER)


def _applied(
    cursor: Cursor, symbol: Symbol, bracket: Mark | None, number: Plain | None, written: Marks
) -> Plain | None:
    """The function's value, if the symbol is a function here. A subscript may be its first arguments."""
    words = cursor.vocabulary
    given = split(bracket.parts[0], ",") if bracket else []
    forms: list[tuple[Symbol, list[Marks]]] = [(symbol, [])]
    forms += [(replace(symbol, below=()), split(nested(symbol.below), ","))] * bool(symbol.below)
    forms += [(replace(each, accent=""), indices) for each, indices in forms if each.accent == "bar"]
    forms.sort(key=lambda form: len(form[1]))
    found = [(name, each, indices) for each, indices in forms if (name := words.function(each))]
    if number and (symbol.key in cursor.bound or not found or found[0][2]):
        if found and found[0][2] and bracket and _is_argument(bracket) and symbol.key not in cursor.bound:
            number = None
        else:
            return None
    if not found:
        return None
    name, each, indices = found[0]
    if not indices and spelling(symbol.below) in cursor.bound:
        raise ambiguous(written, f"{name} is a declared name, but its subscript is a running variable here")
    fits = bool(bracket) and words.takes(name, len(indices) + len(given))
    if number and number.text != name and bracket and fits and bracket.gap >= 0:
        if bracket.gap > 0 or bracket.text != "(":
            return None
        if not _is_argument(bracket):
            advice = "for a product, write \\cdot before the bracket, and for the function, \\!"
            raise ambiguous([*written, bracket], f"{symbol.key} is both a number and a function: {advice}")
    if not fits and number:
        return None
    if not fits and not (indices and words.takes(name, len(indices))):
        count = len(indices) + len(given)
        raise InputError(f"{shown(written)} is the function {name}, which does not take {count} argument(s)")
    if not fits and (name in words.laws or symbol.accent or (bracket and bracket.text == "(" and bracket.gap <= 0)):
        raise ambiguous([*written, *filter(None, [bracket])], f"{name} has no room for both an index and an age")
    cursor.at += fits
    arguments = [cursor.read(marks) for marks in (*indices, *given * fits)]
    return _value(cursor, name, symbol, arguments, each.accent != symbol.accent, written)


def _value(cursor: Cursor, name: str, symbol: Symbol, arguments: list[Plain], barred: bool, written: Marks) -> Plain:
    words, above = cursor.vocabulary, symbol.above
    count = fold_of(symbol)
    if (barred or count) and not (name in words.laws or (words.is_distribution(name) and not count)):
        raise InputError(f"{shown(written)} has a meaning only if {name} is declared as a distribution")
    if above and not count and above[0].text == "-":
        raise ambiguous(written, "for a reciprocal, write a fraction; an inverse function cannot be read")
    if count:
        value, above = called("convolution", name, cursor.read(count), *arguments), ()
        if barred or symbol.primes:
            raise ambiguous(written, "write 1 - F^{(j)} or a derivative d/dt in full")
    elif name not in words.functions:
        if symbol.primes > 1:
            raise InputError(f"{shown(written)} cannot be read; a law has only a first derivative here")
        value = called("pdf" if symbol.primes else "cdf", name, *arguments)
    elif symbol.primes and symbol.below and len(arguments) == 2:
        index, age = arguments
        x = next(letter for letter in ("x" + "0" * zeros for zeros in range(MAX_LENGTH)) if not index.mentions(letter))
        value = called("at", called("diff", called(name, index, x), x, str(symbol.primes)), x, age)
    else:
        value = called(name + "'" * symbol.primes, *arguments)
    if barred:
        value = Plain(f"(-{value.text})" if symbol.primes else f"(1 - {value.text})")
    return _raised(cursor, value, above)


def fold_of(symbol: Symbol) -> Marks:
    """The j of F^{(j)}, F^{*j} or F^{j*}."""
    above = nested(symbol.above)
    if len(above) == 1 and above[0].text == "(":
        return above[0].parts[0]
    if len(above) > 1 and "*" in (above[0].text, above[-1].text):
        return above[1:] if above[0].text == "*" else above[:-1]
    return ()


def _built_in(cursor: Cursor, symbol: Symbol, bracket: Mark | None, written: Marks) -> Plain:
    given = split(bracket.parts[0], ",") if bracket else []
    if not symbol.primes:
        if symbol.key == "e" and (symbol.above or not (bracket and _is_argument(bracket))):
            return called("exp", cursor.read(symbol.above) if symbol.above else "1")
        if symbol.key == "pi" and not (bracket and _is_argument(bracket)):
            return _raised(cursor, Plain("pi"), symbol.above)
        if symbol.key == "Gamma" and len(given) in (1, 2) and not fold_of(symbol):
            cursor.take()
            value = called("Gamma" if len(given) == 1 else "uppergamma", *map(cursor.read, given))
            return _raised(cursor, value, symbol.above)
    if cursor.peek() == "(" and symbol.key in ("E", "P") and not _is_argument(cursor.mark):
        raise InputError(f"{shown([*written, cursor.mark])} cannot be read: a mean or a chance needs a formula")
    if symbol.key in ("E", "P", "Pr", "Var") and cursor.peek() in ROUND[1:]:
        raise InputError(f"{shown([*written, cursor.mark])} cannot be read: a mean or a chance needs a formula")
    indexed = bool(symbol.below) and (not symbol.spellings or spelling(symbol.below) in cursor.bound)
    applied = len(given) if bracket and bracket.text == "(" and (_is_argument(bracket) or symbol.primes) else 0
    if symbol.accent == "bar" and bracket:
        symbol, applied = replace(symbol, accent=""), len(given)
    if indexed:
        symbol, applied = replace(symbol, below=()), applied + len(split(symbol.below, ","))
    elif not applied:
        symbol = symbol.labelled() or symbol
    nearest = get_close_matches(symbol.key, [*cursor.vocabulary.numbers, *cursor.vocabulary.functions], 1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    kind = "function" if applied else "name"
    raise Undeclared(f"unknown {kind} {symbol.key[:60]!r}{hint}", symbol.key, applied, bool(bracket))
