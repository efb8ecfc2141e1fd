"""Small-sample corrections to the likelihood ratio, for any number of samples.

``slack`` is one minus a sample's share of the total precision. With two samples it is the sample's
share of the squared standard error.
"""

import numpy as np
from scipy import special

from bf_stats._typing import FloatArray

_SERIES_DF = 200
_SMALL_DF = np.arange(1, _SERIES_DF)
_SMALL_MEANS = (_SMALL_DF + 1) * (special.psi((_SMALL_DF + 1) / 2) - special.psi(_SMALL_DF / 2))
# Sizes and spreads that make the factor exactly zero leave only rounding error in it.
_ROUNDING = 1e-12


def bartlett_factor(df: FloatArray, slack: FloatArray) -> FloatArray:
    """Return the divisor of one sample's term in the likelihood ratio; 1 for a known variance.

    ``df`` holds whole numbers.
    """
    # The mean of the one-sample statistic, n (psi(n / 2) - psi(df / 2)), cancels as n grows.
    inverse = 1 / df
    exact_mean = np.where(
        df < _SERIES_DF,
        _SMALL_MEANS.take(np.fmin(df - 1, _SERIES_DF).astype(np.intp), mode="clip"),
        (1 + inverse) * (1 + inverse / 2 - inverse * inverse * inverse / 4),
    )
    factor: FloatArray = 1 + (exact_mean - 1) * (2 + slack) / 3
    return factor


def scale_factor(dispersion: FloatArray, contrasts: int) -> FloatArray:
    """Return Bozdogan and Ramirez's factor from the sum of slack**2 / df; NaN unless positive."""
    factor = 1 - 2 * dispersion / contrasts
    return np.where(factor > _ROUNDING, factor, np.nan)
