"""What a family adds to the mpmath evaluator of its derivations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from derive.codegen.precise.operations import MpmathPrinter
from derive.theory.derivation import Derivation


@dataclass(frozen=True)
class Particulars:
    """`base` names a kernel class that extends Problem. It finds the `methods` and `constants` among its members.

    The derivation may have gained quantities. Unless the model has a goal, `optimize` gives the `fields` before the
    results.
    """

    derivation: Derivation
    base: str = "Problem"
    methods: Mapping[str, sp.Lambda] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    fields: tuple[str, ...] = ()
    printer: type[MpmathPrinter] = MpmathPrinter
