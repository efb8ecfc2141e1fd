"""Draw the figures of the page on summaries and plots.

python docs/examples/figures.py [output directory]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from statsmodels.datasets import modechoice

from bf_stats import bf_lrt, bf_rstar, bf_welch


def significance(ax):
    """Overlay three tests of the polymer viscosities, as in Wong and Wu's Figure 1."""
    before = [724, 718, 776, 760, 745, 759, 795, 756, 742, 740, 761, 749, 739, 747, 742]
    after = [735, 775, 729, 755, 783, 760, 738, 780]
    results = {
        "Maity and Sherman's t": bf_welch(before, after, known_std=(20, None)),
        "likelihood ratio r": bf_lrt(before, after, known_std=(20, None), correction="none"),
        "third-order r*": bf_rstar(before, after, known_std=(20, None)),
    }
    for label, result in results.items():
        result.plot(ax, confidence_level=0.9, label=label)
    ax.set_xlabel("difference in mean viscosity, before − after (dotted: 90% interval)")


def forest_of_groups(ax):
    """Compare the travel times of four modes, pair by pair."""
    bf_lrt("invt", groups="mode", data=trips()).plot(ax)


def forest_of_batch(ax):
    """Compare the travel times by train and by car, in each third of household income."""
    data = trips()
    thirds = np.searchsorted(data["hinc"].quantile([1 / 3, 2 / 3]), data["hinc"])
    data["income"] = np.array(["1: low income", "2: middle income", "3: high income"])[thirds]
    for test, label in ((bf_rstar, "r*"), (bf_welch, "Welch")):
        result = test("invt", groups="mode", data=data, by="income", order=["train", "car"])
        result.plot(ax, label=label)


def profile(ax):
    """Show a likelihood with two modes."""
    bf_lrt([4, 6, 7], [10, 11, 13], [3, 4, 6]).plot(ax, kind="profile")


def trips():
    """Return the journeys that were made, from Greene and Hensher's study of mode choice."""
    data = modechoice.load_pandas().data.query("choice == 1")
    return data.assign(mode=data["mode"].map({1: "air", 2: "train", 3: "bus", 4: "car"}))


def main(directory="."):
    """Save each figure under its function's name."""
    Path(directory).mkdir(parents=True, exist_ok=True)
    heights = {significance: 4.2, forest_of_groups: 3.2, forest_of_batch: 2.8, profile: 3.6}
    for draw, height in heights.items():
        figure = Figure(figsize=(7, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(Path(directory, f"{draw.__name__}.png"), dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
