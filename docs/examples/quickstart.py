"""Test whether a new catalyst changed a polymer's viscosity.

The data are from Wong and Wu, "Likelihood analysis for the difference in means of two independent
normal distributions with one variance unknown". Before the change, the process had a known
standard deviation of 20.
"""

import pandas as pd

from bf_stats import bf_rstar, bf_welch

before = pd.Series(
    [724, 718, 776, 760, 745, 759, 795, 756, 742, 740, 761, 749, 739, 747, 742], name="before"
)
after = pd.Series([735, 775, 729, 755, 783, 760, 738, 780], name="after")

print(bf_rstar(before, after).summary(confidence_level=0.90))

print("\n90% intervals for before - after")
for known_std in (None, (20, None)):
    for test in (bf_rstar, bf_welch):
        result = test(before, after, known_std=known_std)
        low, high = result.confidence_interval(0.90)
        call = f"{test.__name__}, known_std={known_std}"
        print(f"{call:32} ({low:.4f}, {high:.4f})  p = {result.pvalue:.4f}")
