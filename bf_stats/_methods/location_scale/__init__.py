"""r* for the difference in location of two samples with any smooth error distributions.

The model is that of Fraser and Zeng, "The Behrens Fisher problem by third order asymptotics",
section 5: each sample is ``location + scale * error``.

=============  ====================================================================
Module         Job
=============  ====================================================================
families       Log densities and their derivatives, in closed form
tabulated      The same for any other density, from a piecewise polynomial
likelihood     A sample's log likelihood, with its slope and curvature
ascent         Newton's method from many starts at once
full_fit       Each sample's own location and scale
null_fit       The fit with the difference in locations held fixed
statistic      r, q, r* and the two tail formulas
limits         The outermost values that the test accepts
comparison     All of this, bound to a batch of data
=============  ====================================================================
"""

from bf_stats._methods.location_scale.comparison import LocationScaleComparison
from bf_stats._methods.location_scale.families import Family, Gumbel, Logistic, Normal, Student
from bf_stats._methods.location_scale.tabulated import RoughDensityError, tabulate

__all__ = [
    "Family",
    "Gumbel",
    "LocationScaleComparison",
    "Logistic",
    "Normal",
    "RoughDensityError",
    "Student",
    "tabulate",
]
