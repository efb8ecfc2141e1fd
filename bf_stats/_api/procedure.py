"""The one road through every frequentist test."""

from typing import Any, NamedTuple

import numpy as np

from bf_stats._api.distributions import ErrorModel
from bf_stats._api.inputs import Inputs, blanked, classify, trimmed, warn_of_degenerate
from bf_stats._api.options import check_flag, known_stds, per_test, refuse_with
from bf_stats._methods.likelihood_ratio import LikelihoodRatio
from bf_stats._methods.many_samples import ManySamples
from bf_stats._methods.normal_comparison import NormalComparison
from bf_stats._methods.normal_samples import NormalSamples
from bf_stats._methods.omnibus import ClassicalAnova, OmnibusTest
from bf_stats._methods.two_sample import TwoSampleTest
from bf_stats._methods.welch import Student
from bf_stats._results.analysis import Analysis, Engine, Naming, over_blocks
from bf_stats._results.frequentist import FrequentistResult
from bf_stats._samples.samples import Samples
from bf_stats._status import Status
from bf_stats._typing import Alternative, FloatArray, StatusArray, check_choice


class Procedure(NamedTuple):
    """A public test, with its own options applied.

    Attributes
    ----------
    function
        Its public name.
    pair_test, pair_naming
        For two samples.
    omnibus, omnibus_naming
        For more; None where the test has no such form.
    fitted
        Whether its result has a ``fit``.
    errors
        The error distributions, where the user chose them.
    """

    function: str
    pair_test: TwoSampleTest
    pair_naming: Naming
    omnibus: OmnibusTest | None = None
    omnibus_naming: Naming | None = None
    fitted: bool = False
    errors: ErrorModel | None = None

    def pooled(self) -> "Procedure":
        """Return the exact solution for equal variances."""
        return self._replace(
            pair_test=Student(),
            pair_naming=Naming("Student's t test", "t"),
            omnibus=self.omnibus and ClassicalAnova(),
            omnibus_naming=Naming("One-way analysis of variance", "F"),
        )

    def with_errors(self, errors: ErrorModel) -> "Procedure":
        """Return the test of two locations under these error distributions."""
        title = f"{self.pair_naming.title}, with {errors.name} errors"
        return self._replace(
            function=f"{self.function} with `dist`",
            pair_naming=self.pair_naming._replace(title=title, parameter="location"),
            omnibus=None,
            errors=errors,
        )

    def bind(
        self, samples: Samples, known: FloatArray | None, resampled: bool = False
    ) -> tuple[Engine, StatusArray]:
        """Attach the test to its data, and rule out the slices that cannot have an answer."""
        # SciPy cannot permute a sample of one value.
        pooled = isinstance(self.pair_test, Student) and not resampled
        status = classify(samples.moments, known, pooled)
        if self.errors is not None:
            raw = samples.raw("dist")
            if not self.errors.is_normal:
                return self.errors.bind(raw, status), status
        normal = NormalSamples(blanked(samples.moments, status), known)
        if self.omnibus is None or len(samples.layout.labels) == 2:
            return NormalComparison(self.pair_test, normal, self.fitted), status
        return ManySamples(self.omnibus, self.pair_test, normal, self.fitted), status


class Question(NamedTuple):
    """The arguments that say what is asked of the data."""

    alternative: Alternative
    value: Any
    equal_var: bool
    method: Any
    known_std: Any = None


def run(procedure: Procedure, inputs: Inputs, question: Question) -> FrequentistResult:
    """Check the call, reduce the data, run the test and wrap the answer."""
    alternative, _, equal_var, method, known_std = question
    check_choice("alternative", alternative, Alternative)
    check_flag("equal_var", equal_var)
    if known_std is not None:
        refuse_with("`known_std`", "a known SD is not that of a trimmed mean", trim=inputs.trim)
        refuse_with("`known_std`", "it would estimate a common SD", equal_var=equal_var)
    if equal_var:
        procedure = procedure.pooled()

    with np.errstate(all="ignore"):
        samples = inputs.read(counted=known_std is None)
        value = per_test("value", question.value, samples.layout)
        known = known_stds(known_std, samples.layout)
        naming = _naming(procedure, len(samples.layout.labels), alternative, value)
        engine, status = procedure.bind(samples, known, resampled=method is not None)
        statistic, pvalue = over_blocks(
            engine,
            value,
            lambda part, value: part.evaluate(value, alternative),
            inputs.tracker("testing"),
        )
        _mark_undefined(status, pvalue, samples)
        resampling = None
        if method is not None:
            from bf_stats._api.resampling import resample

            known_std = _shared_stds(known)
            resampling, pvalue = resample(
                method if procedure.errors is None else procedure.errors.simulating(method),
                samples.raw("method"),
                lambda drawn: _signed_statistic(procedure, trimmed(drawn, inputs.trim), known_std),
                value,
                np.flatnonzero(~np.isnan(pvalue)),
                alternative if len(samples.layout.labels) == 2 else "greater",
                known_std is not None,
            )

    warn_of_degenerate(status, samples.moments, samples.layout)
    analysis = Analysis(
        samples.layout,
        samples.moments,
        status,
        naming,
        engine,
        alternative,
        value,
        known,
        inputs.trim,
        resampling,
    )
    return FrequentistResult(analysis.shaped(statistic), analysis.shaped(pvalue), analysis)


def _naming(procedure: Procedure, count: int, alternative: str, value: FloatArray) -> Naming:
    """Name the form of the test for this many samples, if it has one that fits the question."""
    if count == 2:
        return procedure.pair_naming
    if procedure.omnibus is None or procedure.omnibus_naming is None:
        raise ValueError(
            f"{procedure.function} compares two samples, but there are {count}. Use bf_lrt to test "
            "them all at once, bf_pairwise for each pair, or `order` to pick two groups."
        )
    if alternative != "two-sided" or value.any():
        option = "A non-zero `value`" if value.any() else f"alternative={alternative!r}"
        raise ValueError(
            f"{option} needs two samples, but there are {count}. Use bf_pairwise, or `order` to "
            "pick two groups."
        )
    return procedure.omnibus_naming


def _mark_undefined(status: StatusArray, pvalue: FloatArray, samples: Samples) -> None:
    """Give a status to every NaN that the data alone do not explain."""
    unanswered = np.isnan(pvalue).nonzero()[0]
    if unanswered.size:
        before = status[unanswered]
        one_constant = (samples.moments.std[:, unanswered] == 0).sum(axis=0) < 2
        unexplained = (before == Status.OK) | ((before == Status.ZERO_VARIANCE) & one_constant)
        status[unanswered[unexplained]] = Status.UNDEFINED


def _shared_stds(known: FloatArray | None) -> list[float | None] | None:
    """Return each sample's one known SD, since all the tests share their simulated samples."""
    if known is None or not known.size:
        return None
    if (np.ptp(known, axis=1) > 0).any():
        raise ValueError(
            "`method` needs one `known_std` for each sample, the same in every test. Test each "
            "value of it in a call of its own."
        )
    return [None if np.isnan(std) else std for std in known[:, 0].tolist()]


def _signed_statistic(procedure: Procedure, samples: Samples, known_std: Any) -> FloatArray:
    """Return the statistic of resampled data, in a form that rises with the difference."""
    engine, status = procedure.bind(samples, known_stds(known_std, samples.layout))
    statistic, _ = over_blocks(
        engine, np.zeros(status.size), lambda part, value: part.evaluate(value, "two-sided")
    )
    if isinstance(engine, NormalComparison):
        if isinstance(engine.test, LikelihoodRatio):
            statistic = np.copysign(np.sqrt(statistic), engine.estimate)
        statistic[engine.estimate == 0] = 0
    return statistic
