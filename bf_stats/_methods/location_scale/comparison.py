"""r* under location-scale errors, bound to a batch of data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bf_stats._methods.comparison import FLAT_CURVATURE, NullFit
from bf_stats._methods.location_scale.families import Family
from bf_stats._methods.location_scale.full_fit import fit_sample
from bf_stats._methods.location_scale.limits import outermost_departures
from bf_stats._methods.location_scale.null_fit import Pair, fit_null
from bf_stats._methods.location_scale.statistic import informations, roots
from bf_stats._numerics.blocks import block_slices
from bf_stats._numerics.ragged import Ragged
from bf_stats._status import Status
from bf_stats._typing import Alternative, BoolArray, FloatArray, Formula, IntArray, StatusArray

_LIMITS_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class LocationScaleComparison:
    """A :class:`~bf_stats._methods.comparison.Comparison` of two locations.

    With ``monotone``, a guard removes the spikes of the bare formula; see
    :func:`~bf_stats._methods.location_scale.statistic.roots`.
    """

    pair: Pair
    formula: Formula
    monotone: bool

    @classmethod
    def from_samples(
        cls,
        samples: tuple[Ragged, Ragged],
        families: tuple[Family, Family],
        formula: Formula,
        monotone: bool,
    ) -> "LocationScaleComparison":
        """Fit a batch, a row of each sample for each test. The values are copied."""
        possible = (samples[0].counts > 1) & (samples[1].counts > 1)
        first, second = (
            fit_sample(rows._replace(counts=rows.counts * possible), family)
            for rows, family in zip(samples, families, strict=True)
        )
        return cls(Pair(first, second), formula, monotone)

    @property
    def status(self) -> StatusArray:
        """What the full fit found. A test may still give NaN at a particular hypothesised value."""
        first, second = self.pair.first.status, self.pair.second.status
        not_finite = (first == Status.NOT_FINITE) | (second == Status.NOT_FINITE)
        return np.where(not_finite, np.int8(Status.NOT_FINITE), np.maximum(first, second))

    @property
    def estimate(self) -> FloatArray:
        """The first sample's location, minus the second's."""
        return self.pair.departure(0.0)

    @property
    def standard_error(self) -> FloatArray:
        """The standard error of the estimate, from the observed information."""
        return self.pair.standard_error

    @property
    def df(self) -> FloatArray:
        """Infinite, as the reference distribution is normal."""
        return np.where(np.isnan(self.standard_error), np.nan, np.inf)

    def take(self, index: IntArray | slice) -> "LocationScaleComparison":
        """Select or repeat tests, cheaply."""
        return replace(self, pair=self.pair.take(index))

    def evaluate(
        self, value: FloatArray, alternative: Alternative
    ) -> tuple[FloatArray, FloatArray]:
        """Return r* and the p-value; both are NaN where either is undefined."""
        statistic, score = self._scores(value)
        pvalue = special.ndtr(_towards(score, alternative))
        return statistic, 2 * pvalue if alternative == "two-sided" else pvalue

    def log_pvalue(self, value: FloatArray, alternative: Alternative) -> FloatArray:
        """Return the log of the p-value, finite where that underflows."""
        log_tail: FloatArray = special.log_ndtr(_towards(self._scores(value)[1], alternative))
        return np.minimum(log_tail + np.log(2), 0.0) if alternative == "two-sided" else log_tail

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        """Return the outermost values whose one-sided p-values reach ``tail``."""
        critical = -float(special.ndtri(tail))
        limits = np.array([self.estimate, self.estimate])
        tests = np.flatnonzero(self.standard_error > 0)
        for part in block_slices(tests.size, _LIMITS_BLOCK):
            index = tests[part]
            side = np.repeat([1.0, -1.0], index.size)
            limits[:, index] -= outermost_departures(
                self.pair.take(np.tile(index, 2)), side, critical, self.formula, self.monotone
            ).reshape(2, -1)
        return limits[0], limits[1]

    def fit(self, value: FloatArray) -> NullFit:
        """Return the locations and scales under the null hypothesis."""
        departure, tests = self._departures(value)
        statistic = (departure / self.standard_error) ** 2
        alternative = np.full(departure.size, np.nan)
        locations, scales = np.full((2, 2, departure.size), np.nan)
        unique = np.ones(departure.size, dtype=bool)
        ill_conditioned = self.pair.first.several_maxima | self.pair.second.several_maxima
        for part in block_slices(tests.size, self.pair.block):
            index = tests[part]
            pair = self.pair.take(index)
            summit, statistic[index] = fit_null(pair, departure[index])
            unit = np.where(np.isnan(statistic[index]), np.nan, pair.scales)
            for this, side in enumerate(pair):
                shift = side.offset + unit[this] * summit.location[this]
                locations[this, index] = side.origin + shift
            scales[:, index] = unit * np.exp(summit.log_scale)
            unique[index] = summit.unique
            alternative[index] = pair.first.origin + (
                pair.first.offset + unit[0] * summit.runner_up
            )
            observed, mixed = informations(pair, summit)
            flat = observed < FLAT_CURVATURE * mixed
            ill_conditioned[index] |= flat | ~np.isnan(summit.runner_up)
        return NullFit(statistic, locations, scales, unique, ill_conditioned, alternative)

    def guarded(self, value: FloatArray) -> BoolArray:
        """Tell where the guard changes the answer."""
        departure, tests = self._departures(value)
        guarded = np.zeros(departure.size, dtype=bool)
        if self.monotone:
            guarded[tests] = roots(self.pair.take(tests), departure[tests], guard=True).guarded
        return guarded

    def _departures(self, value: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the departures, and the tests that need a constrained fit."""
        departure = self.pair.departure(value)
        return departure, np.flatnonzero(np.isfinite(departure) & (self.standard_error > 0))

    def _scores(self, value: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return r*, and the normal quantile of the "less" p-value."""
        departure, tests = self._departures(value)
        # This settles the other tests: an infinite value, two constant samples, or no full fit.
        statistic = departure / self.standard_error
        score = statistic.copy()
        found = roots(self.pair.take(tests), departure[tests], self.monotone)
        found_score = found.score(self.formula)
        statistic[tests], score[tests] = np.where(
            np.isfinite(found_score), np.array([found.rstar, found_score]), np.nan
        )
        return statistic, score


def _towards(score: FloatArray, alternative: Alternative) -> FloatArray:
    """Turn the score so that the tail of ``alternative`` lies below it."""
    if alternative == "two-sided":
        return -np.abs(score)
    return score if alternative == "less" else -score
