"""The r*, likelihood-ratio and Welch tests."""

from collections.abc import Hashable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from bf_stats._api.distributions import ErrorModel
from bf_stats._api.docs import with_shared_docs
from bf_stats._api.inputs import Inputs
from bf_stats._api.options import check_flag, refuse_with
from bf_stats._api.procedure import Procedure, Question, run
from bf_stats._methods.likelihood_ratio import LikelihoodRatio
from bf_stats._methods.omnibus import Horne, Skovgaard, WelchAnova
from bf_stats._methods.rstar import RStar
from bf_stats._methods.welch import Welch
from bf_stats._results.analysis import Naming
from bf_stats._results.frequentist import FrequentistResult
from bf_stats._typing import Alternative, Correction, Formula, NanPolicy, check_choice

_EXACT_WHEN_POOLED = "equal variances have an exact test"


@with_shared_docs
def bf_rstar(
    a: Any,
    b: Any = None,
    *more: Any,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "propagate",
    alternative: Alternative = "two-sided",
    equal_var: bool = False,
    trim: float = 0,
    method: Any = None,
    value: ArrayLike = 0,
    groups: Any = None,
    data: Any = None,
    by: Any = None,
    order: Iterable[Hashable] | None = None,
    progress: bool = False,
    known_std: Iterable[ArrayLike | None] | None = None,
    formula: Formula = "barndorff-nielsen",
    monotone: bool = True,
    dist: Any = None,
) -> FrequentistResult:
    """Compare means with unequal variances by the third-order statistic r*.

    This is the recommended test for two samples. It takes every argument of
    `scipy.stats.ttest_ind`, but `equal_var` defaults to False. With three or more samples it is
    the likelihood-ratio test with Skovgaard's adjustment.

    Parameters
    ----------
    {samples}
    {reading}
    {keepdims}
    {alternative}
    {trim}
    {question}
    {known_std}
    formula : {"barndorff-nielsen", "lugannani-rice"}, default: "barndorff-nielsen"
        The tail approximation, for two samples. The statistic is r* under either.
    monotone : bool, default: True
        The published formula has a spike, where a smaller gap is more significant than a larger
        one. True reports the least significant answer over all gaps at least as large as the
        observed one. False gives the bare formula. With `dist` True only damps the spikes, and
        with three or more samples it only caps the statistic at the likelihood ratio, so there
        the p-value can still rise a little as the gap grows.
    dist : SciPy distribution or a pair of them, optional
        The shape of the errors, such as ``scipy.stats.t(6)``; the default is normal. It must have
        a smooth density on the whole line. The test then compares the locations of two samples of
        raw values. Each location and scale is estimated, so a frozen ``loc`` or ``scale`` names
        the same shape and gives the same answer.

    Returns
    -------
    {result}

    Warns
    -----
    {warns}

    Notes
    -----
    The samples must be independent, and normal unless `dist` is given. With r the signed root of
    the likelihood ratio and q a standardised departure of the maximum-likelihood estimate,
    r* = r + log(q / r) / r is standard normal to third order.

    References
    ----------
    Fraser and Zeng, "The Behrens Fisher problem by third order asymptotics".

    Wong and Wu, "Likelihood analysis for the difference in means of two independent normal
    distributions with one variance unknown".

    Examples
    --------
    >>> from bf_stats import bf_rstar
    >>> result = bf_rstar([1, 2, 4, 7], [3, 9, 20])
    >>> print(f"r* = {result.statistic:.4f}, p = {result.pvalue:.4f}")
    r* = -1.0959, p = 0.2731
    """
    procedure = rstar_procedure(formula, monotone, equal_var)
    if dist is not None:
        refuse_with(
            "`dist`",
            "each sample's own location and scale are fitted to all its values",
            equal_var=equal_var,
            trim=trim,
            known_std=known_std is not None,
        )
        procedure = procedure.with_errors(ErrorModel.from_dist(dist, formula, bool(monotone)))
    return run(
        procedure,
        Inputs(a, b, more, axis, keepdims, nan_policy, trim, groups, data, by, order, progress),
        Question(alternative, value, equal_var, method, known_std),
    )


@with_shared_docs
def bf_lrt(
    a: Any,
    b: Any = None,
    *more: Any,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "propagate",
    alternative: Alternative = "two-sided",
    equal_var: bool = False,
    trim: float = 0,
    method: Any = None,
    value: ArrayLike = 0,
    groups: Any = None,
    data: Any = None,
    by: Any = None,
    order: Iterable[Hashable] | None = None,
    progress: bool = False,
    known_std: Iterable[ArrayLike | None] | None = None,
    correction: Correction = "bartlett",
) -> FrequentistResult:
    """Compare means with unequal variances by the likelihood ratio.

    This is the recommended test for three or more samples. The statistic is on the chi-square
    scale, and always comes from the global maximum of the likelihood under the null.

    Parameters
    ----------
    {samples}
    {reading}
    {keepdims}
    {alternative}
    {trim}
    {question}
    {known_std}
    correction : {"bartlett", "none", "adjusted", "scaled"}, default: "bartlett"
        "bartlett" divides each sample's term by an approximation to its mean; it is this
        package's own correction. "none" is Horne's test as published, which rejects too often in
        small samples. "adjusted" changes the degrees of freedom and "scaled" the statistic, after
        Bozdogan and Ramirez; both are undefined for the very smallest samples.

    Returns
    -------
    {result}

    Warns
    -----
    {warns}

    Notes
    -----
    The samples must be independent and normal. A one-sided p-value is half the two-sided one, or
    its complement. The result's `fit` tells whether the likelihood has several maxima.

    References
    ----------
    Bozdogan and Ramirez, "An adjusted likelihood-ratio algorithm for the Behrens-Fisher problem".

    Horne, "Derivation of a test for equality of means with unequal variances".

    Examples
    --------
    >>> from bf_stats import bf_lrt
    >>> result = bf_lrt([4, 6, 7], [10, 11, 13], [3, 4, 6])
    >>> print(f"chi-square = {result.statistic:.3f}, p = {result.pvalue:.4f}")
    chi-square = 6.433, p = 0.0401
    """
    return run(
        lrt_procedure(correction, equal_var),
        Inputs(a, b, more, axis, keepdims, nan_policy, trim, groups, data, by, order, progress),
        Question(alternative, value, equal_var, method, known_std),
    )


@with_shared_docs
def bf_welch(
    a: Any,
    b: Any = None,
    *more: Any,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "propagate",
    alternative: Alternative = "two-sided",
    equal_var: bool = False,
    trim: float = 0,
    method: Any = None,
    value: ArrayLike = 0,
    groups: Any = None,
    data: Any = None,
    by: Any = None,
    order: Iterable[Hashable] | None = None,
    progress: bool = False,
    known_std: Iterable[ArrayLike | None] | None = None,
) -> FrequentistResult:
    """Compare means with unequal variances by Welch's t test, or Welch's ANOVA.

    With two samples the answer is that of ``scipy.stats.ttest_ind(equal_var=False)``. With
    `known_std` it is Maity and Sherman's test.

    Parameters
    ----------
    {samples}
    {reading}
    {keepdims}
    {alternative}
    {trim}
    {question}
    {known_std}

    Returns
    -------
    {result}

    Warns
    -----
    {warns}

    Examples
    --------
    >>> from bf_stats import bf_welch
    >>> result = bf_welch([1, 2, 4, 7], [3, 9, 20])
    >>> print(f"t = {result.statistic:.4f}, df = {result.df:.2f}, p = {result.pvalue:.4f}")
    t = -1.3914, df = 2.28, p = 0.2841
    """
    return run(
        welch_procedure(known_std),
        Inputs(a, b, more, axis, keepdims, nan_policy, trim, groups, data, by, order, progress),
        Question(alternative, value, equal_var, method, known_std),
    )


def rstar_procedure(formula: Formula, monotone: bool, equal_var: bool) -> Procedure:
    """Check the options of ``bf_rstar``."""
    check_choice("formula", formula, Formula)
    check_flag("monotone", monotone)
    usual = formula == "barndorff-nielsen"
    if equal_var:
        refuse_with("equal_var=True", _EXACT_WHEN_POOLED, formula=not usual, monotone=not monotone)
    return Procedure(
        "bf_rstar" if usual else f"bf_rstar with formula={formula!r}",
        RStar(formula, bool(monotone)),
        Naming(f"Third-order r* test ({formula.title()})", "r*"),
        Skovgaard(bool(monotone)) if usual else None,
        Naming("Likelihood-ratio test with Skovgaard's adjustment", "chi-square"),
        fitted=True,
    )


def lrt_procedure(correction: Correction, equal_var: bool) -> Procedure:
    """Check the options of ``bf_lrt``."""
    check_choice("correction", correction, Correction)
    if equal_var:
        refuse_with("equal_var=True", _EXACT_WHEN_POOLED, correction=correction != "bartlett")
    naming = Naming(f"Likelihood-ratio test (correction: {correction})", "chi-square")
    return Procedure(
        "bf_lrt", LikelihoodRatio(correction), naming, Horne(correction), naming, fitted=True
    )


def welch_procedure(known_std: Any) -> Procedure:
    """Name the forms of ``bf_welch``."""
    title = "Welch's t test" if known_std is None else "Maity and Sherman's t test"
    return Procedure(
        "bf_welch", Welch(), Naming(title, "t"), WelchAnova(), Naming("Welch's ANOVA", "F")
    )
