"""The parts of a document. Plain strings are text, which every format escapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Union

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Math:
    latex: str
    text: str


class Code(str):
    """Something to type."""


class Numeral(str):
    """A number as it is to be printed. A column of them is set flush right."""


class Verdict(str):
    """proved, confirmed, refuted or undecided."""


Inline = Union[str, Math, tuple["Inline", ...]]  # noqa: UP007  (a recursive alias)


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    content: Inline


@dataclass(frozen=True)
class Equation:
    """Each of `lines` opens with the sign that joins it to the line before: =, + or -. Formulas call it `name`."""

    description: Inline
    left: Math
    lines: tuple[Math, ...]
    name: str = ""

    @property
    def whole(self) -> Math:
        text = " ".join(part.text for part in (self.left, *self.lines))
        if len(self.lines) == 1:
            return Math(f"{self.left.latex} {self.lines[0].latex}", text)
        rows = (("&" if line.latex.startswith("=") else r"&\quad ") + line.latex for line in self.lines)
        return Math(r"\begin{aligned} " + self.left.latex + " " + r" \\ ".join(rows) + r" \end{aligned}", text)


@dataclass(frozen=True)
class Table:
    header: Sequence[Inline]
    rows: Sequence[Sequence[Inline]]

    @property
    def flush_right(self) -> list[bool]:
        return [any(isinstance(row[i], Numeral) for row in self.rows) for i in range(len(self.header))]


@dataclass(frozen=True)
class Judgement:
    """A statement with its verdict, and the grounds for it."""

    verdict: Verdict
    title: Inline
    grounds: tuple[Inline, ...]


@dataclass(frozen=True)
class Listing:
    """The text of a file, to be copied as it stands."""

    text: str


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    drawing: "matplotlib.figure.Figure"


Block = Heading | Paragraph | Equation | Table | Judgement | Listing | Figure


def listed(items: Sequence[Inline], separator: str = ", ") -> Inline:
    return tuple(part for item in items for part in (separator, item))[1:]
