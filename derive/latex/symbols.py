"""A letter with its accent, scripts and primes; and the declared names that it may stand for."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

from derive.errors import InputError
from derive.latex.marks import ACCENTS, DIFFERENTIAL, PROSE, WORD, Mark, Marks, marks_of, shown
from derive.latex.tokens import tokens_of

_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho varrho sigma "
    "tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell"
)
_LETTERS = {f"\\{name}": name for name in _GREEK.split()} | {DIFFERENTIAL: "d"}
_IN_SCRIPTS = {"\\infty": "inf", "*": "star", "\\star": "star", "\\max": "max", "\\min": "min"}


class Undeclared(InputError):
    """A name that nothing declares. It is `applied` to so many arguments, or stands `before` a bracket."""

    def __init__(self, message: str, name: str = "", applied: int = 0, before: bool = False) -> None:
        super().__init__(message)
        self.name, self.applied, self.before = name, applied, before


@dataclass(frozen=True)
class Vocabulary:
    """The names that a formula may use. `letters` gives the names that a symbol's key is known to be printed for.

    `takes` says whether a function has so many arguments. A function `is_continuous` if it surely has no jump.
    """

    numbers: Collection[str] = ()
    functions: Collection[str] = ()
    laws: Collection[str] = ()
    letters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    takes: Callable[[str, int], bool] = lambda name, count: True
    is_distribution: Callable[[str], bool] = lambda name: False
    is_continuous: Callable[[str], bool] = lambda name: True

    def number(self, symbol: "Symbol") -> str | None:
        printed = [name for name in self.letters.get(symbol.key, ()) if name not in self.functions]
        return _only(symbol, printed or symbol.spellings, self.numbers)

    def function(self, symbol: "Symbol") -> str | None:
        printed = [name for name in self.letters.get(symbol.key, ()) if name in self.functions]
        name = _only(symbol, printed or symbol.spellings, {*self.functions, *self.laws})
        if not name and symbol.stem == "F" and not symbol.accent and spelling(symbol.below) in self.laws:
            return spelling(symbol.below)
        # Where a parameter has the same name, this is how a plain formula names the function.
        return f"{name}_" if name and f"{name}_" in self.functions else name


def _only(symbol: "Symbol", spellings: Collection[str], known: Collection[str]) -> str | None:
    found = [name for name in dict.fromkeys(spellings) if name in known]
    if len(found) > 1:
        raise InputError(f"{symbol.key} is ambiguous, as it may be {found[0]} or {found[1]}; write \\mathrm{{name}}")
    return found[0] if found else None


@dataclass(frozen=True)
class Symbol:
    """`label` is a superscript that is part of the name, as in T^* or c^{(1)}."""

    stem: str
    accent: str = ""
    below: Marks = ()
    above: Marks = ()
    primes: int = 0
    label: str = ""

    @property
    def key(self) -> str:
        """Its name, if nothing else is declared."""
        return self.spellings[0] if self.spellings else f"{self.stem}{self.accent}_{{{shown(self.below)}}}"

    @property
    def spellings(self) -> list[str]:
        if (index := spelling(self.below)) is None:
            return []
        ends = [self.accent, index, self.label]
        orders = (ends, [index, self.accent, self.label])
        joints = (("", "_", "_"), ("", "", ""), ("_", "_", "_"), ("", "_", ""), ("_", "", ""))
        return [
            self.stem + "".join(joint + end for joint, end in zip(each, order, strict=True) if end)
            for order in orders
            for each in joints
        ]

    def labelled(self) -> "Symbol | None":
        """With the superscript taken into the name, if it could not be a power."""
        above = self.above
        if len(above) > 2 and (above[0].text, above[-1].text) == ("(", ")"):
            above = above[1:-1]
        elif [mark.text for mark in above] not in (["*"], ["\\star"], ["*", "*"]):
            return None
        return replace(self, above=(), label=label) if (label := spelling(above)) else None


def letter_of(mark: Mark) -> str | None:
    if mark.text in (WORD, PROSE):
        return mark.words if mark.words.isidentifier() and mark.words.isascii() else None
    return mark.text if len(mark.text) == 1 and mark.text.isascii() and mark.text.isalpha() else _LETTERS.get(mark.text)


def is_digit(mark: Mark) -> bool:
    return mark.text in tuple("0123456789")


def spelling(marks: Marks) -> str | None:
    """A script as part of a name."""
    parts = [
        mark.text if is_digit(mark) else mark.words or letter_of(mark) or _IN_SCRIPTS.get(mark.text) for mark in marks
    ]
    text = "".join(part or " " for part in parts)
    return text if f"_{text}".isidentifier() and text.isascii() else None


def starts_symbol(mark: Mark) -> bool:
    return mark.text in ACCENTS or letter_of(mark) is not None


def symbol_at(marks: Marks, at: int) -> tuple[Symbol, int]:
    """The symbol that starts here, and where it ends."""
    first = marks[at]
    if first.text in ACCENTS:
        inner = first.parts[0]
        symbol, end = symbol_at(inner, 0) if inner and starts_symbol(inner[0]) else (None, 0)
        if not symbol or end < len(inner) or symbol.accent:
            raise InputError(f"{shown([first])} cannot be read; put the accent on one letter")
        symbol = replace(symbol, accent=ACCENTS[first.text])
    else:
        symbol = Symbol(letter_of(first) or "")
    at += 1
    while at < len(marks) and (mark := marks[at]).text in ("_", "^", "'"):
        if mark.text == "'":
            symbol = replace(symbol, primes=symbol.primes + 1)
        elif (symbol.below if mark.text == "_" else symbol.above) or not mark.parts[0]:
            raise InputError(f"{symbol.stem} has an empty script, or two in one place")
        else:
            symbol = replace(symbol, below=mark.parts[0]) if mark.text == "_" else replace(symbol, above=mark.parts[0])
        at += 1
    return symbol, at


def key_of(latex: str) -> str | None:
    """The key of the one symbol that this LaTeX prints, if it does."""
    marks = marks_of(list(tokens_of(latex)))
    if not marks or not starts_symbol(marks[0]):
        return None
    if len(marks) == 2 and marks[0].text == "\\Delta":
        return f"Delta{marks[1].text}"
    symbol, end = symbol_at(marks, 0)
    whole = symbol.labelled() if symbol.above else symbol
    return whole.key if whole and end == len(marks) and not whole.primes else None
