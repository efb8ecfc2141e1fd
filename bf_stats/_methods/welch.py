"""The t tests: Welch's, which is Maity and Sherman's when a variance is known, and Student's."""

from dataclasses import dataclass

import numpy as np

from bf_stats._methods.two_sample import Design, TwoSampleTest
from bf_stats._numerics.tails import log_student_tail, student_quantile, student_tail
from bf_stats._typing import FloatArray


@dataclass(frozen=True)
class Welch(TwoSampleTest):
    """The departure, on Student's t with the Welch-Satterthwaite degrees of freedom."""

    def df(self, design: Design) -> FloatArray:
        return design.welch_df

    def evaluate(self, departure: FloatArray, design: Design) -> tuple[FloatArray, FloatArray]:
        statistic = departure / self.error_ratio(design)
        return statistic, student_tail(statistic, self.df(design))

    def log_tail(self, departure: FloatArray, design: Design) -> FloatArray:
        return log_student_tail(departure / self.error_ratio(design), self.df(design))

    def critical(self, tail: float, design: Design) -> FloatArray:
        return student_quantile(tail, self.df(design)) * self.error_ratio(design)


@dataclass(frozen=True)
class Student(Welch):
    """The pooled t test, which is exact when the variances are equal."""

    def df(self, design: Design) -> FloatArray:
        return design.df1 + design.df2

    def error_ratio(self, design: Design) -> FloatArray:
        nobs1, nobs2 = design.df1 + 1, design.df2 + 1
        squares = design.df1 * nobs1 * design.share1 + design.df2 * nobs2 * design.share2
        return np.sqrt(squares / self.df(design) * (1 / nobs1 + 1 / nobs2))
