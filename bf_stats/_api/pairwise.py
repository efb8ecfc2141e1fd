"""Tests of every pair of groups, or of each group against a control."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bf_stats._api.docs import with_shared_docs
from bf_stats._api.frequentist import bf_rstar
from bf_stats._api.inputs import Inputs
from bf_stats._api.options import CheckedStd, known_stds, per_test
from bf_stats._numerics.ragged import Ragged
from bf_stats._results.base import Result, check_confidence_level, check_pairs
from bf_stats._results.frequentist import FrequentistResult
from bf_stats._results.multiplicity import adjusted_pvalues, check_adjust
from bf_stats._samples.samples import Layout, Samples
from bf_stats._typing import IntArray, NanPolicy

if TYPE_CHECKING:
    import pandas as pd


@with_shared_docs
def bf_pairwise(
    a: Any,
    b: Any = None,
    *more: Any,
    test: Callable[..., Any] = bf_rstar,
    control: Hashable | None = None,
    adjust: str | None = "holm",
    confidence_level: float = 0.95,
    axis: int | tuple[int, ...] | None = 0,
    nan_policy: NanPolicy = "propagate",
    groups: Any = None,
    data: Any = None,
    by: Any = None,
    order: Iterable[Hashable] | None = None,
    progress: bool = False,
    **test_options: Any,
) -> "pd.DataFrame":
    """Compare all pairs of groups, or each group with a control.

    Each pair is tested on its own two samples. In a batch, each key or column is its own family.

    Parameters
    ----------
    {samples}
    test : callable, default: bf_rstar
        Any of this package's tests. `bf_bayes` gives its own columns, and is never adjusted.
    control : label, optional
        Compare each other group with this one, as group minus control. Samples that have no
        labels are numbered from 0.
    adjust : str or None, default: "holm"
        A method of statsmodels' ``multipletests``. With any method the intervals are
        Bonferroni-simultaneous. None leaves both p-values and intervals as they are.
    confidence_level : float, default: 0.95
        Of the intervals.
    axis, nan_policy, groups, data, by, order, progress
        As in the tests.
    **test_options
        Passed to `test`. `known_std` has an entry for each group.

    Returns
    -------
    DataFrame
        A row for each pair: ``group1``, ``group2``, the columns of the test's ``to_frame`` and
        ``pvalue_adjusted``. An estimate is ``group1`` minus ``group2``.

    Examples
    --------
    >>> from bf_stats import bf_pairwise
    >>> values = [1, 2, 3, 5, 7, 12, 2, 4, 3]
    >>> arms = ["placebo"] * 3 + ["high"] * 3 + ["low"] * 3
    >>> bf_pairwise(values, groups=arms, control="placebo")[["group1", "group2", "estimate"]]
      group1   group2  estimate
    0   high  placebo       6.0
    1    low  placebo       1.0
    """
    check_confidence_level(confidence_level)
    check_adjust(adjust)
    if not callable(test):
        raise TypeError(
            f"test must be one of this package's tests, such as bf_rstar, not {test!r}."
        )
    if test_options.get("keepdims"):
        raise ValueError("keepdims has no meaning in bf_pairwise, which returns a table.")

    known_std = test_options.get("known_std")
    inputs = Inputs(a, b, more, axis, False, nan_policy, 0, groups, data, by, order, progress)
    with np.errstate(all="ignore"):
        samples = inputs.read(counted=known_std is None)
    layout = samples.layout
    pairs = _pairs(layout, control)
    count = pairs.shape[1]
    if (known := known_stds(known_std, layout)) is not None:
        test_options["known_std"] = CheckedStd(_by_pair(known, pairs))
    elif known_std is not None:
        del test_options["known_std"]
    if isinstance(test_options.get("dist"), tuple | list):
        test_options["dist"] = _paired_dist(test_options["dist"], layout, pairs)
    if "value" in test_options:
        test_options["value"] = per_test("value", test_options["value"], layout).repeat(count)
    result = test(_paired(samples, pairs), progress=progress, **test_options)

    if isinstance(result, FrequentistResult):
        level = confidence_level if adjust is None else 1 - (1 - confidence_level) / count
        table = result.to_frame(level)
        families = result.pvalue.reshape(-1, count)
        table["pvalue_adjusted"] = adjusted_pvalues(families, adjust, confidence_level).ravel()
    elif not isinstance(result, Result):
        raise TypeError(
            f"test must be one of this package's tests, such as bf_rstar, not {test!r}."
        )
    elif adjust not in ("holm", None):
        raise ValueError(f"adjust={adjust!r} has no meaning with bf_bayes, which has no p-values.")
    else:
        table = result.to_frame(confidence_level)
    return _labelled(table, layout, pairs)


def _pairs(layout: Layout, control: Hashable | None) -> IntArray:
    """Return the positions of the first and the second group of each pair."""
    from bf_stats._samples.labels import position_of

    groups = len(layout.labels)
    if control is None:
        check_pairs(groups * (groups - 1) // 2, layout.size)
        return np.array(np.triu_indices(groups, 1))
    check_pairs(groups - 1, layout.size)
    reference = position_of(control, layout.labels, "control")
    return np.array([np.delete(np.arange(groups), reference), np.full(groups - 1, reference)])


def _paired_dist(dist: Sequence[Any], layout: Layout, pairs: IntArray) -> list[Any]:
    """Keep each of two groups with its own distribution, whichever is the control."""
    if len(dist) != 2 or len(layout.labels) != 2:
        raise ValueError(
            f"dist has {len(dist)} entries for {len(layout.labels)} groups, but bf_pairwise takes "
            "a pair only for two groups. Pass one distribution, or call bf_rstar for each pair."
        )
    return [dist[group] for group in pairs[:, 0]]


def _by_pair(per_sample: Any, pairs: IntArray) -> Any:
    """Turn ``(samples, tests)`` into ``(2, tests * pairs)``, with the pairs varying fastest."""
    return per_sample[pairs].transpose(0, 2, 1).reshape(2, -1)


def _paired(samples: Samples, pairs: IntArray) -> Samples:
    def raw(option: str) -> list[Ragged]:
        rows = samples.raw(option)
        shifts = np.cumsum([0, *(len(sample.values) for sample in rows[:-1])])
        values = np.concatenate([sample.values for sample in rows])
        starts = _by_pair(np.array([sample.starts for sample in rows]) + shifts[:, None], pairs)
        counts = _by_pair(np.array([sample.counts for sample in rows]), pairs)
        return [Ragged(values, *side) for side in zip(starts, counts, strict=True)]

    layout = Layout((0, 1), False, (samples.layout.size * pairs.shape[1],), (None,))
    return Samples(samples.moments.map(lambda part: _by_pair(part, pairs)), layout, raw)


def _labelled(table: "pd.DataFrame", layout: Layout, pairs: IntArray) -> "pd.DataFrame":
    import pandas as pd

    labels = pd.Index(layout.labels, tupleize_cols=False)
    for place, positions in enumerate(pairs):
        table.insert(place, f"group{place + 1}", labels[np.tile(positions, layout.size)])
    if layout.shape:
        table.index = layout.to_index().repeat(pairs.shape[1])
    return table
