"""Drawing curves and intervals. Users' text is never read as mathematics."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bf_stats._extras import require
from bf_stats._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which ``$`` and backslashes are ordinary characters."""

_MOST_LABELLED_ROWS = 60


def axes_or_new(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """Return the user's axes, or those of a new figure that makes room for its labels."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    new: Axes = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    return new


def wrapped(text: str, width: int = 64) -> str:
    """Break long text into lines, so that it stays inside the figure."""
    return textwrap.fill(text, width, break_on_hyphens=False) if len(text) > width else text


def label_axes(ax: "Axes", x: str, y: str = "") -> None:
    """Name the axes."""
    ax.set_xlabel(wrapped(x), **AS_TYPED)
    ax.set_ylabel(wrapped(y, 44), **AS_TYPED)


def add_legend(ax: "Axes") -> None:
    """List every labelled artist, also one whose label starts with an underscore."""
    artists = [*ax.lines, *ax.collections, *ax.patches]
    named = [
        each for each in artists if not str(each.get_label()).startswith(("_child", "_nolegend"))
    ]
    legend = ax.legend(named, ["."] * len(named), fontsize="small")
    for text, artist in zip(legend.get_texts(), named, strict=True):
        text.set(text=wrapped(str(artist.get_label()), 48), **AS_TYPED)


def draw_significance(
    ax: "Axes",
    values: FloatArray,
    curve: FloatArray,
    ends: FloatArray,
    heights: FloatArray,
    label: str,
) -> None:
    """Draw a significance curve, and mark the interval's ends, which it passes at ``heights``."""
    (line,) = ax.plot(values, curve, label=label)
    finite = np.isfinite(ends)
    ax.vlines(ends[finite], 0, 1, colors=line.get_color(), linestyles=":", linewidth=1)
    ax.scatter(ends[finite], heights[finite], color=line.get_color(), s=18, zorder=3)
    ax.set_ylim(-0.02, 1.02)
    add_legend(ax)


def draw_profile(
    ax: "Axes",
    means: FloatArray,
    curve: FloatArray,
    modes: FloatArray,
    heights: FloatArray,
    label: str,
) -> None:
    """Draw a log likelihood, and mark its modes."""
    (line,) = ax.plot(means, curve, label=label)
    ax.scatter(modes, heights, color=line.get_color(), s=24, zorder=3)
    add_legend(ax)


def draw_forest(
    ax: "Axes | None",
    names: Sequence[str],
    estimate: FloatArray,
    low: FloatArray,
    high: FloatArray,
    null: float | None,
    label: str | None = None,
) -> "Axes":
    """Draw an interval on each row, from the top down. An open end runs to the edge."""
    ax = axes_or_new(ax, height=min(max(1.2 + 0.36 * len(names), 2.4), 14))
    rows = np.arange(len(names))
    labelled = len(names) <= _MOST_LABELLED_ROWS
    (points,) = ax.plot(estimate, rows, "o", markersize=5 if labelled else 1, label=label)
    finite = np.concatenate([estimate, low, high, [np.nan if null is None else null]])
    finite = finite[np.isfinite(finite)]
    if finite.size:
        margin = 0.1 * np.ptp(finite)
        low, high = (end.clip(finite.min() - margin, finite.max() + margin) for end in (low, high))
    ax.hlines(rows, low, high, colors=points.get_color(), linewidth=1.5 if labelled else 0.3)
    if null is not None:
        ax.axvline(null, color="0.5", linestyle="--", linewidth=1)
    ticks = rows[:: 1 if labelled else -(-len(names) // (_MOST_LABELLED_ROWS // 2))]
    ax.set_yticks(ticks, [wrapped(names[row], 36) for row in ticks], **AS_TYPED)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    if label is not None:
        add_legend(ax)
    return ax
