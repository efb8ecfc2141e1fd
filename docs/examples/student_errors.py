"""Analyse Student and normal data both ways, as in section 6 of Fraser and Zeng.

The paper's data were left blank, so these are generated from its design: 4 values at location 5
with scale 1, and 7 at location 10 with scale 2.

    python docs/examples/student_errors.py [figure.png]
"""

import sys

import numpy as np
from scipy import stats

from bf_stats import bf_rstar

ERRORS = {"Student(6)": stats.t(6), "normal": stats.norm()}
REPEATS = 1000


def draw(errors, rng):
    """Return both samples, with a column for each repeat of the experiment."""
    first = 5 + errors.rvs((4, REPEATS), random_state=rng)
    second = 10 + 2 * errors.rvs((7, REPEATS), random_state=rng)
    return first, second


def main(arguments):
    """Print the comparison, and save its significance curves if given a path."""
    rng = np.random.default_rng(6)
    shown = {}
    for truth, errors in ERRORS.items():
        a, b = draw(errors, rng)
        print(f"Data with {truth} errors. The true difference is -5.")
        intervals = []
        for name, dist in ERRORS.items():
            result = shown[truth, name] = bf_rstar(a[:, 0], b[:, 0], dist=dist)
            low, high = result.confidence_interval()
            print(
                f"  {name + ' analysis':<20} estimate {result.estimate:.2f}, "
                f"95% interval ({low:.2f}, {high:.2f})"
            )
            intervals.append(np.array(bf_rstar(a, b, dist=dist).confidence_interval()))

        # One data set may be a lucky one, so see how far the analyses part in many.
        student, normal = intervals
        shift = np.abs(student - normal).max(axis=0) / (student[1] - student[0])
        print(
            f"  In {REPEATS} such data sets, a limit moves by over a tenth of the interval's "
            f"width in {np.mean(shift > 0.1):.1%}."
        )
    if arguments:
        save_figure(shown, arguments[0])


def save_figure(results, path):
    """Overlay the two analyses of each data set, as in the paper's Figures 1 and 2."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4), layout="constrained")
    for ax, truth in zip(figure.subplots(1, 2), ERRORS, strict=True):
        for name in ERRORS:
            results[truth, name].plot(ax, label=f"{name} analysis")
        ax.set_title(f"Data with {truth} errors")
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1:])
