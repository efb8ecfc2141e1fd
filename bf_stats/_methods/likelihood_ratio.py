"""The two-sample likelihood-ratio test of Bozdogan and Ramirez."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bf_stats._methods.constrained_pair import Terms, departure_reaching, solve, squared_departure
from bf_stats._methods.corrections import bartlett_factor, scale_factor
from bf_stats._methods.two_sample import Design, TwoSampleTest
from bf_stats._numerics.tails import log_chi2_tail
from bf_stats._typing import Correction, FloatArray


@dataclass(frozen=True)
class LikelihoodRatio(TwoSampleTest):
    """The corrected statistic on chi-square. A one-sided p-value is half the two-sided one."""

    correction: Correction

    def df(self, design: Design) -> FloatArray:
        if self.correction == "adjusted":
            return 1 / scale_factor(1 / design.welch_df, 1)
        return np.ones(design.df1.shape)

    def evaluate(self, departure: FloatArray, design: Design) -> tuple[FloatArray, FloatArray]:
        statistic = self._statistic(departure, design)
        if self.correction == "adjusted":
            return statistic, special.chdtrc(self.df(design), statistic) / 2
        return statistic, special.ndtr(-np.sqrt(statistic))

    def log_tail(self, departure: FloatArray, design: Design) -> FloatArray:
        statistic = self._statistic(departure, design)
        log_tail: FloatArray = log_chi2_tail(statistic, self.df(design)) - np.log(2)
        return log_tail

    def critical(self, tail: float, design: Design) -> FloatArray:
        if self.correction == "adjusted":
            target = np.sqrt(special.chdtri(self.df(design), 2 * tail))
        else:
            target = -special.ndtri(tail) / np.sqrt(self._multiplier(design))
        shift = -0.5 if self.correction == "bartlett" else 1.0
        return departure_reaching(_root, target, self._terms(design), design.welch_df, shift)

    def _statistic(self, departure: FloatArray, design: Design) -> FloatArray:
        least = solve(squared_departure(departure), self._terms(design)).best.lr_statistic
        return np.where(departure == 0, 0.0, least) * self._multiplier(design)

    def _multiplier(self, design: Design) -> FloatArray:
        if self.correction in ("none", "bartlett"):
            return np.ones(design.df1.shape)
        factor = scale_factor(1 / design.welch_df, 1)
        # "adjusted" leaves the statistic alone, but is undefined wherever "scaled" is.
        return factor if self.correction == "scaled" else factor / factor

    def _terms(self, design: Design) -> Terms:
        terms = Terms.of(design)
        if self.correction != "bartlett":
            return terms
        factor1 = bartlett_factor(design.df1, design.share1)
        factor2 = bartlett_factor(design.df2, design.share2)
        return Terms(terms.s1 * factor1, terms.s2 * factor2, terms.g1 * factor1, terms.g2 * factor2)


def _root(square: FloatArray, terms: Terms) -> FloatArray:
    return np.sqrt(solve(square, terms).best.lr_statistic)
