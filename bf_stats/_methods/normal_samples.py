"""A batch of normal samples, as the kernels see it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bf_stats._methods.comparison import NullFit
from bf_stats._numerics.moments import Moments
from bf_stats._typing import FloatArray, IntArray


class NormalSamples(NamedTuple):
    """Moments of shape ``(samples, tests)``, and each known SD, with NaN where it is unknown.

    A test that has no answer has NaN offsets.
    """

    moments: Moments
    known: FloatArray | None = None

    def take(self, index: IntArray | slice) -> "NormalSamples":
        """Select or repeat tests."""
        return NormalSamples(
            self.moments.take(index), None if self.known is None else self.known[:, index]
        )

    def pairs(self, first: IntArray, second: IntArray) -> "NormalSamples":
        """Return a two-sample test for each pair of each test, with the pairs varying slowest."""
        pair = np.array([first, second])
        return NormalSamples(
            self.moments.map(lambda part: part[pair].reshape(2, -1)),
            None if self.known is None else self.known[pair].reshape(2, -1),
        )

    @property
    def std(self) -> FloatArray:
        """The known SD, or else the observed one."""
        if self.known is None:
            return self.moments.std
        return np.where(np.isnan(self.known), self.moments.std, self.known)

    @property
    def df(self) -> FloatArray:
        """The degrees of freedom of that SD."""
        df = self.moments.nobs - 1
        return df if self.known is None else np.where(np.isnan(self.known), df, np.inf)

    @property
    def errors(self) -> FloatArray:
        """The standard error of each mean."""
        return self.std / np.sqrt(self.moments.nobs)

    @property
    def difference(self) -> FloatArray:
        """The first mean minus the second."""
        return self.departure(0.0)

    def departure(self, value: FloatArray | float) -> FloatArray:
        """Return the difference less ``value``, with the large parts cancelled first."""
        origin, offset = self.moments.origin, self.moments.offset
        departure: FloatArray = (origin[0] - origin[1] - value) + (offset[0] - offset[1])
        return departure

    def centres(self, reference: IntArray) -> FloatArray:
        """Return each mean, less that of one sample in each test."""
        origin, offset = self.moments.origin, self.moments.offset
        tests = np.arange(reference.size)
        centres: FloatArray = (origin - origin[reference, tests]) + (
            offset - offset[reference, tests]
        )
        return centres

    def hedges_g(self) -> FloatArray:
        """Return the difference over the root mean of the two variances, corrected for bias.

        The correction is Hedges' exact one, at the Satterthwaite degrees of freedom of that mean.
        """
        std = self.std
        total = np.hypot(std[0], std[1])
        df = 1 / ((std / total) ** 4 / self.df).sum(axis=0)
        correction = np.where(df < 1e15, special.poch((df - 1) / 2, 0.5) / np.sqrt(df / 2), 1.0)
        effect: FloatArray = np.sqrt(2) * self.difference / total * correction
        return np.where(df > 1, effect, np.nan)

    def lr_statistic(self, residuals: FloatArray) -> FloatArray:
        """Return minus twice the log likelihood ratio, given each mean less its fitted one."""
        squares, df = np.square(residuals / self.errors), self.df
        terms = np.where(df < np.inf, self.moments.nobs * np.log1p(squares / df), squares)
        statistic: FloatArray = terms.sum(axis=0)
        return statistic

    def fitted(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the means and SDs under the null, given each sample's mean less its fitted one."""
        moments = self.moments
        stds = np.hypot(moments.std * np.sqrt(1 - 1 / moments.nobs), residuals)
        if self.known is not None:
            stds = np.where(np.isnan(self.known), stds, self.known + 0 * residuals)
        return moments.origin + (moments.offset - residuals), stds

    def pooled_squares(self, centres: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the residuals from the grand mean, the pooled SD, and the F ratio's numerator."""
        nobs, std = self.moments.nobs, self.moments.std
        residuals = centres - (nobs / nobs.sum(axis=0) * centres).sum(axis=0)
        unit = std.max(axis=0)
        pooled = unit * np.sqrt((self.df * (std / unit) ** 2).sum(axis=0) / self.df.sum(axis=0))
        return residuals, pooled, (nobs * (residuals / pooled) ** 2).sum(axis=0)

    def pooled_fit(self, centres: FloatArray) -> NullFit:
        """Return the fit with one variance, given the means less their values under the null."""
        residuals, pooled, between = self.pooled_squares(centres)
        total, df = self.moments.nobs.sum(axis=0), self.df.sum(axis=0)
        std = pooled * np.sqrt((df + between) / total)
        return NullFit(
            total * np.log1p(between / df),
            self.fitted(residuals)[0],
            np.broadcast_to(std, residuals.shape).copy(),
            np.ones(std.shape, dtype=bool),
            np.zeros(std.shape, dtype=bool),
            np.full(std.shape, np.nan),
        )
