"""What a frequentist summary says."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from bf_stats._methods.location_scale import LocationScaleComparison
from bf_stats._methods.many_samples import ManySamples
from bf_stats._methods.normal_comparison import NormalComparison
from bf_stats._methods.omnibus import WelchAnova
from bf_stats._methods.welch import Student, Welch
from bf_stats._report.formats import from_log, number
from bf_stats._report.summary import Summary, Table, head_and_tail, with_gap
from bf_stats._results.analysis import Analysis, Naming
from bf_stats._results.base import check_confidence_level, chosen_pairs
from bf_stats._results.description import (
    MOST_PAIRED_GROUPS,
    fitted_parameter,
    interval_columns,
    key_name,
    row_names,
    samples_table,
    status_notes,
    trim_note,
    uses,
)
from bf_stats._results.multiplicity import adjusted_pvalues
from bf_stats._typing import FloatArray

_RELATIONS = {"two-sided": "is not", "less": "is less than", "greater": "is greater than"}
_GUARDED_FAULTS: dict[type, str] = {
    NormalComparison: "would call these data more significant than data with a larger gap",
    LocationScaleComparison: "is unstable for these data, as their likelihood is nearly flat",
    ManySamples: "would call these data more significant than the plain likelihood ratio does",
}


def summarise(
    result: Any, whole: Analysis, confidence_level: float, control: Hashable | None
) -> Summary:
    """Build the summary. Only the tests that are shown are examined beyond their status."""
    check_confidence_level(confidence_level)
    layout = whole.layout
    if control is not None and layout.shape:
        raise ValueError("`control` is for the summary of one test. For a batch, use bf_pairwise.")
    tests = head_and_tail(layout.size)
    tables, notes = [_hypotheses(whole)], status_notes(whole, uses(whole, Student))
    if not tests.size:
        return Summary(whole.naming.title, tables, ["The batch is empty."])

    shown = whole.take(tests)
    names = row_names(layout, tests) if layout.shape else None
    statistic, pvalue = (np.ravel(field)[tests] for field in result)
    columns = _test_columns(shown, statistic, pvalue)
    tables.append(samples_table(whole, tests))
    if names is not None:
        if len(layout.labels) == 2:
            columns = _contrast_columns(shown, confidence_level) | columns
        if (welch := _welch(shown)) is not None:
            columns[f"{welch.naming.title} p-value"] = _pvalues(welch)
        columns["status"] = shown.status_text().tolist()
        rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
        tables.append(Table(with_gap(rows, tests.size, layout.size), [key_name(layout), *columns]))
    else:
        if control is not None or 2 < len(layout.labels) <= MOST_PAIRED_GROUPS:
            tables.append(_pairs_table(shown, control, confidence_level))
        elif len(layout.labels) > 2:
            notes.append("bf_pairwise tabulates the differences between pairs of groups.")
        tables += _lone_tables(shown, columns, confidence_level)
    if tests.size < layout.size:
        notes.append(f"{tests.size} of {layout.size} tests are shown. to_frame() has them all.")
        if shown.fit() is not None:
            notes.append("Only the tests shown were checked for a second mode. `fit` has them all.")
    return Summary(
        whole.naming.title, tables, _fit_notes(shown, names) + notes + _option_notes(whole)
    )


def _hypotheses(analysis: Analysis) -> Table:
    layout, parameter = analysis.layout, analysis.naming.parameter
    rows = [] if layout.variable is None else [["Variable:", str(layout.variable)]]
    if len(layout.labels) > 2:
        null = f"all {len(layout.labels)} groups have the same {parameter}"
        alternative = f"at least two groups differ in {parameter}"
    else:
        values = np.unique(analysis.value)
        value = number(values[0], 0) if values.size == 1 else "the test's own value"
        subject = f"the difference in {parameter}s, {layout.contrast()},"
        null = f"{subject} is {value}"
        alternative = f"{subject} {_RELATIONS[analysis.alternative]} {value}"
    return Table([*rows, ["Null hypothesis:", null], ["Alternative:", alternative]], stubs=2)


def _welch(analysis: Analysis) -> Analysis | None:
    """Put the same question to Welch's test, unless that is the analysis itself."""
    if uses(analysis, Welch) and not analysis.resampling:
        return None
    samples = analysis.normal_samples()
    paired = len(analysis.layout.labels) == 2
    engine = (
        NormalComparison(Welch(), samples)
        if paired
        else ManySamples(WelchAnova(), Welch(), samples)
    )
    title = "Maity-Sherman" if paired and analysis.known is not None else "Welch"
    naming = Naming(title, "t" if paired else "F")
    return replace(analysis, engine=engine, naming=naming, resampling=None)


def _pvalues(analysis: Analysis) -> list[str]:
    (logs,) = analysis.ask(lambda part, value: [part.log_pvalue(value, analysis.alternative)])
    return [from_log(log) for log in logs]


def _test_columns(
    analysis: Analysis, statistic: FloatArray, pvalue: FloatArray
) -> dict[str, list[str]]:
    return {
        analysis.naming.statistic: [number(each) for each in statistic],
        "df": [
            "" if np.isnan(df).all() else ", ".join(map(number, df))
            for df in zip(*analysis.df(), strict=True)
        ],
        "p-value": [number(each) for each in pvalue] if analysis.resampling else _pvalues(analysis),
    }


def _contrast_columns(analysis: Analysis, level: float) -> dict[str, list[str]]:
    error = analysis.attribute("standard_error")
    columns = interval_columns(
        analysis.attribute("estimate"), *analysis.interval(level), error, level
    )
    return columns | {"Hedges' g": [number(each) for each in analysis.effect_size()]}


def _lone_tables(analysis: Analysis, columns: dict[str, list[str]], level: float) -> list[Table]:
    """Tabulate one test: any single contrast, and then its verdict above Welch's."""
    verdicts = [_verdict("this test", analysis, columns)]
    headers = ["", "statistic", "df", "p-value"]
    if (welch := _welch(analysis)) is not None:
        answers = welch.ask(lambda part, value: part.evaluate(value, analysis.alternative))
        name = f"{welch.naming.title}, for comparison"
        verdicts.append(_verdict(name, welch, _test_columns(welch, *answers)))

    if isinstance(analysis.engine, ManySamples):
        return [Table(verdicts, headers)]

    own = _contrast_columns(analysis, level)
    estimate, *rest = (cells[0] for cells in own.values())
    row = [analysis.layout.contrast(), estimate, number(analysis.attribute("standard_error")[0])]
    contrasts = Table([row + rest], ["contrast", "estimate", "std. error", *list(own)[1:]])
    if welch is not None:
        ends = list(own)[1:3]
        headers += ends
        for verdict, found in zip(verdicts, (own, _contrast_columns(welch, level)), strict=True):
            verdict += [found[end][0] for end in ends]
    return [contrasts, Table(verdicts, headers)]


def _verdict(name: str, analysis: Analysis, columns: dict[str, list[str]]) -> list[str]:
    statistic, df, pvalue = (cells[0] for cells in columns.values())
    return [name, f"{analysis.naming.statistic} = {statistic}", df, pvalue]


def _pairs_table(analysis: Analysis, control: Hashable | None, level: float) -> Table:
    assert isinstance(analysis.engine, ManySamples)
    first, second = chosen = chosen_pairs(analysis.layout, control)
    low, high = (end[:, 0] for end in analysis.pair_limits(chosen, level))
    with np.errstate(all="ignore"):
        pairs = analysis.engine.pairs(first, second)
        columns = interval_columns(pairs.estimate, low, high, pairs.standard_error, level)
        columns["Hedges' g"] = [number(each) for each in pairs.samples.hedges_g()]
        if control is not None:
            _, pvalues = pairs.evaluate(np.zeros(first.size), "two-sided")
            (adjusted,) = adjusted_pvalues(pvalues[None], "holm", level)
            columns["Holm p-value"] = [number(each) for each in adjusted]
    names = [analysis.layout.contrast(*pair) for pair in zip(first, second, strict=True)]
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    return Table(rows, ["contrast (simultaneous)", *columns])


def _fit_notes(analysis: Analysis, names: list[str] | None) -> list[str]:
    def note(where: Any, text: str) -> list[str]:
        if not where.any():
            return []
        if names is None:
            return [text[0].upper() + text[1:]]
        return [f"For {'; '.join(names[test] for test in np.flatnonzero(where))}: {text}"]

    fault = _GUARDED_FAULTS[type(analysis.engine)]
    notes = note(
        analysis.ask(lambda part, value: [part.guarded(value)])[0],
        f"the monotone guard is active. The published formula {fault}, so the more cautious "
        "answer is reported.",
    )
    fit = analysis.fit()
    if fit is None:
        return notes
    rival = ~np.isnan(fit.alternative_mean)
    place = ""
    if names is None:
        gap = abs(fit.means[0, 0] - fit.alternative_mean[0])
        place = (
            f", which puts the {fitted_parameter(analysis)} at "
            f"{number(fit.alternative_mean[0], gap)} instead of {number(fit.means[0, 0], gap)}"
        )
    second = f"under the null hypothesis the likelihood has a second mode{place}."
    return [
        *notes,
        *note(rival & fit.unique, f"{second} The test uses the more likely one."),
        *note(rival & ~fit.unique, f"{second} The two modes are equally high."),
        *note(
            fit.ill_conditioned & ~rival,
            "under the null hypothesis the likelihood is close to splitting into two modes.",
        ),
    ]


def _option_notes(analysis: Analysis) -> list[str]:
    notes = []
    if analysis.known is not None:
        known = np.flatnonzero(~np.isnan(analysis.known).all(axis=1))
        listed = []
        for sample in known[:MOST_PAIRED_GROUPS]:
            stds = np.unique(analysis.known[sample])
            amount = number(stds[0], 0) if stds.size == 1 else "each test's own"
            listed.append(f"{analysis.layout.name(sample)} ({amount})")
        if known.size > len(listed):
            listed.append(f"{known.size - len(listed)} more")
        notes.append(f"A known SD takes the place of the observed one for {', '.join(listed)}.")
    if isinstance(analysis.engine, LocationScaleComparison):
        notes.append(
            "The estimate is the difference in fitted locations. The means, SDs, Hedges' g and "
            "Welch's test are the ordinary ones, which outliers can move."
        )
    if analysis.trim:
        notes.append(trim_note(analysis.trim))
    if analysis.resampling:
        notes.append(f"The p-value is from a {analysis.resampling} test. The interval is not.")
    return notes
