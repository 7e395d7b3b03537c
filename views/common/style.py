"""The look that all figures share. The colours are safe for colour-blind readers."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogFormatter, LogFormatterMathtext

from fishdown.core.compiled.arrays import Array
from fishdown.views.common.fonts import fit_fonts
from fishdown.views.common.words import number

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#6B5B95", "#555555")
"""After Okabe and Ito (2008)."""

LIMIT = "#C1272D"
INK = "#222222"
LAND = "#E4DCC8"
WIDTH = 11.0
_LETTERS_AN_INCH = 11.5

_RC: Any = {
    "font.size": 9.5,
    "text.parse_math": False,  # a $ in a user's label is a $
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed height spares a costly search for one
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.xmargin": 0.0,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.color": "#555555",
    "ytick.color": "#555555",
    "lines.linewidth": 1.7,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 120,
}
_new_figure: ContextVar[Callable[..., Figure]] = ContextVar("new_figure", default=Figure)


@dataclass(frozen=True)
class Chart:
    """A figure that is drawn only when it is wanted."""

    title: str
    caption: str
    draw: Callable[[], Figure]


class Layout(ConstrainedLayoutEngine):
    """Constrained layout that first wraps labels and chooses fonts, as their size needs both."""

    def execute(self, fig: Figure) -> Any:
        """Lay the figure out. Matplotlib calls this before it draws."""
        for axes in fig.axes:
            _wrap(axes)
            _plain_logarithms(axes)
        fit_fonts(fig)
        return super().execute(fig)


def _plain_logarithms(axes: Axes) -> None:
    """Label logarithmic axes in plain text, as this style would show matplotlib's own as TeX."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(LogFormatter())


def _wrap(axes: Axes) -> None:
    """Break a panel's title and labels into lines that fit its share of the figure."""
    width, height = (side / axes.figure.dpi for side in axes.figure.bbox.size)
    if grid := axes.get_gridspec():
        width, height = width / grid.ncols, height / grid.nrows
    else:  # a colour bar
        height *= axes.get_position().height

    def fitted(text: str, inches: float) -> str:
        letters = max(int(_LETTERS_AN_INCH * inches), 18)
        if max(map(len, text.split("\n"))) <= letters:
            return text
        return textwrap.fill(text, letters, break_on_hyphens=False, break_long_words=False)

    if (title := fitted(axes.get_title("left"), width - 0.4)) != axes.get_title("left"):
        axes.set_title(title, loc="left")
    for label, inches in ((axes.xaxis.label, width), (axes.yaxis.label, height)):
        label.set_text(fitted(label.get_text(), inches))


@contextmanager
def styled(*, interactive: bool = False) -> Iterator[None]:
    """Draw in the shared style. Interactive figures belong to pyplot, so that they can be shown."""
    maker: Callable[..., Figure] = Figure
    if interactive:
        from matplotlib import pyplot

        maker = pyplot.figure
    token = _new_figure.set(maker)
    try:
        with mpl.rc_context(_RC), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # `fit_fonts` says so, once
            yield
    finally:
        _new_figure.reset(token)


def panels(count: int, columns: int = 3, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, in rows that are as full as they can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    width = WIDTH if columns > 1 else 0.62 * WIDTH
    figure = _new_figure.get()(figsize=(width, rows * height), layout=Layout())
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def colours(count: int) -> list[Any]:
    """Return distinct colours, or for many things in order a ramp from light to dark."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(mpl.colormaps["viridis"](np.linspace(0.97, 0.03, count)))


def short_ticks(axis: Any) -> None:
    """Label an axis as in 0.25, 12k and 3.4M."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, digits=4)))
    axis.get_major_locator().set_params(nbins=5)


def fan(
    axes: Axes,
    times: Array,
    paths: Array,
    colour: Any,
    label: str | None = None,
    *,
    crowded: bool = False,
) -> None:
    """Draw [replicate, time] as its median, with bands of 50% and 95% of the replicates.

    Where many would hide one another, a `crowded` fan has only the inner band.
    """
    if len(paths) > 1:
        ordered, known = np.sort(paths, axis=0), (~np.isnan(paths)).sum(axis=0)
        place = np.outer([0.025, 0.25, 0.5, 0.75, 0.975], np.maximum(known - 1, 0))
        below, above = (
            np.take_along_axis(ordered, f(place).astype(int), 0) for f in (np.floor, np.ceil)
        )
        low, lower, middle, upper, high = below + (above - below) * (place % 1)
        if not crowded:
            axes.fill_between(times, low, high, color=colour, alpha=0.16, linewidth=0)
        alpha = 0.15 if crowded else 0.24
        axes.fill_between(times, lower, upper, color=colour, alpha=alpha, linewidth=0)
    else:
        middle = paths[0]
    axes.plot(times, middle, color=colour, label=label, marker="o" if len(times) == 1 else None)
    short_ticks(axes.yaxis)


def legend_beside(axes: Axes) -> None:
    """Put the legend of a stack to the right of its panel, in the order of the stack."""
    columns = math.ceil(len(axes.get_legend_handles_labels()[0]) / 14)
    axes.legend(
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        reverse=True,
        ncols=columns,
        labelspacing=0.2,
        handlelength=1,
    )


def radar_axes(figure: Figure, plain: Axes, spokes: Sequence[str]) -> tuple[Any, Any]:
    """Put polar axes from 0 to 1 in a panel's place. Return them, and a closed polygon's angles."""
    place: Any = plain.get_subplotspec()
    axes: Any = figure.add_subplot(
        place, projection="polar", theta_offset=np.pi / 2, theta_direction=-1
    )
    plain.remove()
    angles = np.linspace(0, 2 * np.pi, len(spokes) + 1)
    axes.set_xticks(angles[:-1], spokes)
    for label, side in zip(axes.get_xticklabels(), np.sin(angles).round(3), strict=False):
        label.set_horizontalalignment("left" if side > 0 else "right" if side < 0 else "center")
    axes.set(ylim=(0, 1), yticks=[0.25, 0.5, 0.75], yticklabels=[])
    axes.grid(color="#DDDDDD")
    return axes, angles
