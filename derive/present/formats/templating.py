"""The templates of reports."""

from functools import cache
from typing import Any, get_args

import jinja2

from derive.codegen.rendering import TEMPLATES
from derive.present.document import Block
from derive.version import __version__


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.tests |= {kind.__name__.lower(): _is_a(kind) for kind in get_args(Block)}
    return environment


def _is_a(kind: type) -> Any:
    return lambda block: isinstance(block, kind)
