"""Compare means when the variances differ: the Behrens-Fisher problem."""

from bf_stats._api.bayes import bf_bayes
from bf_stats._api.conservative import bf_exact, bf_fiducial
from bf_stats._api.frequentist import bf_lrt, bf_rstar, bf_welch
from bf_stats._api.pairwise import bf_pairwise
from bf_stats._api.planning import bf_power, bf_sample_size
from bf_stats._samples.sample_stats import SampleStats
from bf_stats._status import DegenerateDataWarning

__version__ = "0.1.0"

__all__ = [
    "DegenerateDataWarning",
    "SampleStats",
    "bf_bayes",
    "bf_exact",
    "bf_fiducial",
    "bf_lrt",
    "bf_pairwise",
    "bf_power",
    "bf_rstar",
    "bf_sample_size",
    "bf_welch",
]
