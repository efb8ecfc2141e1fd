"""Drawing posterior densities and the probabilities of hypotheses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bf_stats._report.plots import AS_TYPED, add_legend, axes_or_new, label_axes, wrapped
from bf_stats._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_densities(
    ax: "Axes | None",
    values: FloatArray,
    curves: Sequence[FloatArray],
    ends: FloatArray,
    names: Sequence[str],
) -> "Axes":
    """Draw three densities in Bretthorst's line styles, and shade an interval under the last.

    ``names`` are those of the curves and then of the interval.
    """
    ax = axes_or_new(ax)
    for curve, style, name in zip(curves, (":", "--", "-"), names[:3], strict=True):
        (line,) = ax.plot(values, curve, linestyle=style, label=name)
    inside = (values >= ends[0]) & (values <= ends[1])
    ax.fill_between(
        values[inside], curves[-1][inside], color=line.get_color(), alpha=0.15, lw=0, label=names[3]
    )
    ax.set_ylim(bottom=0)
    add_legend(ax)
    return ax


def draw_probabilities(
    ax: "Axes | None",
    names: Sequence[str],
    probabilities: FloatArray,
    texts: Sequence[str],
    priors: FloatArray,
) -> "Axes":
    """Draw a labelled bar for each hypothesis, from the top down, and mark its prior."""
    labels = [wrapped(name, 36) for name in names]
    lines = max(label.count("\n") + 1 for label in labels)
    ax = axes_or_new(ax, height=2 + 0.8 * lines)
    rows = np.arange(len(names))
    ax.barh(rows, probabilities, height=0.6)
    ax.vlines(priors, rows - 0.4, rows + 0.4, colors="0.2", linewidth=1)
    for row, text in zip(rows, texts, strict=True):
        ax.text(1.02, float(row), text, verticalalignment="center", **AS_TYPED)
    ax.set_yticks(rows, labels, **AS_TYPED)
    ax.set_xlim(0, 1)
    ax.set_ylim(len(names) - 0.4, -0.6)
    label_axes(ax, "posterior probability (line: prior)")
    return ax
