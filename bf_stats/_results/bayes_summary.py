"""What a Bayesian summary says."""

from functools import reduce

import numpy as np

from bf_stats._methods.bayes.bounds import cut_off
from bf_stats._numerics.moments import Moments
from bf_stats._report.formats import from_log, number, percent
from bf_stats._report.summary import Summary, Table, head_and_tail, with_gap
from bf_stats._results.base import Batch, check_confidence_level
from bf_stats._results.bayes_analysis import VARIANTS, BayesAnalysis
from bf_stats._results.description import (
    MOST_PAIRED_GROUPS,
    interval_columns,
    key_name,
    row_names,
    samples_table,
    status_notes,
    trim_note,
)
from bf_stats._status import Status
from bf_stats._typing import FloatArray

_TITLE = "Bretthorst's Bayesian comparison of means and standard deviations"
_HEADERS = {
    "log_bayes_factor": "log Bayes factor",
    "prob_same_mean": "P(same mean)",
    "prob_same_std": "P(same SD)",
    "prob_changed": "P(changed)",
}
# Bounds that leave out more of a sample's likelihood than this get a note.
_MUCH = 0.1


def hypothesis_names(analysis: BayesAnalysis) -> list[str]:
    """Name the four hypotheses."""
    means = "same means", _different_means(analysis)
    return [f"{mean}, {std} SDs" for mean in means for std in ("same", "different")]


def summarise(whole: BayesAnalysis, confidence_level: float) -> Summary:
    """Build the summary. Intervals and sensitivity are found only for the tests that are shown."""
    check_confidence_level(confidence_level)
    layout = whole.layout
    tests = head_and_tail(layout.size)
    if not tests.size:
        return Summary(_TITLE, [_prior(whole)], ["The batch is empty."])

    tables = [_prior(whole), samples_table(_with_combined(whole), tests)]
    shown = whole.take(tests)
    from_data = whole.prior.mean_bounds is None or whole.prior.std_bounds is None
    with np.errstate(all="ignore"):
        if layout.shape:
            columns = _batch_columns(shown, confidence_level, from_data)
            rows = [
                list(row) for row in zip(row_names(layout, tests), *columns.values(), strict=True)
            ]
            tables.append(
                Table(with_gap(rows, tests.size, layout.size), [key_name(layout), *columns])
            )
        elif shown.answered[0]:
            tables += [_hypotheses(shown), _questions(shown), *_estimates(shown, confidence_level)]
            tables += [_sensitivity(shown)] if from_data else []
        notes = _data_notes(whole) + _cut_off_notes(whole) + _option_notes(whole, from_data)
    if tests.size < layout.size:
        notes.append(f"{tests.size} of {layout.size} tests are shown. to_frame() has them all.")
    return Summary(_TITLE, tables, notes)


def _different_means(analysis: BayesAnalysis) -> str:
    if analysis.prior.alternative == "two-sided":
        return "different means"
    sign = "<" if analysis.prior.alternative == "less" else ">"
    return f"mean of {analysis.layout.name(0)} {sign} {analysis.layout.name(1)}"


def _prior(analysis: BayesAnalysis) -> Table:
    def describe(bounds: FloatArray, given: FloatArray | None) -> str:
        source = "chosen from the data" if given is None else "as given"
        if not bounds.size or not (bounds == bounds[:, :1]).all():
            return f"a range for each test, {source}" if analysis.layout.shape else "no range"
        low, high = bounds[:, 0]
        resolution = high / 2 - low / 2 if given is None else 0
        return f"{number(low, resolution)} to {number(high, resolution)}, {source}"

    layout, prior, (means, stds) = analysis.layout, analysis.prior, analysis.bounds()
    rows = [] if layout.variable is None else [["Variable:", str(layout.variable)]]
    rows += [
        ["Bayes factor:", f"{_different_means(analysis)}, against the same means"],
        ["Prior on each mean:", f"uniform on {describe(means, prior.mean_bounds)}"],
        ["Prior on each SD:", f"log-uniform on {describe(stds, prior.std_bounds)}"],
    ]
    if layout.shape and np.unique(prior.log_weights).size > 1:
        weights = zip(hypothesis_names(analysis), prior.log_weights.ravel(), strict=True)
        rows += [[f"Prior of {name}:", from_log(weight)] for name, weight in weights]
    return Table(rows, stubs=2)


@np.errstate(all="ignore")
def _with_combined(analysis: BayesAnalysis) -> Batch:
    """Add to a lone test the samples put together, as in Bretthorst's Table 2."""
    layout, groups = analysis.layout, range(len(analysis.layout.labels))
    if layout.shape or analysis.trim or len(groups) > MOST_PAIRED_GROUPS:
        return analysis
    samples = [analysis.moments.select(group) for group in groups]
    return Batch(
        layout._replace(labels=(*map(layout.name, groups), "(combined)"), named=True),
        Moments.stack([*samples, reduce(Moments.merged, samples)]),
        analysis.status,
    )


def _hypotheses(analysis: BayesAnalysis) -> Table:
    logs = analysis.prior.log_weights.ravel(), analysis.log_probabilities().ravel()
    rows = [
        [name, from_log(before), from_log(after)]
        for name, before, after in zip(hypothesis_names(analysis), *logs, strict=True)
    ]
    return Table(rows, ["hypothesis", "prior", "probability"])


def _questions(analysis: BayesAnalysis) -> Table:
    logs = analysis.log_probabilities()[..., 0]
    changed = logs[0, 0], np.logaddexp.reduce(logs.ravel()[1:])
    questions = [
        ("anything", changed, ("no change", "a change")),
        ("the means", np.logaddexp(*logs.T), ("the same means", _different_means(analysis))),
        ("the SDs", np.logaddexp(*logs), ("the same SDs", "different SDs")),
    ]
    rows = []
    for subject, (same, different), outcomes in questions:
        favoured = outcomes[int(different > same)]
        odds = (
            f"{favoured}, by assumption"
            if min(same, different) == -np.inf
            else f"{from_log(abs(different - same))} to 1 in favour of {favoured}"
        )
        rows.append([subject, odds, from_log(same), from_log(different)])
    return Table(rows, ["what changed?", "odds", "P(same)", "P(different)"], stubs=2)


def _interval_columns(
    estimate: FloatArray, low: FloatArray, high: FloatArray, level: float
) -> dict[str, list[str]]:
    resolution = np.where(high > low, (high - low) / 4, np.nan)
    return interval_columns(estimate, low, high, resolution, level)


def _estimates(analysis: BayesAnalysis, level: float) -> list[Table]:
    layout, log_factor = analysis.layout, analysis.answers()["log_bayes_factor"][0]
    factor = Table(
        [["Bayes factor:", f"{from_log(log_factor)} (log {number(log_factor)})"]], stubs=2
    )
    if len(layout.labels) > MOST_PAIRED_GROUPS:
        return [factor]
    first, second = np.triu_indices(len(layout.labels), 1)
    names = [f"means, {layout.contrast(*pair)}" for pair in zip(first, second, strict=True)]
    found = np.vstack([analysis.estimate(first, second).T, analysis.intervals(level)[..., 0]])
    if first.size == 1 and not analysis.prior.equal_var:
        names.append(f"SDs, {layout.name(0)} / {layout.name(1)}")
        ratio = np.divide(*analysis.moments.std)
        found = np.hstack([found, np.vstack([ratio, analysis.std_ratio(None).interval(level)])])
    columns = _interval_columns(found[0], found[1], found[2], level)
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    return [factor, Table(rows, ["by how much, if they differ?", *columns])]


def _sensitivity(analysis: BayesAnalysis) -> Table:
    found = analysis.sensitivity()
    rows = [
        [name, *(number(found[column][0, row]) for column in _HEADERS)]
        for row, name in enumerate(VARIANTS)
    ]
    return Table(rows, ["sensitivity to the bounds", *_HEADERS.values()])


def _batch_columns(analysis: BayesAnalysis, level: float, from_data: bool) -> dict[str, list[str]]:
    columns = {}
    if len(analysis.layout.labels) == 2:
        low, high = analysis.intervals(level)[:, 0]
        found = _interval_columns(analysis.estimate(), low, high, level)
        columns = {analysis.layout.contrast(): found.pop("estimate"), **found}
    for name, values in analysis.answers().items():
        columns[_HEADERS[name]] = [number(value) for value in values]
    if from_data:
        columns["P(same mean), other bounds"] = [
            f"{number(np.fmin.reduce(row))} to {number(np.fmax.reduce(row))}"
            for row in analysis.sensitivity()["prob_same_mean"]
        ]
    return columns | {"status": analysis.status_text().tolist()}


def _data_notes(analysis: BayesAnalysis) -> list[str]:
    constant = analysis.status == Status.ZERO_VARIANCE
    others = np.where(constant, Status.OK, analysis.status).astype(np.int8)
    notes = status_notes(Batch(analysis.layout, analysis.moments, others))
    outcomes = {
        True: "Its SD is taken to be next to zero, which overstates the evidence if the values "
        "were rounded or are counts. In that case give `std_bounds`."
        if analysis.prior.std_bounds is None
        else "The answer depends strongly on the lower bound of the SD.",
        False: "The data suggest no bounds, so an answer needs `mean_bounds` and `std_bounds`.",
    }
    for answered, outcome in outcomes.items():
        if count := np.count_nonzero(constant & (analysis.answered == answered)):
            where = f"In {count} of {constant.size} tests, a" if analysis.layout.shape else "A"
            notes.append(f"{where} sample is constant (zero variance). {outcome}")
    return notes


def _cut_off_notes(analysis: BayesAnalysis) -> list[str]:
    layout, prior, notes = analysis.layout, analysis.prior, []
    if prior.mean_bounds is None and prior.std_bounds is None:
        return []
    for parameter, shares in zip(("mean", "SD"), cut_off(analysis.problem), strict=True):
        much = (shares > _MUCH) & analysis.answered
        if not much.any():
            continue
        if layout.shape:
            where = f"In {much.any(axis=0).sum()} of {layout.size} tests, the"
            amount = f"over {percent(_MUCH)} of a sample's likelihood"
        else:
            worst = np.where(much, shares, 0).argmax()
            where, share = "The", round(float(shares[worst, 0]), 2)
            amount = f"{percent(share)} of the likelihood of {layout.name(int(worst))}"
        notes.append(
            f"{where} bounds on the {parameter} cut off {amount}. The answers rest on those "
            "bounds: widen them unless you are sure of them."
        )
    return notes


def _option_notes(analysis: BayesAnalysis, from_data: bool) -> list[str]:
    notes, groups = [], len(analysis.layout.labels)
    if from_data:
        notes.append(
            "Bounds were chosen from the data, so the probabilities are a convention rather than "
            "a prior belief updated. The sensitivity shown is to halving and doubling each range. "
            "Give mean_bounds and std_bounds if you can."
        )
    if groups > 2:
        notes.append(
            f'"Different" means that all {groups} groups differ, which few differences among many '
            "groups support only weakly. bf_pairwise compares them two at a time."
        )
    if analysis.prior.alternative != "two-sided":
        notes.append("The probabilities are one-sided. The intervals allow either sign.")
    if analysis.trim:
        notes.append(trim_note(analysis.trim))
    return notes
