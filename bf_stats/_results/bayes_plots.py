"""What a Bayesian plot shows."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from bf_stats._report import bayes_plots, plots
from bf_stats._report.formats import from_log, percent
from bf_stats._results.base import check_confidence_level
from bf_stats._results.bayes_analysis import BayesAnalysis
from bf_stats._results.bayes_summary import hypothesis_names
from bf_stats._results.description import row_names
from bf_stats._typing import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 201
_LEFT_OUT = 0.004
_MOST_ROWS = 10_000


def plot(analysis: BayesAnalysis, ax: "Axes | None", kind: str | None, level: float) -> "Axes":
    """Draw the kind of plot that was asked for, or the one that suits the result."""
    check_confidence_level(level)
    layout = analysis.layout
    if kind is None:
        kind = "difference" if layout.size == 1 and len(layout.labels) == 2 else "forest"
    check_choice("kind", kind, Literal["difference", "std_ratio", "probabilities", "forest"])
    if kind == "forest":
        return _forest(analysis, ax, level)
    if layout.size != 1:
        raise ValueError(f"kind={kind!r} draws one test, but there are {layout.size}.")
    if not analysis.answered[0]:
        raise ValueError(f"There is nothing to draw: the status is '{analysis.status_text()[0]}'.")
    if kind != "probabilities":
        return _densities(analysis, ax, kind == "difference", level)
    if level != 0.95:
        raise ValueError(f"confidence_level={level} has no meaning with kind='probabilities'.")
    logs = analysis.log_probabilities().ravel()
    with np.errstate(all="ignore"):
        after, before = np.exp(logs), np.exp(analysis.prior.log_weights.ravel())
    texts = [from_log(log) for log in logs]
    return bayes_plots.draw_probabilities(ax, hypothesis_names(analysis), after, texts, before)


def _densities(
    analysis: BayesAnalysis, ax: "Axes | None", difference: bool, level: float
) -> "Axes":
    layout = analysis.layout
    if len(layout.labels) > 2:
        raise ValueError(
            f"This plot needs two samples, but there are {len(layout.labels)}. Use kind='forest', "
            "or `order` to pick two groups."
        )
    if difference:
        find, other, subject = (
            analysis.difference,
            "SDs",
            f"difference in means, {layout.contrast()}",
        )
    else:
        find, other = analysis.std_ratio, "means"  # type: ignore[assignment]
        subject = f"ratio of SDs, {layout.name(0)} / {layout.name(1)}"
    posteriors = [find(same) for same in (True, False, None)]

    # Each curve has points of its own, since one can be much narrower than another. A model that
    # the data rule out may lie far away, so the average alone sets the range.
    with np.errstate(all="ignore"):
        ends = posteriors[2].interval(level)[:, 0]
        steps, test = np.linspace(_LEFT_OUT, 1 - _LEFT_OUT, _POINTS), np.zeros(_POINTS, np.intp)
        quantiles = np.array([each.quantile(steps, test, upper=False) for each in posteriors])
        low, high = min(quantiles[2, 0], ends[0]), max(quantiles[2, -1], ends[1])
        margin = 0.15 * (high - low)
        low, high = low - margin if difference else max(low - margin, low / 2), high + margin
        values = np.concatenate([np.linspace(low, high, _POINTS), quantiles.ravel(), ends])
        values = np.unique(values[(values >= low) & (values <= high)])
        curves = [each.pdf(values, np.zeros(values.size, np.intp)) for each in posteriors]
    names = f"same {other}", f"different {other}", "average", f"{percent(level)} credible interval"
    ax = bayes_plots.draw_densities(ax, values, curves, ends, names)
    plots.label_axes(ax, subject, "posterior density")
    return ax


def _forest(analysis: BayesAnalysis, ax: "Axes | None", level: float) -> "Axes":
    layout, groups = analysis.layout, len(analysis.layout.labels)
    if (rows := layout.size * groups * (groups - 1) // 2) > _MOST_ROWS:
        raise ValueError(
            f"A forest plot of {rows:,} credible intervals exceeds the limit of {_MOST_ROWS:,}. "
            "Select the tests or groups to draw."
        )
    first, second = np.triu_indices(groups, 1)
    names = pairs = [layout.contrast(*pair) for pair in zip(first, second, strict=True)]
    subject = "difference in means"
    if layout.shape:
        names = row_names(layout, np.arange(layout.size))
        if groups == 2:
            subject += f", {pairs[0]}"
        else:
            names = [f"{name}: {pair}" for name in names for pair in pairs]
    low, high = (end.T.ravel() for end in analysis.intervals(level))
    ax = plots.draw_forest(ax, names, analysis.estimate(first, second).T.ravel(), low, high, 0.0)
    plots.label_axes(ax, f"{subject}, with {percent(level)} credible intervals")
    return ax
