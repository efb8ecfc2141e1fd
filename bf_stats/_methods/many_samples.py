"""An m-sample test, bound to a batch of data."""

from typing import NamedTuple

import numpy as np

from bf_stats._methods.comparison import NullFit
from bf_stats._methods.normal_comparison import NormalComparison
from bf_stats._methods.normal_samples import NormalSamples
from bf_stats._methods.omnibus import OmnibusTest, Outcome
from bf_stats._methods.two_sample import TwoSampleTest
from bf_stats._typing import Alternative, BoolArray, FloatArray, IntArray


class ManySamples(NamedTuple):
    """Answers as a ``Comparison`` does, where that has a meaning. ``pair_test`` gives intervals."""

    test: OmnibusTest
    pair_test: TwoSampleTest
    samples: NormalSamples
    fitted: bool = False

    @property
    def estimate(self) -> FloatArray:
        return np.full(self.samples.moments.nobs.shape[1], np.nan)

    @property
    def standard_error(self) -> FloatArray:
        return self.estimate

    def take(self, index: IntArray | slice) -> "ManySamples":
        return self._replace(samples=self.samples.take(index))

    def outcome(self) -> Outcome:
        return self.test.evaluate(self.samples)

    def evaluate(
        self, value: FloatArray, alternative: Alternative
    ) -> tuple[FloatArray, FloatArray]:
        outcome = self.outcome()
        return outcome.statistic, np.where(outcome.statistic == np.inf, 0.0, outcome.pvalue())

    def log_pvalue(self, value: FloatArray, alternative: Alternative) -> FloatArray:
        outcome = self.outcome()
        return np.where(outcome.statistic == np.inf, -np.inf, outcome.log_pvalue())

    def fit(self, value: FloatArray) -> NullFit | None:
        return self.test.fit(self.samples) if self.fitted else None

    def guarded(self, value: FloatArray) -> BoolArray:
        return self.test.guarded(self.samples)

    def pairs(self, first: IntArray, second: IntArray) -> NormalComparison:
        """Return the two-sample test of each pair in each test, with the pairs varying slowest."""
        return NormalComparison(self.pair_test, self.samples.pairs(first, second))
