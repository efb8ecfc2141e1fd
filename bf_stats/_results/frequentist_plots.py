"""What a frequentist plot shows."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

import numpy as np

from bf_stats._methods.many_samples import ManySamples
from bf_stats._methods.normal_comparison import NormalComparison
from bf_stats._methods.welch import Student
from bf_stats._numerics.blocks import CACHE_BLOCK, in_blocks
from bf_stats._report import plots
from bf_stats._report.formats import percent
from bf_stats._results.analysis import Analysis
from bf_stats._results.base import check_confidence_level, chosen_pairs
from bf_stats._results.description import fitted_parameter, row_names, uses
from bf_stats._typing import FloatArray, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 401
_MOST_ROWS = 100_000


@np.errstate(all="ignore")
def plot(
    analysis: Analysis,
    ax: "Axes | None",
    kind: str | None,
    level: float,
    label: str | None,
    control: Hashable | None,
) -> "Axes":
    """Draw the kind of plot that was asked for, or the one that suits the result."""
    check_confidence_level(level)
    lone = analysis.layout.size == 1
    label = None if label is None else str(label)
    if kind is None:
        kind = "significance" if lone and len(analysis.layout.labels) == 2 else "forest"
    check_choice("kind", kind, Literal["significance", "forest", "profile"])
    if kind == "forest":
        return _forest(analysis, ax, level, label, control)
    if control is not None:
        raise ValueError(f"`control` has no meaning with kind={kind!r}. Use kind='forest'.")
    if not lone:
        raise ValueError(f"kind={kind!r} draws one test, but there are {analysis.layout.size}.")
    if not analysis.usable[0] or ((analysis.moments.std == 0).all() and analysis.known is None):
        raise ValueError(f"There is no curve to draw: the status is '{analysis.status_text()[0]}'.")
    flat = analysis.take(np.zeros(1, dtype=np.intp))
    if kind == "significance":
        return _significance(flat, ax, level, analysis.naming.title if label is None else label)
    if level != 0.95:
        raise ValueError(f"confidence_level={level} has no meaning with kind='profile'.")
    return _profile(flat, ax, label)


def _significance(analysis: Analysis, ax: "Axes | None", level: float, label: str) -> "Axes":
    if len(analysis.layout.labels) > 2:
        raise ValueError(
            f"kind='significance' needs two samples, but there are {len(analysis.layout.labels)}. "
            "Use kind='forest', or `order` to pick two groups."
        )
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
        f"difference in {analysis.naming.parameter}s, {analysis.layout.contrast()} "
        f"(dotted: {percent(level)} interval)",
        'significance ("less" p-value)',
    )
    return ax


def _forest(
    analysis: Analysis, ax: "Axes | None", level: float, label: str | None, control: Hashable | None
) -> "Axes":
    layout, engine = analysis.layout, analysis.engine
    groups = len(layout.labels)
    rows = layout.size * (groups * (groups - 1) // 2 if control is None else groups - 1)
    if rows > _MOST_ROWS:
        raise ValueError(
            f"A forest plot of {rows:,} intervals exceeds the limit of {_MOST_ROWS:,}. "
            "Select the tests or groups to draw."
        )
    names = row_names(layout, np.arange(layout.size))
    subject = f"difference in {analysis.naming.parameter}s"
    if isinstance(engine, ManySamples):
        first, second = chosen = chosen_pairs(layout, control)
        low, high = (end.T.ravel() for end in analysis.pair_limits(chosen, level))
        estimate = engine.pairs(first, second).estimate.reshape(first.size, -1).T.ravel()
        pairs = [layout.contrast(*pair) for pair in zip(first, second, strict=True)]
        names = [f"{name}: {pair}" for name in names for pair in pairs] if layout.shape else pairs
        subject += f", with simultaneous {percent(level)} intervals"
    else:
        estimate, (low, high) = analysis.attribute("estimate"), analysis.interval(level)
        names = names if layout.shape else [layout.contrast()]
        subject += f", {layout.contrast()}, with {percent(level)} intervals"
    values = np.unique(analysis.value)
    null = values[0] if values.size == 1 else None
    ax = plots.draw_forest(ax, names, estimate, low, high, null, label)
    plots.label_axes(ax, subject)
    return ax


def _profile(analysis: Analysis, ax: "Axes | None", label: str | None) -> "Axes":
    engine, fit = analysis.engine, analysis.fit()
    if fit is None or not isinstance(engine, NormalComparison | ManySamples):
        raise ValueError('kind="profile" needs bf_lrt or bf_rstar, with normal errors.')
    if uses(analysis, Student):
        raise ValueError('kind="profile" has no meaning with equal_var=True, which has one mode.')
    samples = engine.samples
    if not samples.errors.all():
        raise ValueError("There is no profile to draw: a constant sample fixes the mean.")

    centres = samples.moments.mean
    centres[1] += analysis.value
    modes = np.concatenate([fit.means[0], fit.alternative_mean])
    modes = modes[~np.isnan(modes)]
    # Every mode lies between the means. One can be much narrower than their range, so the best two
    # get points of their own, and any other that narrow is at a precise sample's mean.
    least = samples.errors.min()
    margin = max(0.15 * np.ptp(centres), 3 * least)
    low, high = centres.min() - margin, centres.max() + margin
    close = modes[:, None] + least * np.sinh(np.linspace(-5, 5, 41))
    precise = centres[samples.errors.argsort(axis=0)[:_POINTS], 0]
    means = np.concatenate([np.linspace(low, high, _POINTS), close.ravel(), precise.ravel()])
    means = np.unique(means.clip(low, high))

    def log_likelihood(at: FloatArray) -> FloatArray:
        block = max(CACHE_BLOCK // len(centres), 1)
        return in_blocks(lambda part: samples.lr_statistic(centres - part) / -2, at, block=block)

    ax = plots.axes_or_new(ax)
    plots.draw_profile(ax, means, log_likelihood(means), modes, log_likelihood(modes), label)
    subject = f"{fitted_parameter(analysis)} under the null hypothesis"
    plots.label_axes(ax, subject, "log likelihood ratio")
    return ax
