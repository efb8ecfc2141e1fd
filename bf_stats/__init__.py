"""Compare means when the variances differ: the Behrens-Fisher problem."""

from bf_stats._api.frequentist import bf_lrt, bf_rstar, bf_welch
from bf_stats._api.pairwise import bf_pairwise
from bf_stats._samples.sample_stats import SampleStats
from bf_stats._status import DegenerateDataWarning

__version__ = "0.1.0"

__all__ = [
    "DegenerateDataWarning",
    "SampleStats",
    "bf_lrt",
    "bf_pairwise",
    "bf_rstar",
    "bf_welch",
]
