"""What a result needs from a batch of two-sample problems, whatever the error distribution."""

from typing import NamedTuple, Protocol

from bf_stats._typing import Alternative, BoolArray, FloatArray, IntArray

FLAT_CURVATURE = 0.01
"""A mode is about to split when its observed information is below this share of the expected."""

TIE = 1e-10
"""Two modes tie when their likelihood-ratio statistics agree to this relative error."""


class NullFit(NamedTuple):
    """The maximum-likelihood fit under the null hypothesis.

    Attributes
    ----------
    lr_statistic : float or ndarray
        Minus twice the log likelihood ratio, with no correction.
    means, stds : ndarray
        Each sample's fitted mean and standard deviation (with ``dist``, its location and scale),
        on the first axis.
    unique : bool or ndarray
        False where two maxima of the likelihood tie.
    ill_conditioned : bool or ndarray
        True where the likelihood has several local maxima, or one that is about to split.
    alternative_mean : float or ndarray
        The first sample's mean at the next best local maximum; NaN where there is none.
    """

    lr_statistic: FloatArray
    means: FloatArray
    stds: FloatArray
    unique: BoolArray
    ill_conditioned: BoolArray
    alternative_mean: FloatArray


class Comparison(Protocol):
    """A two-sample test, bound to a batch of data.

    ``value`` holds a hypothesised difference for each test, in the data's units. A test with no
    answer gives NaN.
    """

    @property
    def estimate(self) -> FloatArray:
        """The first sample's mean or location, minus the second's."""

    @property
    def standard_error(self) -> FloatArray:
        """The standard error of the estimate."""

    @property
    def df(self) -> FloatArray:
        """The degrees of freedom of the reference distribution."""

    def take(self, index: IntArray | slice) -> "Comparison":
        """Select or repeat tests, cheaply."""

    def evaluate(
        self, value: FloatArray, alternative: Alternative
    ) -> tuple[FloatArray, FloatArray]:
        """Return the statistic and the p-value."""

    def log_pvalue(self, value: FloatArray, alternative: Alternative) -> FloatArray:
        """Return the log of the p-value, finite where that underflows."""

    def limits(self, tail: float) -> tuple[FloatArray, FloatArray]:
        """Return the two confidence limits that each leave out ``tail``, which is in (0, 1).

        They are the least value whose "greater" p-value reaches ``tail``, and the greatest whose
        "less" p-value does.
        """

    def fit(self, value: FloatArray) -> NullFit | None:
        """Return the fit under the null, if the test rests on one."""

    def guarded(self, value: FloatArray) -> BoolArray:
        """Tell where the monotone guard changes the answer."""
