"""A document as LaTeX that needs only the base and recommended packages."""

import re
import unicodedata
from collections.abc import Sequence

from derive.present.document import Block, Code, Inline, Math, Numeral, Table
from derive.present.formats.templating import render
from derive.present.formats.text import plain
from derive.present.notation import GREEK

MOST_ROWS = 30
_SPECIALS = (
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\textquotedbl{}", "`": r"\textasciigrave{}"}
    # These would be read as options of the command before them.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {letter: f"$\\{name}$" for name, letter in GREEK.items()}
    | {"∞": r"$\infty$", "≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "≈": r"$\approx$", "−": "$-$", "′": "$'$"}
    | {"→": r"$\to$", "∫": r"$\int$", "∑": r"$\sum$", "√": r"$\surd$", "∂": r"$\partial$", "∈": r"$\in$"}
)
# What pdfLaTeX can set in the T1 and TS1 encodings.
_PRINTABLE = re.compile(r"(?![ĦħĸĿŀŉŦŧ])[ -~¡-žȘ-ț–—‘’‚“”„†‡•…‰€™]")


def to_latex(blocks: Sequence[Block], figure_prefix: str = "") -> str:
    """Text that compiles alone and can be \\input in a paper. Figures are read from PREFIX + name + .pdf."""
    return render("report.tex.jinja", blocks=blocks, prefix=figure_prefix, inline=inline, tabular=tabular)


def tabular(table: Table) -> str:
    """Columns of long text wrap. A table of many rows is a longtable, which breaks across pages."""

    def row(cells: Sequence[Inline]) -> str:
        return " & ".join(map(inline, cells)) + r" \\"

    texts = [["" if isinstance(cell, Math) else plain(cell) for cell in cells] for cells in table.rows]
    long = [any(len(cells[i]) > 45 for cells in texts) for i in range(len(table.header))]
    columns = "".join(
        f"p{{{0.55 / sum(long):.2f}\\linewidth}}" if wraps else "r" if right else "l"
        for wraps, right in zip(long, table.flush_right, strict=True)
    )
    head = [row(table.header), r"\hline"] if any(table.header) else []
    kind, repeat = ("longtable", [r"\endhead"]) if len(table.rows) > MOST_ROWS else ("tabular", [])
    body = [r"\hline", *head, *repeat, *map(row, table.rows), r"\hline"]
    return "\n".join([rf"\begin{{{kind}}}{{{columns}}}", *body, rf"\end{{{kind}}}"])


def inline(content: Inline) -> str:
    if isinstance(content, tuple):
        return "".join(map(inline, content))
    if isinstance(content, Math):
        return f"${content.latex}$"
    if isinstance(content, Numeral):
        number = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", content).replace(",", "{,}")
        return "$" + number.replace("inf", r"\infty").replace("%", r"\%").replace("±", r"\pm") + "$"
    text = "".join(map(_letter, unicodedata.normalize("NFC", plain(content))))
    # A pair of hyphens or commas would become one sign.
    text = re.sub(r"([-,'])(?=\1)", r"\1{}", text)
    return rf"\texttt{{{text}}}" if isinstance(content, Code) else text


def _letter(letter: str) -> str:
    """A letter that LaTeX cannot set is given by its plain form if it has one, and else by its code point."""
    if letter in _SPECIALS:
        return _SPECIALS[letter]
    if _PRINTABLE.match(letter):
        return letter
    if (simpler := unicodedata.normalize("NFKD", letter)) != letter:
        return "".join(_letter(part) for part in simpler if not unicodedata.combining(part))
    return f"{{[}}U+{ord(letter):04X}{{]}}"
