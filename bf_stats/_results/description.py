"""The names, tables and notes that several summaries and plots share."""

import numpy as np

from bf_stats._methods.many_samples import ManySamples
from bf_stats._methods.normal_comparison import NormalComparison
from bf_stats._methods.two_sample import TwoSampleTest
from bf_stats._report import formats
from bf_stats._report.summary import Table, head_and_tail, with_gap
from bf_stats._results.analysis import Analysis
from bf_stats._results.base import Batch
from bf_stats._samples.samples import Layout
from bf_stats._status import Status
from bf_stats._typing import FloatArray, IntArray

MOST_PAIRED_GROUPS = 8
"""A summary lists the pairs of at most this many groups."""

_CAUSES = {
    Status.MISSING_VALUES: (
        'a sample has missing values, so there is no answer. nan_policy="omit" leaves them out.'
    ),
    Status.NOT_FINITE: "a sample holds an infinity, so there is no answer.",
    Status.TOO_FEW_OBSERVATIONS: "a sample has too few observations, so there is no answer.",
    Status.ZERO_VARIANCE: (
        "a sample is constant (zero variance). Any answer takes its mean as known exactly, which "
        "overstates the evidence if the values were rounded or are counts."
    ),
    Status.UNDEFINED: "the method is undefined for these data, so there is no answer.",
}
_POOLED_CAUSES = _CAUSES | {
    Status.ZERO_VARIANCE: (
        "a sample is constant (zero variance), which speaks against the equal variances that the "
        "test assumes."
    )
}


def fitted_parameter(analysis: Analysis) -> str:
    """Name what the first sample's fitted value is, under the null hypothesis."""
    parameter = analysis.naming.parameter
    if analysis.value.any():
        return f"{parameter} of {analysis.layout.name(0)}"
    return f"common {parameter}"


def uses(analysis: Analysis, kind: type[TwoSampleTest]) -> bool:
    """Tell whether the analysis is this test, or its form for more samples."""
    engine = analysis.engine
    if isinstance(engine, ManySamples):
        return type(engine.pair_test) is kind
    return isinstance(engine, NormalComparison) and type(engine.test) is kind


def row_names(layout: Layout, tests: IntArray) -> list[str]:
    """Name some tests of a batch."""
    return [formats.key(label) for label in layout.to_index()[tests]]


def key_name(layout: Layout) -> str:
    """Name the column that tells the tests of a batch apart."""
    names = [name for labels in layout.axes if labels is not None for name in labels.names]
    return ", ".join(str(name) for name in names if name is not None) or "test"


def samples_table(batch: Batch, tests: IntArray) -> Table:
    """Tabulate each sample's size, mean and SD, in some of the tests."""
    layout, moments = batch.layout, batch.moments.take(tests)
    groups = head_and_tail(len(layout.labels))
    with np.errstate(all="ignore"):
        means, stds = moments.mean, moments.sample_std
        errors = stds / np.sqrt(moments.nobs)
    rows = []
    for test, name in enumerate(row_names(layout, tests)):
        own = [
            [
                *([name] if layout.shape else []),
                layout.name(group),
                formats.count(moments.nobs[group, test]),
                formats.number(means[group, test], errors[group, test]),
                formats.number(stds[group, test]),
            ]
            for group in groups
        ]
        rows += with_gap(own, groups.size, len(layout.labels))
    stubs = [key_name(layout), "group"] if layout.shape else ["group"]
    return Table(with_gap(rows, tests.size, layout.size), [*stubs, "n", "mean", "SD"], len(stubs))


def interval_columns(
    estimate: FloatArray, low: FloatArray, high: FloatArray, resolution: FloatArray, level: float
) -> dict[str, list[str]]:
    """Write estimates and their intervals, with enough digits to show ``resolution``."""
    percent = formats.percent(level)
    ends = {"estimate": estimate, f"{percent} low": low, f"{percent} high": high}
    return {name: list(map(formats.number, values, resolution)) for name, values in ends.items()}


def trim_note(trim: float) -> str:
    """Say what trimming does to the figures."""
    return (
        f"{formats.percent(trim)} of each sample is trimmed from each end. Sizes and means are "
        "trimmed ones, and SDs come from the winsorised sums of squares."
    )


def status_notes(batch: Batch, pooled: bool = False) -> list[str]:
    """Explain each status other than "ok" that occurs. A ``pooled`` test has one variance."""
    counts = np.bincount(batch.status, minlength=len(Status))
    return [
        f"In {counts[status]} of {batch.status.size} tests, {cause}"
        if batch.layout.shape
        else cause[0].upper() + cause[1:]
        for status, cause in (_POOLED_CAUSES if pooled else _CAUSES).items()
        if counts[status]
    ]
