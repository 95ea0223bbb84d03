"""Numbers and figures as the page shows them."""

import base64
import io
import math
import warnings
from collections.abc import Callable
from typing import Any

from mggm._user.messages import count
from mggm._user.text import xml_text

NOTHING = "–"
_SMALLEST_P = 1e-300


def number(value: float, decimals: int = 0) -> str:
    return f"{value:,.{decimals}f}".replace("-", "−") if math.isfinite(value) else NOTHING


def measure(value: float) -> str:
    """Give a value on an unknown scale to three digits or more."""
    return number(value) if abs(value) >= 1000 else f"{value:.3g}".replace("-", "−")


def pvalue(value: float, name: str = "") -> str:
    if math.isnan(value):
        return NOTHING
    if value < _SMALLEST_P:
        return f"{name} < {_SMALLEST_P:g}".strip()
    value = float(f"{value:.12g}")  # or 0.00125 and its q-value, one bit apart, round differently
    # Three digits near 0.05, lest 0.0504 pass for significant.
    text = f"{value:.3g}" if value >= 0.01 else f"{value:.2g}"
    return f"{name} = {text}" if name else text


def shade(correlation: float) -> str:
    """Red above zero and blue below, and pale enough to write on."""
    if math.isnan(correlation):
        return "#eee"
    return f"rgb({'214 64 54' if correlation > 0 else '40 120 200'} / {0.8 * abs(correlation):.2f})"


def picture(draw: Callable[..., object], size: tuple[float, float]) -> str:
    """Call `draw(ax=...)`, and return the figure as the address of an image, which runs no code."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    settings: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "mggm"}
    text = io.StringIO()
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(settings)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text
        figure = Figure(figsize=size, layout="constrained")
        draw(ax=figure.subplots())
        # Left to savefig, the layout would cost a second drawing.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(text, format="svg", dpi=150, metadata={"Date": None})
    data = base64.b64encode(xml_text(text.getvalue()).encode())
    return f"data:image/svg+xml;base64,{data.decode()}"


FILTERS: dict[str, Callable[..., str]] = {
    "number": number,
    "measure": measure,
    "pvalue": pvalue,
    "shade": shade,
    "counted": count,
}
