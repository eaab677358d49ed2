"""A figure as the bytes of a file. The same figure gives the same bytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib

from derive.turns import TURN

# format: the metadata that would hold the date
FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def settings(changes: dict[Any, Any]) -> Iterator[None]:
    """Unlike rc_context, this puts back only what it changed, so what another thread sets meanwhile stays set."""
    with TURN:
        before = {key: matplotlib.rcParams[key] for key in changes}
        try:
            matplotlib.rcParams.update(changes)
            yield
        finally:
            matplotlib.rcParams.update(before)


def image_of(drawing: Any, form: str, dpi: int = 150) -> bytes:
    buffer = BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with settings({"svg.hashsalt": "derive", "pdf.fonttype": 42}):
        drawing.savefig(buffer, format=form, dpi=dpi, metadata=FORMATS[form])
    return buffer.getvalue()
