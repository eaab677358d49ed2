"""A document for Jupyter, which typesets the mathematics."""

import re
from collections.abc import Iterable, Sequence

from derive.present.document import Block, Code, Equation, Heading, Inline, Judgement, Listing, Math, Paragraph, Table
from derive.present.formats.text import plain


def to_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_block, blocks))


def _inline(content: Inline) -> str:
    if isinstance(content, tuple):
        return "".join(map(_inline, content))
    if isinstance(content, Math):
        return "$" + content.latex.replace(r"\|", r"\Vert ").replace("|", r"\vert ") + "$"
    if isinstance(content, Code) and not re.search("[`|$]", content):
        return f"`{plain(content)}`"
    # MathJax reads the page after Markdown has, but pairs no delimiters across elements.
    escaped = re.sub(r"[&<>*_`#|~\[\]\\]", lambda match: f"&#{ord(match[0])};", plain(content))
    return re.sub(r"\$|&#92;", lambda match: f"<span>&#{36 if match[0] == '$' else 92};</span>", escaped)


def _row(cells: Sequence[Inline]) -> str:
    return "| " + " | ".join(map(_inline, cells)) + " |"


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * (level + 2)} {_inline(text)}"
        case Paragraph(content):
            return _inline(content)
        case Equation():
            name = f" (`{block.name}`)" if block.name else ""
            label = f"{_inline(block.description)}{name}".lstrip()
            return f"{label}:\n\n" * bool(label) + f"$${block.whole.latex}$$"
        case Table(header, rows):
            rule = "|" + "|".join("--:" if right else ":--" for right in block.flush_right) + "|"
            return "\n".join([_row(header), rule, *map(_row, rows)])
        case Listing(text):
            return "\n".join(f"    {line}" for line in text.splitlines())
        case Judgement(verdict, title, grounds):
            return "  \n  ".join([f"- **{verdict}**: {_inline(title)}", *map(_inline, grounds)])
    raise TypeError(f"Markdown cannot hold a {type(block).__name__}")
