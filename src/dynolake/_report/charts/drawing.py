"""What all plots share: their style, their grid of panels, and their way into a page or file."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dynolake._model.frames import Array

Panel = Callable[[Axes], None]

INK, GREY, SHADE = "#1c2530", "#66717e", "#dfe9f3"
BLUE, ORANGE, RED = "#1f5f99", "#c26a00", "#b3261e"

_ONE_AT_A_TIME = threading.Lock()
"""The style of matplotlib is global, and the site draws in threads."""
WIDTH_IN = 8.4
_LONG_NUMBER = 1e6
"""From here on a tick's label needs a power of ten to fit the margin."""
_STYLE: dict[str, Any] = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 5,
    "axes.titley": 1.0,
    "axes.labelcolor": GREY,
    "axes.edgecolor": "#aab3bd",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "grid.color": "#e6e9ed",
    "grid.linewidth": 0.6,
    "xtick.color": "#aab3bd",
    "ytick.color": "#aab3bd",
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "ytick.major.size": 0,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.4,
    "path.simplify": False,
    "svg.fonttype": "none",
}


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    symbol: str
    colour: str
    label: str


@dataclass(frozen=True)
class Chart:
    """A drawn plot, with the title and legend that the page puts around it."""

    title: str
    svg: Markup
    keys: Sequence[Key] = ()


@contextmanager
def drawing_style(name: str) -> Iterator[None]:
    """Apply the style of our plots. The `name` keeps the SVG ids of a page's plots apart."""
    style: list[str | dict[str, Any]] = ["default", _STYLE | {"svg.hashsalt": name}]
    with _ONE_AT_A_TIME, matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser has its own fonts.
        yield


def chart(
    title: str,
    panels: Sequence[Panel],
    keys: Sequence[Key] = (),
    *,
    columns: int = 2,
    height_in: float = 1.25,
    x_label: str = "",
    share_x: bool = False,
) -> Chart | None:
    """Draw the panels in a grid, for use in a page. Without panels, return None."""
    if not panels:
        return None
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    with drawing_style(title):
        figure = _figure_with_margins(rows, columns, height_in, gap_in=0.3 if share_x else 0.54)
        first = None
        for at, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, at + 1, sharex=first if share_x else None)
            first = first or axes
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            panel(axes)
            if max(map(abs, axes.get_ylim())) >= _LONG_NUMBER:
                axes.yaxis.set_major_formatter(FuncFormatter(_label_with_exponent))
            if at + columns >= len(panels):
                axes.set_xlabel(axes.get_xlabel() or x_label)
            elif share_x:
                axes.tick_params(labelbottom=False)
        return Chart(title, inline_svg(picture(figure, "svg")), keys)


def picture(figure: Figure, file_format: str) -> bytes:
    """Return the figure as a "png" or "svg" file. Call it inside `drawing_style`."""
    figure.savefig(content := io.BytesIO(), format=file_format, dpi=200)
    # matplotlib can give a point a link but no hint, so the hint follows the link after a space.
    link = rb'<a xlink:href="([^" ]*) ([^"]*)"[^>]*>'
    if file_format == "svg":
        return re.sub(link, rb'<a xlink:href="\1"><title>\2</title>', content.getvalue())
    return content.getvalue()


def _label_with_exponent(value: float, _: object) -> str:
    """Return a short label for a large number, such as `6e11`."""
    return f"{value:.3g}".replace("e+0", "e").replace("e+", "e")


def _figure_with_margins(rows: int, columns: int, height_in: float, gap_in: float) -> Figure:
    """Return an empty figure. Its fixed margins line up the plots of a page."""
    left, right, top, bottom, between = 0.52, 0.12, 0.3, 0.4, 0.62
    total = rows * height_in + (rows - 1) * gap_in + top + bottom
    width = (WIDTH_IN - left - right - (columns - 1) * between) / columns
    figure = Figure(figsize=(WIDTH_IN, total))
    figure.subplots_adjust(
        left=left / WIDTH_IN,
        right=1 - right / WIDTH_IN,
        top=1 - top / total,
        bottom=bottom / total,
        wspace=between / width,
        hspace=gap_in / height_in,
    )
    return figure


def inline_svg(file: bytes) -> Markup:
    """Return an SVG file as a smaller element that can be put into a page."""
    svg = file[file.index(b"<svg") :].decode()
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.DOTALL)
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"| font-family: [^;"]*;?', "", svg)
    svg = re.sub(r' (?:d|x|y)="[^"]*"', lambda at: re.sub(r"(\.\d\d)\d+", r"\1", at[0]), svg)
    return Markup(re.sub(r"\s+", " ", svg))


def column(rows: Iterable[Mapping[str, Any]], key: str) -> Array:
    """Return the rows' values under a key, with NaN for null, which matplotlib does not draw."""
    return np.array([row.get(key) for row in rows], dtype=np.float64)
