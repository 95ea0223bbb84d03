"""Numbers and figures as the page shows them."""

import base64
import html
import io
import math
import re
import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any

from mggm._user.messages import count
from mggm._user.text import xml_text

NOTHING = "–"
_SMALLEST_P = 1e-300
_SHARES = ("share", "reference_share", "between", "same_sign")
_DECIMALS = {
    "expected": 1,
    "z_summary": 1,
    "fold": 1,
    "score": 0,
    "score_se": 0,
    "bic": 0,
    "aic": 0,
}
_ANY_SCALE = ("value", "median", "estimate")

Row = dict[str, Any]


def number(value: float, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if math.isfinite(value) else NOTHING


def measure(value: float) -> str:
    """Give a value on an unknown scale to three digits or more."""
    return number(value) if not abs(value) < 999.5 else f"{value:.3g}".replace("-", "−")


def pvalue(value: float) -> str:
    """network.js has its twin."""
    if math.isnan(value):
        return NOTHING
    if value < _SMALLEST_P:
        return f"< {_SMALLEST_P:g}"
    value = float(f"{value:.12g}")  # or 0.00125 and its q-value, one bit apart, round differently
    # Three digits near 0.05, lest 0.0504 pass for significant.
    return f"{value:.3g}" if value >= 0.01 else f"{value:.2g}".replace("e-0", "e-")


class _Html(str):
    """Text that the templates take as it is."""

    def __html__(self) -> str:
        return self


def cell(row: Row, column: str) -> str:
    """A number of a table, with its place there. Its column sets its digits, wherever it stands."""
    value = row[column]
    if column.endswith(("pvalue", "qvalue")):
        text = pvalue(value)
    elif column in _SHARES:
        text = number(100 * value) + "%" * math.isfinite(value)
    elif column in _ANY_SCALE or (column.startswith("ci_") and "estimate" in row):
        text = measure(value)
    else:
        whole = isinstance(value, Integral) or column.startswith("n_")
        text = number(value, 0 if whole else _DECIMALS.get(column, 2))
    place = html.escape(f"{row['place']} {column}")
    return _Html(f'<data value="{place}">{html.escape(text)}</data>')


def stated(row: Row, column: str) -> str:
    """As in "q = 0.01"."""
    return _Html(f"{column[0]} {'' if row[column] < _SMALLEST_P else '= '}{cell(row, column)}")


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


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
    # A clip's id is a digest of its place to the last bit, which rounding can change.
    ids: dict[str, int] = {}
    drawing = re.sub(
        r'(clip-path="url\(#|<clipPath id=")(\w+)',
        lambda found: f"{found[1]}clip{ids.setdefault(found[2], len(ids))}",
        text.getvalue(),
    )
    data = base64.b64encode(xml_text(drawing).encode())
    return f"data:image/svg+xml;base64,{data.decode()}"


FILTERS: dict[str, Callable[..., str]] = {
    "number": number,
    "cell": cell,
    "stated": stated,
    "shade": shade,
    "counted": count,
    "listed": listed,
}
