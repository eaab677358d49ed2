"""Templates to text, and the parts that every evaluator has."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from derive.codegen.linker import PACKAGE, link
from derive.codegen.printer import python_name, source
from derive.codegen.stable import stable
from derive.formula.symbols import Parameter
from derive.kernels.parameters import meets
from derive.models.model import Model, Requirement
from derive.theory.derivation import Derivation
from derive.version import __version__

# Inside the package in a wheel, and beside it in a checkout.
TEMPLATES: Path = PACKAGE / "templates" if (PACKAGE / "templates").is_dir() else PACKAGE.parent / "templates"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"literal": ascii, "body": lambda lines: "\n    ".join(lines)}
    return environment


def render(template: str, derivation: Derivation, backend: str = "numpy", folder: str = "", **context: Any) -> str:
    """A template that extends evaluator.py.jinja, with its kernels. Users' text goes through `literal`."""
    model = derivation.model
    context = {
        "model": model,
        "backend": backend,
        "version": __version__,
        "fingerprint": _fingerprint(derivation),
        "aliases": _aliases(model),
        **(_numpy_parameters(model) if backend == "numpy" else {}),
        **context,
    }
    layout = _environment().get_template(template)
    imports, kernels = link(
        layout.render(context, imports="", kernels=""), "precise" if backend == "mpmath" else folder
    )
    return layout.render(context, imports=imports, kernels=kernels)


def _fingerprint(derivation: Derivation) -> str:
    formulas = [derivation.model.parameters, *((quantity.head, quantity.definition) for quantity in derivation)]
    return hashlib.sha256(str(formulas).encode()).hexdigest()[:16]


def _aliases(model: Model) -> dict[str, str]:
    """Other spellings of parameters: lambda for lambda_, and α for alpha."""
    spellings = {
        **{name: name for name in (*model.defaults, *(each.name for each in model.declared))},
        **dict(model.spellings),
    }
    return {written: python_name(name) for written, name in spellings.items() if written != python_name(name)}


def _plainly_met(requirement: Requirement) -> bool:
    value = requirement.value
    if isinstance(value, Parameter):
        return requirement.must_be == "finite"
    return bool(value.is_Rational and 0 <= value < 1e300 and meets(requirement.must_be, float(value)))


def _numpy_parameters(model: Model) -> dict[str, Any]:
    defaults = {
        python_name(name): "lambda p: " * bool(value.free_symbols) + source(stable(value))
        for name, value in model.defaults.items()
    }
    requirements = dict.fromkeys(
        (each.key, each.subject, each.must_be, source(stable(each.value)))
        for each in model.requirements
        if not _plainly_met(each)
    )
    return {"defaults": defaults, "requirements": list(requirements)}
