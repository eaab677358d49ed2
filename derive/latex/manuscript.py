"""The displayed chains of a LaTeX file."""

import re
from collections.abc import Iterator
from pathlib import Path

from derive.errors import InputError, located
from derive.latex.chains import Chain, chains_of
from derive.latex.macros import expanded
from derive.latex.marks import LABEL, Mark, marks_of
from derive.latex.tokens import Stream, Token, spelled

MAX_DISPLAY = 10_000
_DISPLAY = re.compile(r"\\begin\{(equation|displaymath|multline|dmath|align|flalign|alignat|gather|eqnarray)\*?\}")
_CLOSERS = {"$$": "$$", "\\[": "\\]", "$": "$", "\\(": "\\)"}


def read_manuscript(path: Path) -> list[Chain]:
    """A display that cannot be read is a chain with a fault, and costs the others nothing."""
    chains: list[Chain] = []
    for kind, tokens, shared in _displays(Stream(expanded(path))):
        try:
            if len(tokens) > MAX_DISPLAY:
                raise InputError(f"the display is longer than the limit of {MAX_DISPLAY:,} tokens")
            marks = marks_of(tokens)
            found = chains_of(marks, one_formula=kind in ("multline", "dmath"))
        except InputError as error:
            found = [Chain(tokens[0].place, fault=str(error))]
        # An equation has one number, wherever in it the label stands.
        whole = kind in ("equation", "multline", "dmath", "") or not any(chain.marks for chain in found)
        for chain in found:
            chain.labels += [label for label in (*_labels(tokens) * whole, *shared) if label not in chain.labels]
        chains += found
    return chains


def _labels(tokens: list[Token]) -> list[Mark]:
    starts = [at for at, token in enumerate(tokens[:MAX_DISPLAY]) if token.text in ("\\label", "\\tag")]
    texts = ((tokens[at].place, re.match(r"\*?\s*\{([^{}]*)\}", spelled(tokens[at + 1 : at + 200]))) for at in starts)
    return [Mark(LABEL, place, words=match[1].strip()) for place, match in texts if match]


def _displays(stream: Stream) -> Iterator[tuple[str, list[Token], list[Mark]]]:
    """Each with its environment's name, and the label of any subequations around it.

    Inline mathematics counts only if it is set in \\displaystyle.
    """
    shared: list[Mark] = []
    while stream:
        token = stream.take()
        display = _DISPLAY.fullmatch(token.text)
        if token.text in ("\\begin{subequations}", "\\end{subequations}"):
            labelled = "begin" in token.text and stream.skip("\\label")
            shared = [Mark(LABEL, token.place, words=spelled(stream.argument()))] if labelled else []
        elif display or token.text in _CLOSERS:
            with located(str(token.place)):
                if display and display[1] == "alignat":
                    stream.argument()
                tokens = _content(stream, token, _CLOSERS.get(token.text, token.text.replace("begin", "end")))
            inline = token.text in ("$", "\\(")
            if tokens and (not inline or tokens[0].text == "\\displaystyle"):
                yield display[1] if display else "", tokens, shared


def _content(stream: Stream, opener: Token, closer: str) -> list[Token]:
    """A $ within braces belongs to some \\text."""
    tokens: list[Token] = []
    depth = 0
    while stream:
        token = stream.take()
        if closer == "$" and token.text == "$$":
            stream.put([token._replace(text="$")])
            return tokens
        if token.text == closer and (depth <= 0 or closer != "$"):
            return tokens
        depth += (token.text == "{") - (token.text == "}")
        tokens.append(token)
    raise InputError(f"{opener.text} is never closed")
