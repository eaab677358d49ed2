"""The syntax of formulas: text to a tree, within limits of length and nesting."""

import re
import unicodedata
from functools import cache

from lark import Lark, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from derive.errors import InputError

MAX_LENGTH = 10_000
MAX_NESTING = 40

_GRAMMAR = r"""
    ?start: either
    ?either: both | both ("or" both)+
    ?both: relation | relation ("and" relation)+
    ?relation: sum | sum (COMPARE sum)+
    ?sum: product | product (SIGN product)+
    ?product: signed | signed (SCALE signed | factor)+
    ?signed: factor | SIGN signed
    ?factor: postfix | postfix _POWER signed -> power
    ?postfix: atom | atom _BANG -> factorial
    ?atom: NUMBER -> number
         | NAME -> name
         | CALLED "(" argument ("," argument)* ")" -> call
         | "(" either ")" -> group
         | "[" either "]" -> group
         | "{" either "}" -> group
    ?argument: either | KEYWORD "=" either -> keyword

    COMPARE.2: "<=" | ">=" | "==" | "!=" | "<" | ">"
    SIGN: "+" | "-"
    SCALE: /\*(?!\*)/ | "/"
    _POWER: "^" | "**"
    _BANG: "!"
    NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
    KEYWORD.3: /[A-Za-z_][A-Za-z0-9_]*(?=\s*=(?!=))/
    CALLED.2: /(?!(and|or)\b)[A-Za-z_][A-Za-z0-9_]*'*(?=\s*\()/
    NAME: /[A-Za-z_][A-Za-z0-9_]*/
    %ignore /\s+/
"""

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | {"÷": "/", "⁄": "/", "≤": "<=", "≥": ">=", "≠": "!=", "√": " sqrt ", "∞": " inf ", "\u200b": ""}
    | {"′": "'"}
)


# In double quotes, TOML and Python make "\theta" a tab and "heta". A tab or a line end may also be plain spacing.
_ESCAPES = {"\a": "a", "\b": "b", "\f": "f", "\v": "v", "\x1b": "e", "\t": "t", "\n": "n", "\r": "r"}
_EATEN = r"[\a\x08\f\v\x1b][a-z]+|(\t(heta|au|imes|anh?|ext|frac)|\n(u|eq?|abla)|\r(ho|ight))(?![a-zA-Z])"


def _greek_name(letter: str) -> str:
    words = unicodedata.name(letter).replace("LAMDA", "LAMBDA").split()
    return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()


def normalise(text: str) -> str:
    """The text in ASCII: Greek letters spelled out, and typographic signs replaced."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^(\g<0>)", text)
    text = re.sub("[¼½¾⅓⅔]", r"(\g<0>)", re.sub(r"(\d)\s*([¼½¾⅓⅔])", r"\1?\2", text))
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    letter = r"(?<!_)([Α-ΡΣ-Ωα-ω])((?:_[A-Za-z0-9_]|[0-9])[A-Za-z0-9_]*)?"
    text = re.sub(letter, lambda match: f" {_greek_name(match[1])}{match[2] or ''} ", text)
    text = re.sub(r"(?<=\w) (?='+\s*\()", "", text)
    return re.sub("[Α-ΡΣ-Ωα-ω]", lambda match: _greek_name(match[0]), text).strip()


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", propagate_positions=True)


def syntax_tree(text: str) -> Tree:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
    text = normalise(text)
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise InputError(_syntax_message(text, error)) from None
    level: list[Tree] = [tree]
    depth = 0
    while level:
        depth += any(node.data in ("group", "call", "power", "signed") for node in level)
        if depth > MAX_NESTING:
            raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING}")
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    return tree


def _syntax_message(text: str, error: UnexpectedInput) -> str:
    if not text:
        return "the formula is empty"
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        unclosed = text.count("(") > text.count(")")
        return "a bracket is never closed" if unclosed else "the formula ends too soon"
    position = error.pos_in_stream or 0
    found = error.char if isinstance(error, UnexpectedCharacters) else str(getattr(error, "token", ""))
    hints = {
        ",": "; if this is a decimal comma, write a point",
        "=": "; write == for a comparison",
        "|": "; write abs(...)",
        "\\": "; write the name with no backslash",
    } | dict.fromkeys("“”‘’\"'", "; a formula holds no quotes, straight or curly")
    return f"unexpected {found[:20]!r} in {text[max(0, position - 20) : position + 20]!r}{hints.get(found, '')}"


def eaten_backslash(text: str) -> str | None:
    """A hint for a formula that could not be read, if it looks as though an escape has swallowed a letter."""
    if not (escape := re.search(_EATEN, text)):
        return None
    name = _ESCAPES[escape[0][0]] + escape[0][1:20]
    return f"in double quotes, the backslash of \\{name} is read as an escape; write {name} with no backslash"
