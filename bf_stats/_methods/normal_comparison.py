"""A two-sample test under normal errors, bound to a batch of data."""

from typing import NamedTuple

import numpy as np

from bf_stats._methods.comparison import FLAT_CURVATURE, TIE, NullFit
from bf_stats._methods.constrained_pair import Terms, solve, squared_departure
from bf_stats._methods.normal_samples import NormalSamples
from bf_stats._methods.two_sample import Design, TwoSampleTest
from bf_stats._methods.welch import Student
from bf_stats._numerics.blocks import CACHE_BLOCK, block_slices, gather_blocks
from bf_stats._typing import Alternative, BoolArray, FloatArray, IntArray


class NormalComparison(NamedTuple):
    """Turns the data's units into departures and back, and one tail into each alternative.

    ``fitted`` says that the test rests on a likelihood, and so has a fit to report.
    """

    test: TwoSampleTest
    samples: NormalSamples
    fitted: bool = False

    @property
    def estimate(self) -> FloatArray:
        return self.samples.difference

    @property
    def standard_error(self) -> FloatArray:
        error, design = self._standardised()
        return np.where(np.isnan(self.estimate), np.nan, error * self.test.error_ratio(design))

    @property
    def df(self) -> FloatArray:
        error, design = self._standardised()
        defined = ~np.isnan(self.estimate) & ((error > 0) | isinstance(self.test, Student))
        return np.where(defined, self.test.df(design), np.nan)

    def take(self, index: IntArray | slice) -> "NormalComparison":
        return self._replace(samples=self.samples.take(index))

    def evaluate(
        self, value: FloatArray, alternative: Alternative
    ) -> tuple[FloatArray, FloatArray]:
        departure, design, endless = self._departure(value)
        statistic, tail = self.test.evaluate(departure, design)
        if endless.size:
            statistic[endless] = np.copysign(np.inf, statistic[endless])
            tail[endless] = 0
        if alternative == "two-sided":
            return statistic, np.minimum(2 * tail, 1)
        away = tail
        if self.test.opposite is not self.test:
            away = self.test.opposite.evaluate(departure, design)[1]
            away[endless] = 0
        return statistic, np.where(_on_side(departure, alternative), tail, 1 - away)

    def log_pvalue(self, value: FloatArray, alternative: Alternative) -> FloatArray:
        departure, design, endless = self._departure(value)
        log_tail = self.test.log_tail(departure, design)
        log_tail[endless] = -np.inf
        if alternative == "two-sided":
            log_pvalue: FloatArray = np.minimum(log_tail + np.log(2), 0)
            return log_pvalue
        away = log_tail
        if self.test.opposite is not self.test:
            away = self.test.opposite.log_tail(departure, design)
            away[endless] = -np.inf
        return np.where(_on_side(departure, alternative), log_tail, np.log1p(-np.exp(away)))

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        error, design = self._standardised()
        estimate = self.estimate
        margin = np.zeros(error.shape)
        live = np.flatnonzero((error > 0) & ~np.isnan(estimate))
        if tail != 0.5 and live.size:
            test = self.test if tail < 0.5 else self.test.opposite
            critical = test.critical(min(tail, 1 - tail), design.take(live))
            margin[live] = np.sign(0.5 - tail) * critical * error[live]
        return estimate - margin, estimate + margin

    def guarded(self, value: FloatArray) -> BoolArray:
        departure, design, endless = self._departure(value)
        guarded = self.test.guarded(departure, design)
        guarded[endless] = False
        return guarded

    def fit(self, value: FloatArray) -> NullFit | None:
        if not self.fitted:
            return None
        gap = self.samples.departure(value)
        departure, design, endless = self._departure(value)
        if isinstance(self.test, Student):
            fit = self.samples.pooled_fit(np.array([gap, np.zeros(gap.shape)]))
        else:
            fit = self._separate_fit(gap, departure, Terms.of(design))
        # Two constant samples that differ have no fit under the null.
        fit.lr_statistic[endless] = np.inf
        fit.means[:, endless] = fit.stds[:, endless] = fit.alternative_mean[endless] = np.nan
        fit.unique[endless], fit.ill_conditioned[endless] = True, False
        return fit

    def _separate_fit(self, gap: FloatArray, departure: FloatArray, terms: Terms) -> NullFit:
        best, swapped, bimodal, rival = solve(squared_departure(departure), terms)
        fractions = np.where(swapped, [best.y, -best.x], [best.x, -best.y])
        means, stds = self.samples.fitted(fractions * gap)
        unique = np.ones(gap.shape, dtype=bool)
        ill_conditioned = best.curvature(terms) < FLAT_CURVATURE
        alternative_mean = np.full(gap.shape, np.nan)
        if rival is not None:
            # A constant sample makes the other mode infinitely unlikely.
            real = np.isfinite(rival.lr_statistic) & (rival.curvature(terms.take(bimodal)) > 0)
            index = bimodal[real]
            fraction = np.where(swapped[bimodal], rival.x, rival.y)[real]
            alternative_mean[index] = self.samples.moments.mean[0, index] - fraction * gap[index]
            ill_conditioned[index] = True
            unique[index] = rival.lr_statistic[real] > best.lr_statistic[index] * (1 + TIE)
        statistic = best.lr_statistic * (departure != 0)
        return NullFit(statistic, means, stds, unique, ill_conditioned, alternative_mean)

    def _standardised(self) -> tuple[FloatArray, Design]:
        """Return the unpooled standard error and the design, without squaring the data's units."""
        errors = self.samples.errors
        total = errors[0] + errors[1]
        shares = np.square(errors / total)
        if np.count_nonzero(total) < total.size:
            shares[:, total == 0] = 0.5
        norm = shares[0] + shares[1]
        shares /= norm
        df = self.samples.df
        return total * np.sqrt(norm), Design(shares[0], shares[1], df[0], df[1])

    def _departure(self, value: FloatArray) -> tuple[FloatArray, Design, IntArray]:
        """Return the departure and design, and where an infinite departure was replaced by ±1."""
        if value.size <= CACHE_BLOCK:
            departure, *parts = self._scaled(value)
        else:
            departure, *parts = gather_blocks(
                lambda part: self.take(part)._scaled(value[part]),
                value.size,
                block_slices(value.size, CACHE_BLOCK),
            )
        endless = np.isinf(departure).nonzero()[0]
        if endless.size:
            departure[endless] = np.sign(departure[endless])
        return departure, Design(*parts), endless

    def _scaled(self, value: FloatArray) -> tuple[FloatArray, ...]:
        error, design = self._standardised()
        return self.samples.departure(value) / error, *design


def _on_side(departure: FloatArray, alternative: Alternative) -> BoolArray:
    return departure > 0 if alternative == "greater" else departure < 0
