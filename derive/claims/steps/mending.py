"""The one edit that mends a wrong link. It is made in the text, so that it is an edit of what the author wrote."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, pairwise
from typing import Any

from lark import Token, Tree

from derive.claims.kinds import Link, Side, Steps
from derive.claims.results import Explanation
from derive.claims.search.trial import SAME, margin_of
from derive.claims.steps.functions import DISTRIBUTION
from derive.claims.steps.trials import Failure
from derive.errors import InputError
from derive.formula.adopt import adopt_number
from derive.formula.grammar import normalise, syntax_tree

MAX_EDITS = 250
# An edit must pass so many points in floats before it is judged in full, and so many may be.
SCREENED, JUDGED = 4, 3
_TURNED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Its rank, with the likeliest slips lowest; its words; and the edited text.
Edit = tuple[int, str, str]


def mending(
    chain: Steps, link: Link, failure: Failure, either: bool, holds: Callable[[Link], bool]
) -> Explanation | None:
    """The right side is edited; and `either` side, if the left is not vouched for by the link before."""
    if link.sign != "=":
        signs = [link.sign + "="] * (link.sign in "<>") + [_TURNED[link.sign]]
        sign = next((sign for sign in signs if holds(replace(link, sign=sign))), None)
        return (
            Explanation(f"it holds with {sign} for {link.sign}", f"{link.left.text} {sign} {link.right.text}")
            if sign
            else None
        )
    for name, edited, kept in [("right", link.right, link.left), ("left", link.left, link.right)][: 1 + either]:
        for words, side in islice(_screened(chain, edited, kept, failure), JUDGED):
            if holds(replace(link, right=side) if name == "right" else replace(link, left=side)):
                return Explanation(f"it holds if, on the {name}, {words}", side.text)
    return None


def _screened(chain: Steps, edited: Side, kept: Side, failure: Failure) -> Iterator[tuple[str, Side]]:
    values, member = failure.breach.sample.region.values, failure.instance
    points = [failure.breach.point, *(sample.point for sample in failure.samples[:SCREENED])]
    targets = [(point, x) for point in points if (x := values.rough(member(kept.expr), point)) == x]
    edits = sorted(_edits(normalise(edited.text), normalise(kept.text), chain), key=lambda edit: edit[0])
    seen = {edited.expr}
    for _, words, text in edits[:MAX_EDITS] if targets else ():
        with suppress(InputError, ArithmeticError, KeyError):
            if (expr := adopt_number(text, chain.scope)) not in seen and values.inputs(expr) <= points[0].keys():
                seen.add(expr)
                form = member(expr)
                if all(abs(margin_of(values.rough(form, point), x)) <= SAME for point, x in targets):
                    yield words, Side(text, expr)


def _span(node: Any) -> tuple[int, int]:
    return (
        (node.start_pos or 0, node.end_pos or 0)
        if isinstance(node, Token)
        else (node.meta.start_pos, node.meta.end_pos)
    )


def _brief(text: str) -> str:
    return text if len(text) <= 50 else f"{text[:47]}..."


def _stepped(text: str, step: int) -> str:
    if match := re.fullmatch(r"(?:(.+?) ?([-+]) ?)?(\d+)", text):
        total = int((match[2] or "") + match[3]) + step
        return str(total) if not match[1] else match[1] + f" {'-' if total < 0 else '+'} {abs(total)}" * bool(total)
    return f"{text} {'-' if step < 0 else '+'} 1"


def _edits(text: str, other: str, chain: Steps) -> Iterator[Edit]:
    tree, others = syntax_tree(text), syntax_tree(other)
    nodes = [*tree.iter_subtrees_topdown(), *others.iter_subtrees_topdown()]
    names = list(dict.fromkeys(str(node.children[0]) for node in nodes if node.data == "name"))
    functions = list(dict.fromkeys(str(node.children[0]) for node in nodes if node.data == "call"))
    functions = [name for name in functions if name.rstrip("'") in chain.scope.calls]
    for node in tree.iter_subtrees_topdown():
        for rank, words, (start, end), new in _at_node(node, text, names, functions, chain):
            yield rank, words, text[:start] + new + text[end:]
    whole = f"({text})" if tree.data in ("sum", "signed") else text
    yield 1, "the sign of the whole is changed", f"-{whole}"
    free = [name for name in names if name in chain.scope.names]
    for factor in (*free, "2"):
        yield 4, f"the whole is multiplied by {factor}", f"{factor}*{whole}"
        yield 4, f"the whole is divided by {factor}", f"{whole}/{factor}"
    terms = [other[slice(*_span(term))] for term in others.children[::2]] if others.data == "sum" else []
    for term in (*terms, "1", *free):
        yield from ((5, f"the term {sign} {_brief(term)} is added", f"{text} {sign} {term}") for sign in "+-")
    for a, b in combinations(free, 2):
        swapped = re.sub(rf"\b({a}|{b})\b", lambda match, pair={a: b, b: a}: pair[match[0]], text)  # type: ignore[misc]
        yield 6, f"{a} and {b} change places", swapped


def _at_node(
    node: Tree, text: str, names: list[str], functions: list[str], chain: Steps
) -> Iterator[tuple[int, str, tuple[int, int], str]]:
    def source(part: Any) -> str:
        return text[slice(*_span(part))]

    parts: list[Any] = node.children
    own, span = source(node), _span(node)
    if node.data in ("sum", "product"):
        kind = "term" if node.data == "sum" else "factor"
        for sign, part in ((a, b) for a, b in pairwise(parts) if isinstance(a, Token)):
            new = {"+": "-", "-": "+", "*": "/", "/": "*"}[str(sign)]
            yield (
                1 if kind == "term" else 4,
                f"the {sign} before {_brief(source(part))} becomes {new}",
                _span(sign),
                new,
            )
            yield 3, f"the {kind} {_brief(source(part))} is dropped", (_span(sign)[0], _span(part)[1]), ""
        first, alone = _span(parts[0]), str(parts[1]) in ("*", "+")
        cut = (first[0], _span(parts[2])[0]) if alone else first
        yield 3, f"the {kind} {_brief(source(parts[0]))} is dropped", cut, "" if alone or kind == "term" else "1"
    elif node.data == "signed":
        yield 1, f"the sign before {_brief(source(parts[1]))} is dropped", _span(parts[0]), ""
    elif node.data == "number" and own.isdecimal():
        yield from ((2, f"a {own} becomes {new}", span, str(new)) for new in (int(own) - 1, int(own) + 1) if new > 0)
    elif node.data == "name":
        yield from ((7, f"one {own} becomes {name}", span, name) for name in names if name != own)
        yield from (
            (6, f"one {own} becomes {_stepped(own, step)}", span, f"({_stepped(own, step)})") for step in (-1, 1)
        )
    elif node.data == "power":
        yield 3, f"the power of {_brief(source(parts[0]))} is dropped", span, source(parts[0])
        yield 2, f"the exponent {_brief(source(parts[1]))} changes sign", _span(parts[1]), f"(-{source(parts[1])})"
    elif node.data == "call":
        name = str(parts[0])
        if name in ("sum", "product") and len(parts) == 5:
            for verb, end in zip(("starts", "stops"), parts[3:], strict=True):
                for new in (_stepped(source(end), step) for step in (-1, 1) if source(end) != "inf"):
                    yield 0, f"the {name} over {source(parts[2])} {verb} at {new}, not {source(end)}", _span(end), new
        if name == "exp":
            yield 2, f"the exponent {_brief(source(parts[1]))} changes sign", _span(parts[1]), f"-({source(parts[1])})"
        if chain.functions.get(name) == DISTRIBUTION:
            barred = text[: span[0]].endswith("(1 - ") and text[span[1] :].startswith(")")
            if barred:
                yield 2, f"1 - {own} becomes {own}", (span[0] - len("(1 - "), span[1] + 1), own
            else:
                yield 2, f"{own} becomes 1 - {own}", span, f"(1 - {own})"
        for new in (each for each in functions if each != name and name in functions):
            yield 5, f"{name} becomes {new} in {_brief(own)}", _span(parts[0]), new
