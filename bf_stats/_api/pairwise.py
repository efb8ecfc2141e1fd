"""Tests of every pair of groups, or of each group against a control."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bf_stats._api.bayes import bf_bayes, checked_bounds
from bf_stats._api.conservative import bf_exact, bf_fiducial
from bf_stats._api.docs import with_shared_docs
from bf_stats._api.frequentist import bf_lrt, bf_rstar, bf_welch
from bf_stats._api.inputs import Inputs
from bf_stats._api.options import CheckedStd, known_stds, per_test
from bf_stats._numerics.ragged import Ragged
from bf_stats._results.base import check_confidence_level, chosen_pairs
from bf_stats._results.multiplicity import adjusted_pvalues, check_adjust
from bf_stats._samples.samples import Layout, Samples
from bf_stats._typing import IntArray, NanPolicy

if TYPE_CHECKING:
    import pandas as pd

_TESTS = bf_rstar, bf_lrt, bf_welch, bf_fiducial, bf_exact, bf_bayes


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
        Bonferroni-simultaneous over all of a family's rows. A row with a NaN p-value does not
        count in the adjustment of the p-values. None leaves p-values and intervals as they are.
    confidence_level : float, default: 0.95
        Of the intervals. One minus it is the level that two-stage methods of `adjust` need.
    {reading}
    **test_options
        Passed to `test`. `known_std` has an entry for each group. `value` and the ends of the
        prior bounds are one number, or one for each family.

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
    _check_test(test, test_options, adjust)

    inputs = Inputs(a, b, more, axis, False, nan_policy, 0, groups, data, by, order, progress)
    with np.errstate(all="ignore"):
        samples = inputs.read(counted=test_options.get("known_std") is None)
    layout = samples.layout
    pairs = chosen_pairs(layout, control)
    options = _paired_options(test_options, layout, pairs)
    result = test(_paired(samples, pairs), progress=progress, **options)
    if test is bf_bayes:
        return _labelled(result.to_frame(confidence_level), layout, pairs)

    count = pairs.shape[1]
    level = confidence_level if adjust is None else 1 - (1 - confidence_level) / count
    table = result.to_frame(level)
    families = result.pvalue.reshape(-1, count)
    table["pvalue_adjusted"] = adjusted_pvalues(families, adjust, confidence_level).ravel()
    return _labelled(table, layout, pairs)


def _check_test(test: Any, options: dict[str, Any], adjust: str | None) -> None:
    """Refuse a wrapped test too: options bound to it would not follow their groups into pairs."""
    if not any(test is each for each in _TESTS):
        names = ", ".join(each.__name__ for each in _TESTS)
        raise TypeError(
            f"test must be one of the functions {names}, not {test!r}. Give its options to "
            "bf_pairwise, as keywords."
        )
    for name in options:
        if name not in inspect.signature(test).parameters:
            raise TypeError(f"Neither bf_pairwise nor {test.__name__} has the option {name!r}.")
    if options.get("keepdims"):
        raise ValueError("keepdims has no meaning in bf_pairwise, which returns a table.")
    if test is bf_bayes and adjust not in ("holm", None):
        raise ValueError(f"adjust={adjust!r} has no meaning with bf_bayes, which has no p-values.")


def _paired_options(options: dict[str, Any], layout: Layout, pairs: IntArray) -> dict[str, Any]:
    """Lay out for each pair the options that are given for each group or for each family."""
    paired, count = dict(options), pairs.shape[1]
    if "known_std" in options:
        known = known_stds(options["known_std"], layout)
        paired["known_std"] = None if known is None else CheckedStd(_by_pair(known, pairs))
    if isinstance(options.get("dist"), tuple | list):
        paired["dist"] = _paired_dist(options["dist"], layout, pairs)
    if "value" in options:
        paired["value"] = per_test("value", options["value"], layout).repeat(count)
    for name in ("mean_bounds", "std_bounds"):
        if (bounds := checked_bounds(name, options.get(name), layout)) is not None:
            paired[name] = bounds.repeat(count, axis=1)
    return paired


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
