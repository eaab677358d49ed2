"""A figure as the bytes of a file. The same figure gives the same bytes."""

from io import BytesIO
from typing import Any

import matplotlib

# format: the metadata that would hold the date
FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image_of(drawing: Any, form: str, dpi: int = 150) -> bytes:
    buffer = BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"svg.hashsalt": "derive", "pdf.fonttype": 42}):
        drawing.savefig(buffer, format=form, dpi=dpi, metadata=FORMATS[form])
    return buffer.getvalue()
