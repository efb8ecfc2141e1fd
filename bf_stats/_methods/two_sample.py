"""The shape of a two-sample test under normal errors.

Every such test sees the data only through a :class:`Design` and the *departure*: the difference
in means, less the hypothesised one, over its standard error. It treats both signs of the departure
alike. Intervals, significance curves, power and pairs are written once against this.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bf_stats._typing import BoolArray, FloatArray, IntArray


class Design(NamedTuple):
    """What the samples' sizes and spreads say, free of the data's units.

    Attributes
    ----------
    share1, share2
        Each sample's share of the squared standard error. They sum to one; both are kept so that a
        tiny share keeps its digits. A constant sample has share zero.
    df1, df2
        Each sample's size less one; infinite where the variance is known.
    """

    share1: FloatArray
    share2: FloatArray
    df1: FloatArray
    df2: FloatArray

    def take(self, index: IntArray | BoolArray | slice) -> "Design":
        """Select or repeat tests."""
        return Design(self.share1[index], self.share2[index], self.df1[index], self.df2[index])

    @property
    def welch_df(self) -> FloatArray:
        """The Welch-Satterthwaite degrees of freedom."""
        return 1 / (self.share1**2 / self.df1 + self.share2**2 / self.df2)


class TwoSampleTest(ABC):
    """A statistic, its tail probability and the critical departure.

    All arrays are one-dimensional and equally long. A departure is finite, or NaN where there is
    no answer; the design may then be NaN too.
    """

    @abstractmethod
    def df(self, design: Design) -> FloatArray:
        """Return the degrees of freedom of the reference distribution."""

    @abstractmethod
    def evaluate(self, departure: FloatArray, design: Design) -> tuple[FloatArray, FloatArray]:
        """Return the statistic, and the one-sided p-value on the departure's own side."""

    @abstractmethod
    def log_tail(self, departure: FloatArray, design: Design) -> FloatArray:
        """Return the log of that one-sided p-value, finite where it underflows."""

    @abstractmethod
    def critical(self, tail: float, design: Design) -> FloatArray:
        """Return the greatest departure whose one-sided p-value reaches ``tail``, in (0, 1/2)."""

    def boundary(self, tail: float, design: Design) -> FloatArray:
        """Return, a row each, the departures at which rejection starts, stops, starts again..."""
        return self.critical(tail, design)[None]

    @property
    def opposite(self) -> "TwoSampleTest":
        """The test whose tail is one minus the p-value on the side away from the departure."""
        return self

    def error_ratio(self, design: Design) -> FloatArray | float:
        """Return the standard error that the test reports, over the unpooled one."""
        return 1.0

    def guarded(self, departure: FloatArray, design: Design) -> BoolArray:
        """Tell where a monotone guard changes the answer."""
        return np.zeros(departure.shape, dtype=bool)
