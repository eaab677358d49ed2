"""Frozen laws of scipy.stats, as laws of our own."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import InputError
from derive.formula.parser import exact
from derive.formula.symbols import opaque, t
from derive.models.distributions import Law, named


def _shaped(family: str, shape: str = "shape") -> Callable[..., Law]:
    return lambda scale, value: named(family, {shape: value, "scale": scale})


def _weibull(shape: int, stretch: sp.Expr = sp.S.One) -> Callable[..., Law]:
    return lambda scale: named("weibull", {"shape": sp.Integer(shape), "scale": stretch * scale})


# SciPy's name: the law at location 0, from the scale and the shapes
_KINDS: dict[str, Callable[..., Law]] = {
    "expon": lambda scale: named("exponential", {"scale": scale}),
    "gamma": _shaped("gamma"),
    "erlang": _shaped("gamma"),
    "chi2": lambda scale, degrees: named("gamma", {"shape": degrees / 2, "scale": 2 * scale}),
    "weibull_min": _shaped("weibull"),
    "rayleigh": _weibull(2, sp.sqrt(2)),
    "lognorm": _shaped("lognormal", "sigma"),
    "fisk": _shaped("loglogistic"),
    "gompertz": _shaped("gompertz"),
    "lomax": lambda scale, shape: Law("survival", (), (1 + t / scale) ** -opaque(shape)),
}
# The same, for laws that take the location among their own arguments.
_PLACED: dict[str, Callable[..., Law]] = {
    "norm": lambda scale, location: named("normal", {"mean": location, "sd": scale}),
    "uniform": lambda scale, location: named("uniform", {"low": location, "high": location + scale}),
}


def is_frozen(value: Any) -> bool:
    """Whether the value is a frozen law. Importing scipy.stats to ask would take half a second."""
    return type(value).__module__.startswith("scipy.stats") and hasattr(value, "dist")


def from_scipy(frozen: Any) -> Law:
    kind = frozen.dist.name
    if kind not in _KINDS | _PLACED or not type(frozen.dist).__module__.startswith("scipy.stats"):
        known = ", ".join(sorted(_KINDS | _PLACED))
        raise InputError(
            f"scipy.stats.{kind} is not among the known laws ({known}); write survival(...) or density(...)"
        )
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    given = {"loc": 0, "scale": 1} | dict(zip((*shapes, "loc", "scale"), frozen.args, strict=False)) | frozen.kwds
    for name, value in given.items():
        if np.ndim(value) or not np.isfinite(value) or (name != "loc" and value <= 0):
            wanted = "finite" if name == "loc" else "positive"
            raise InputError(f"the argument {name} of scipy.stats.{kind} must be one {wanted} number")
    location, scale, *values = (exact(repr(float(given[name]))) for name in ("loc", "scale", *shapes))
    return _PLACED[kind](scale, location) if kind in _PLACED else _KINDS[kind](scale, *values).shifted(location)
