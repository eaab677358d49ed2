"""The general compiler's floats, under their released name."""

from derive.codegen.general.floats import Floats

__all__ = ["Floats"]
