"""The look that every figure shares."""

import math
from contextlib import AbstractContextManager
from typing import Any

from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from derive.present.formats.images import image_of, settings
from derive.present.notation import symbol_of

# Okabe and Ito's palette, which readers with any colour blindness can tell apart. Dashes say the same in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1)))
LABELS = {
    "N": "Limit on failures, $N$",
    "T": "Age limit, $T$",
    "U": "Limit on repair time, $U$",
    "cost_rate": "Long-run cost rate",
}


class Canvas(Figure):
    """A figure that shows itself in Jupyter, though pyplot knows nothing of it."""

    def __init__(self, width: float = 6.8, height: float = 4.2) -> None:
        super().__init__(figsize=(width, height), layout="constrained")

    def _repr_png_(self) -> bytes:
        return image_of(self, "png", dpi=100)


def style() -> AbstractContextManager[Any]:
    return settings(
        {
            "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "axes.formatter.limits": (-4, 6),
            "axes.titlesize": "medium",
            "legend.frameon": False,
        }
    )


def parameter_label(name: str) -> str:
    return f"${symbol_of(name).latex}$"


def mark(axes: Axes, x: float, y: float, right: float = math.inf, top: float = math.inf) -> None:
    """A star at the optimum or, if it lies past the right or the top edge, an arrowhead that points there."""
    shape, size = (">", 10) if x > right else ("^", 10) if y > top else ("*", 15)
    look = {"color": "white", "markeredgecolor": "black", "markersize": size, "zorder": 5, "clip_on": False}
    axes.plot([min(x, right)], [min(y, top)], shape, label="optimum", **look)  # type: ignore[arg-type]
