"""A fast path takes its limits as arguments. This gives it defaults for those that the model holds."""

import jinja2
import sympy as sp

from derive.codegen.rendering import TEMPLATES
from derive.errors import InputError
from derive.models.model import Model


def holding_source(model: Model) -> str:
    """What to add at the end of the evaluator."""
    held = {}
    for name, value in model.held:
        if value.free_symbols:
            raise InputError(f"{name}: this evaluator can hold a limit at a number, but not at a formula in parameters")
        numbers = [*map(float, value)] if isinstance(value, sp.Tuple) else float(value)
        held[name] = repr(numbers).replace("inf", "np.inf")
    text = (TEMPLATES / "holding.py.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(text, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    return template.render(held=held, limits=model.policy.limits)
