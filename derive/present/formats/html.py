"""A document as one HTML page that needs no script, font or network: mathematics and figures are SVG."""

import base64
import re
import warnings
from collections.abc import Sequence
from functools import lru_cache

from markupsafe import Markup, escape

from derive.present.document import Block, Code, Inline, Math, Numeral
from derive.present.formats.images import image_of
from derive.present.formats.templating import render
from derive.present.formats.text import plain

with warnings.catch_warnings():
    # It finds its font by a call that Python 3.11 and 3.12 deprecate.
    warnings.simplefilter("ignore", DeprecationWarning)
    import ziamath

FONT_PIXELS = 19


def to_html(blocks: Sequence[Block]) -> str:
    def embedded(drawing: object) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(image_of(drawing, "svg")).decode()

    page = render("report.html.jinja", blocks=blocks, inline=inline, typeset=typeset, embedded=embedded)
    return _with_shared_glyphs(page)


def inline(content: Inline) -> Markup:
    if isinstance(content, tuple):
        return Markup("").join(map(inline, content))
    if isinstance(content, Math):
        return typeset(content, True)
    if isinstance(content, Numeral):
        return escape(content.replace("inf", "∞").replace("-", "−"))
    return Markup("<code>{}</code>").format(plain(content)) if isinstance(content, Code) else escape(plain(content))


@lru_cache(maxsize=1024)
def typeset(math: Math, in_text: bool = False) -> Markup:
    drawing = ziamath.Latex(_for_ziamath(math.latex), size=FONT_PIXELS, inline=in_text)
    svg = drawing.svg()
    _, top, _, height = map(float, re.findall(r'viewBox="([^"]*)"', svg)[0].split())
    opening = Markup('<svg role="img" aria-label="{}" class="math" style="vertical-align:{:.1f}px"')
    return opening.format(math.text, -(top + height)) + Markup(svg.removeprefix("<svg"))


def _for_ziamath(latex: str) -> str:
    """Unlike TeX, it puts space around an underscore and little before a condition, and misreads binomials."""
    latex = re.sub(r"\\mathrm\{((?:\w|\\_)+)\}", lambda name: r"\text{" + name[1].replace("\\", "") + "}", latex)
    return latex.replace(r"& \text", r"& \ \ \text").replace(r"\binom{", r"\binom {")


def _with_shared_glyphs(page: str) -> str:
    """Every formula defines the glyphs that it uses, and one definition serves the whole page. A space's is empty."""
    glyph = re.compile(r"<symbol [^>]*/>|<symbol .*?</symbol>", re.DOTALL)
    definitions = "\n".join(dict.fromkeys(glyph.findall(page)))
    return glyph.sub("", page).replace("<!-- glyphs -->", definitions)
