"""The true size of each test against the ratio of the SDs."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.calibration.designs import rejection
from benchmarks.calibration.page import PAGE

PATH = "figures/calibration.png"
SIZES = [(3, 10), (5, 5), (10, 10)]
ALPHAS = [0.05, 0.001]
RATIOS = np.geomspace(0.01, 100, 161)
STYLES = {
    "Welch": {"label": "bf_welch", "color": "#D55E00"},
    "r\\*": {"label": "bf_rstar", "color": "#0072B2", "linewidth": 2.4},
    "LRT": {"label": "bf_lrt", "color": "#CC79A7", "linestyle": "-."},
    "Exact": {"label": "bf_exact", "color": "#009E73", "linestyle": "--"},
    "Fiducial": {"label": "bf_fiducial", "color": "#555555", "linestyle": ":"},
}


def blocks():
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    grid = figure.subplots(len(ALPHAS), len(SIZES), sharex=True, sharey="row")
    for row, alpha in zip(grid, ALPHAS, strict=True):
        for ax, nobs in zip(row, SIZES, strict=True):
            ax.axhline(alpha, color="black", linewidth=0.6)
            for name, style in STYLES.items():
                ax.plot(RATIOS, rejection(name, 0, (RATIOS, 1), nobs, alpha), **style)
            ax.set_title(f"Sizes {nobs[0]} and {nobs[1]}, alpha = {alpha}", fontsize="medium")
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
            ax.spines[["top", "right"]].set_visible(False)
    grid[0, 0].set_ylabel("False-positive rate")
    grid[-1, 0].set(yscale="log", ylabel="False-positive rate (log scale)")
    grid[-1, 0].yaxis.set_major_formatter("{x:g}")
    figure.supxlabel("First SD over second SD", fontsize="medium")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(STYLES), frameon=False)
    figure.savefig(PAGE.parent / PATH, dpi=130, metadata={"Software": None})
    return {"figure": f"![The false-positive rate of five tests against the SD ratio]({PATH})"}
