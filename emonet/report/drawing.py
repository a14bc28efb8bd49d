"""Exhibits as PNG pictures."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RBFInterpolator

from emonet import electrodes
from emonet.exhibit import Exhibit

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    # A class called $x$ is a name, not a formula.
    "text.parse_math": False,
    "text.usetex": False,
}
_LUMINANCE = (0.3, 0.59, 0.11)
_MOST_COLUMNS = 4
_MOST_TICKS = 16
_LONGEST_LABEL = 24
_HEAD_RADIUS = 1.2
_EDGES_PER_ELECTRODE = 1.5
Labels = Sequence[Sequence[Any]]


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # A glyph that the font lacks is drawn as a box; the page's tables still spell the name.
        warnings.filterwarnings(
            "ignore", "Glyph|Matplotlib currently does not support|constrained_layout"
        )
        yield


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def short(label: object) -> str:
    text = f"{label:g}" if isinstance(label, float) else str(label)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def draw(exhibit: Exhibit) -> bytes:
    """Any kind but `ranking`, which is a table, and `scores`, which must first become `lines`."""
    trailing = 1 if exhibit.kind == "scalp" else 2
    names, labels = list(exhibit.axes), list(exhibit.axes.values())
    leading, own = labels[:-trailing], labels[-trailing:]
    values = exhibit.values.reshape(-1, *exhibit.values.shape[-trailing:])
    columns = len(leading[-1]) if leading else 1
    if len(leading) == 1 and columns > _MOST_COLUMNS + 1:
        columns = _MOST_COLUMNS
    rows = -(-len(values) // columns)
    width = min(4.2, max(1.5, 8.5 / columns))
    wide = exhibit.kind == "lines"
    size = (max(columns * width + 1.2, 7.5 * wide), rows * width * (0.75 if wide else 0.92) + 0.7)
    with styled():
        figure = Figure(size, layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False)
        shades = _shades(exhibit)
        for at, panel in enumerate(grid.flat):
            if at >= len(values):
                panel.set_axis_off()
                continue
            row, column = divmod(at, columns)
            _PANELS[exhibit.kind](panel, values[at], own, shades)
            if leading and (len(leading) == 1 or row == 0):
                panel.set_title(short(leading[-1][at % len(leading[-1])]))
            if len(leading) == 2 and column == 0:
                panel.set_ylabel(short(leading[0][row]))
            if at + columns < len(values):
                panel.tick_params(labelbottom=False)
            if column and not wide:
                panel.tick_params(labelleft=False)
        _annotate(figure, list(grid.flat), exhibit, names[-trailing:], own, shades)
        return png(figure)


def _shades(exhibit: Exhibit) -> ScalarMappable:
    known = exhibit.values[np.isfinite(exhibit.values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    low, high = exhibit.limits or (low, high)
    if exhibit.signed:
        limit = max(-low, high) or 1.0
        return ScalarMappable(Normalize(-limit, limit), "RdBu_r")
    return ScalarMappable(Normalize(low, high if high > low else low + 1), "viridis")


def _annotate(
    figure: Figure,
    panels: list[Axes],
    exhibit: Exhibit,
    names: list[str],
    labels: Labels,
    shades: ScalarMappable,
) -> None:
    if exhibit.kind in ("lines", "scatter"):
        series = sorted(set(labels[0])) if exhibit.kind == "scatter" else labels[0]
        marks = [Line2D([], [], color=colour(at), marker="o") for at in range(len(series))]
        figure.legend(
            marks, list(map(short, series)), loc="outside upper center", ncols=min(6, len(series))
        )
    else:
        figure.colorbar(shades, ax=panels, label=exhibit.unit, shrink=0.7, aspect=25, pad=0.02)
    if exhibit.kind in ("lines", "matrix"):
        figure.supxlabel(names[1], fontsize="medium")
        figure.supylabel(exhibit.unit if exhibit.kind == "lines" else names[0], fontsize="medium")


def _matrix(panel: Axes, values: np.ndarray, labels: Labels, shades: ScalarMappable) -> None:
    square = values.shape[0] == values.shape[1]
    colours = shades.to_rgba(values)
    panel.imshow(colours, aspect="equal" if square else "auto", interpolation="nearest")
    grid = panel.get_gridspec()
    room = (
        _MOST_TICKS * (1 if grid and grid.ncols > 2 else 2) // (2 if grid and grid.ncols > 4 else 1)
    )
    spec = panel.get_subplotspec()
    for axis, names, outer in (
        (panel.yaxis, labels[0], spec is None or spec.is_first_col()),
        (panel.xaxis, labels[1], True),
    ):
        # Ticks are most of a panel's cost, and plain numbers tell nothing.
        places = (
            range(0, len(names), -(-len(names) // room))
            if outer and isinstance(names[0], str)
            else []
        )
        axis.set_ticks(list(places), [short(names[at]) for at in places], fontsize=7)
    panel.tick_params(length=0)
    panel.tick_params(axis="x", labelrotation=90)
    panel.spines[:].set_visible(False)
    if values.size <= 16 and grid and grid.ncols * grid.nrows == 1:
        for (row, column), value in np.ndenumerate(values):
            light = colours[row, column, :3] @ _LUMINANCE > 0.5
            text = f"{value:.2f}" if np.isfinite(value) else ""
            panel.text(
                column, row, text, ha="center", va="center", color="black" if light else "white"
            )


def _head(panel: Axes, channels: Sequence[str]) -> np.ndarray:
    places = electrodes.head_coordinates(channels)
    angle = np.linspace(0, 2 * np.pi, 80)
    panel.plot(_HEAD_RADIUS * np.cos(angle), _HEAD_RADIUS * np.sin(angle), color="0.25", lw=0.8)
    panel.plot(
        [-0.14, 0, 0.14], _HEAD_RADIUS + np.array([-0.01, 0.14, -0.01]), color="0.25", lw=0.8
    )
    panel.plot(*places.T, ".", color="0.15", ms=2)
    panel.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), xticks=[], yticks=[], aspect="equal")
    panel.spines[:].set_visible(False)
    if len(panel.figure.axes) == 1:
        for name, (x, y) in zip(channels, places, strict=True):
            panel.text(
                x,
                y + 0.03,
                name,
                ha="center",
                va="bottom",
                fontsize=6,
                bbox={"fc": "white", "alpha": 0.6, "pad": 0.5, "lw": 0},
            )
    return places


def _scalp(panel: Axes, values: np.ndarray, labels: Labels, shades: ScalarMappable) -> None:
    places, known = _head(panel, labels[0]), np.isfinite(values)
    if not known.any():
        return
    line = np.linspace(-_HEAD_RADIUS, _HEAD_RADIUS, 64)
    cells = np.stack(np.meshgrid(line, line), axis=-1)
    surface = RBFInterpolator(
        places[known], values[known], kernel="linear", degree=0, smoothing=1e-6
    )
    image = surface(cells.reshape(-1, 2)).reshape(64, 64)
    extent = (-_HEAD_RADIUS, _HEAD_RADIUS, -_HEAD_RADIUS, _HEAD_RADIUS)
    outline = Circle((0, 0), _HEAD_RADIUS, transform=panel.transData)
    panel.imshow(shades.to_rgba(image), origin="lower", extent=extent).set_clip_path(outline)


def _head_graph(panel: Axes, values: np.ndarray, labels: Labels, shades: ScalarMappable) -> None:
    places = _head(panel, labels[0])
    pairs = np.stack(np.triu_indices(len(places), 1), axis=1)
    pairs = pairs[np.isfinite(values[tuple(pairs.T)])]
    strengths = values[tuple(pairs.T)]
    strongest = np.argsort(np.abs(strengths))[-int(_EDGES_PER_ELECTRODE * len(places)) :]
    edges = LineCollection(
        list(places[pairs[strongest]]), colors=shades.to_rgba(strengths[strongest]), lw=0.9
    )
    panel.add_collection(edges)


def _lines(panel: Axes, values: np.ndarray, labels: Labels, shades: ScalarMappable) -> None:
    points = labels[1]
    numeric = not any(isinstance(point, str) for point in points)
    x = np.array(points) if numeric else np.arange(len(points))
    order = np.argsort(x)
    for at, series in enumerate(values):
        known = order[np.isfinite(series[order])]
        marker = "o" if len(points) <= 30 else ""
        panel.plot(x[known], series[known], color=colour(at), lw=1.2, marker=marker, ms=2.5)
    if not numeric:
        shown = range(0, len(points), -(-len(points) // _MOST_TICKS))
        names = [short(points[at]) for at in shown]
        panel.set_xticks(list(shown), names, rotation=60 * (max(map(len, names)) > 3))
    elif x.min() > 0 and len(x) < 100 and x.max() / x.min() > 40 and np.median(x) < x.max() / 4:
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.minorticks_off()
    else:
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=bool((x == x.round()).all())))
    panel.grid(color="0.92")


def _scatter(panel: Axes, values: np.ndarray, labels: Labels, shades: ScalarMappable) -> None:
    numbers = np.unique(labels[0], return_inverse=True)[1]
    # Shuffled, so that no class is drawn over the others.
    order = np.random.default_rng(0).permutation(len(values))
    x, y = values[order].T
    panel.scatter(x, y, c=[colour(at) for at in numbers[order]], s=5, lw=0, alpha=0.75)
    panel.set(xticks=[], yticks=[])


_PANELS: dict[str, Callable[[Axes, np.ndarray, Labels, ScalarMappable], None]] = {
    "matrix": _matrix,
    "scalp": _scalp,
    "head_graph": _head_graph,
    "lines": _lines,
    "scatter": _scatter,
}
