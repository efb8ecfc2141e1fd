"""Repeat the example of Bretthorst's "On the difference in means", and draw its two figures.

The data are the lifetimes, in hours, of components from two makers.

    python docs/examples/bretthorst.py [figure.png]
"""

import sys

from bf_stats import SampleStats, bf_bayes


def main(arguments):
    """Print the summary, and save the plots if given a path."""
    first, second = SampleStats(50, 6.48, 4), SampleStats(42, 7.48, 9)
    result = bf_bayes(first, second, mean_bounds=(34, 58), std_bounds=(3, 10))
    print(result.summary())
    if not arguments:
        return

    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=(1, 2))
    result.plot(top.subplots(), kind="probabilities")
    for ax, kind in zip(bottom.subplots(1, 2), ("difference", "std_ratio"), strict=True):
        result.plot(ax, kind=kind)
    figure.savefig(arguments[0], dpi=110)


if __name__ == "__main__":
    main(sys.argv[1:])
