"""What a frequentist plot shows."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from bf_stats._methods.many_samples import ManySamples
from bf_stats._methods.normal_comparison import NormalComparison
from bf_stats._methods.welch import Student
from bf_stats._report import plots
from bf_stats._report.formats import percent
from bf_stats._results.analysis import Analysis
from bf_stats._results.base import check_confidence_level
from bf_stats._results.description import contrast, row_names
from bf_stats._typing import FloatArray, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 401
_MOST_ROWS = 100_000


def plot(
    analysis: Analysis, ax: "Axes | None", kind: str | None, level: float, label: str | None
) -> "Axes":
    """Draw the kind of plot that was asked for, or the one that suits the result."""
    check_confidence_level(level)
    lone = analysis.layout.size == 1
    if kind is None:
        kind = "significance" if lone and len(analysis.layout.labels) == 2 else "forest"
    check_choice("kind", kind, Literal["significance", "forest", "profile"])
    if kind == "forest":
        return _forest(analysis, ax, level, label)
    if not lone:
        raise ValueError(f"kind={kind!r} draws one test, but there are {analysis.layout.size}.")
    if not analysis.usable[0] or ((analysis.moments.std == 0).all() and analysis.known is None):
        raise ValueError(f"There is no curve to draw: the status is '{analysis.status_text()[0]}'.")
    flat = analysis.take(np.zeros(1, dtype=np.intp))
    label = analysis.naming.title if label is None else str(label)
    return _profile(flat, ax, label) if kind == "profile" else _significance(flat, ax, level, label)


def _significance(analysis: Analysis, ax: "Axes | None", level: float, label: str) -> "Axes":
    ends = np.concatenate(analysis.interval(level))
    estimate = analysis.attribute("estimate")
    distances = np.abs(ends - estimate)
    reach = 1.4 * distances[np.isfinite(distances)].max(initial=0)
    reach = max(reach, 3 * analysis.attribute("standard_error")[0])
    values = estimate + reach * np.linspace(-1, 1, _POINTS)
    curve, heights = (
        analysis.one_sided(at, "less", "The significance curve") for at in (values, ends)
    )
    ax = plots.axes_or_new(ax)
    plots.draw_significance(ax, values, curve, ends, heights, label)
    plots.label_axes(
        ax,
        f"difference in {analysis.naming.parameter}s, {contrast(analysis.layout)} "
        f"(dotted: {percent(level)} interval)",
        'significance ("less" p-value)',
    )
    return ax


def _forest(analysis: Analysis, ax: "Axes | None", level: float, label: str | None) -> "Axes":
    layout, engine = analysis.layout, analysis.engine
    groups = len(layout.labels)
    rows = layout.size * groups * (groups - 1) // 2
    if rows > _MOST_ROWS:
        raise ValueError(
            f"A forest plot of {rows:,} intervals exceeds the limit of {_MOST_ROWS:,}. "
            "Select the tests or groups to draw."
        )
    names = row_names(layout, np.arange(layout.size))
    subject = f"difference in {analysis.naming.parameter}s"
    if isinstance(engine, ManySamples):
        first, second = np.triu_indices(groups, 1)
        low, high = (end[first, second].T.ravel() for end in analysis.pair_intervals(level))
        estimate = engine.pairs(first, second).estimate.reshape(first.size, -1).T.ravel()
        pairs = [contrast(layout, *pair) for pair in zip(first, second, strict=True)]
        names = [f"{name}: {pair}" for name in names for pair in pairs] if layout.shape else pairs
        subject += f", with simultaneous {percent(level)} intervals"
    else:
        estimate, (low, high) = analysis.attribute("estimate"), analysis.interval(level)
        names = names if layout.shape else [contrast(layout)]
        subject += f", {contrast(layout)}, with {percent(level)} intervals"
    values = np.unique(analysis.value)
    null = values[0] if values.size == 1 else None
    ax = plots.draw_forest(ax, names, estimate, low, high, null, label)
    plots.label_axes(ax, subject)
    return ax


def _profile(analysis: Analysis, ax: "Axes | None", label: str) -> "Axes":
    engine, fit = analysis.engine, analysis.fit()
    if fit is None or not isinstance(engine, NormalComparison | ManySamples):
        raise ValueError('kind="profile" needs bf_lrt or bf_rstar, with normal errors.')
    if isinstance(engine.pair_test if isinstance(engine, ManySamples) else engine.test, Student):
        raise ValueError('kind="profile" has no meaning with equal_var=True, which has one mode.')
    samples = engine.samples
    if not samples.errors.all():
        raise ValueError("There is no profile to draw: a constant sample fixes the mean.")

    centres = samples.moments.mean
    centres[1] += analysis.value
    errors = samples.errors
    modes = np.concatenate([fit.means[0], fit.alternative_mean])
    modes = modes[~np.isnan(modes)]
    low, high = (centres - 3 * errors).min(), (centres + 3 * errors).max()
    # A mode can be much narrower than the range, so it gets points of its own.
    close = modes[:, None] + errors.min() * np.sinh(np.linspace(-5, 5, 41))
    means = np.unique(np.clip([*np.linspace(low, high, _POINTS), *close.ravel()], low, high))

    def log_likelihood(at: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return -samples.lr_statistic(centres - at) / 2

    ax = plots.axes_or_new(ax)
    plots.draw_profile(ax, means, log_likelihood(means), modes, log_likelihood(modes), label)
    subject = f"mean of {analysis.layout.name(0)}" if analysis.value.any() else "common mean"
    plots.label_axes(ax, f"{subject} under the null hypothesis", "log likelihood ratio")
    return ax
