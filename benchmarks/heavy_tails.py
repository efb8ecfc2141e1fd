"""Coverage, size, power and speed of ``bf_rstar(dist=...)``.

python -m benchmarks.heavy_tails [simulations]
"""

import platform
import sys
import time
import warnings

import numpy as np
import scipy
from scipy import stats

from bf_stats import DegenerateDataWarning, bf_rstar, bf_welch

ALPHA = 0.05
CONTAMINATED = stats.Mixture([stats.Normal(), stats.Normal(sigma=3)], weights=[0.9, 0.1])
ERRORS = {
    "normal": stats.norm(),
    "Student(6)": stats.t(6),
    "Student(3)": stats.t(3),
    "Cauchy": stats.cauchy(),
    "logistic": stats.logistic(),
    "Gumbel": stats.gumbel_r(),
}
# The true errors, the assumed ones, both sizes, the second scale, and the true difference.
SIZE_DESIGNS = [
    ("Student(6)", "Student(6)", (4, 7), 2, 0),
    ("Student(3)", "Student(3)", (4, 7), 2, 0),
    ("Student(3)", "Student(3)", (10, 10), 1, 0),
    ("logistic", "logistic", (4, 7), 2, 0),
    ("Gumbel", "Gumbel", (4, 7), 2, 0),
    ("Cauchy", "Cauchy", (4, 7), 2, 0),
    ("Cauchy", "Cauchy", (10, 10), 2, 0),
    ("normal", "Student(3)", (10, 10), 2, 0),
    ("Gumbel", "Student(3)", (10, 10), 3, 0),
]
POWER_DESIGNS = [
    ("Student(3)", "Student(3)", (10, 10), 1, 1.5),
    ("Student(6)", "Student(6)", (10, 10), 1, 1.5),
    ("normal", "Student(3)", (10, 10), 1, 1.2),
]


def print_table(headers, rows):
    print("\n| " + " | ".join(headers) + " |\n" + "|---" * len(headers) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def rejections(designs, simulations, rng):
    for truth, assumed, sizes, scale, difference in designs:
        a, b = (ERRORS[truth].rvs((size, simulations), random_state=rng) for size in sizes)
        a, b = a + difference, scale * b
        result = bf_rstar(a, b, dist=ERRORS[assumed])
        pvalues = [
            result.pvalue,
            bf_rstar(a, b, dist=ERRORS[assumed], monotone=False).pvalue,
            stats.chi2.sf(result.fit.lr_statistic, 1),
            bf_welch(a, b).pvalue,
        ]
        yield [
            truth,
            assumed,
            f"{sizes[0]}, {sizes[1]}",
            f"1, {scale}",
            f"{difference}",
            *(f"{np.mean(pvalue < ALPHA):.1%}" for pvalue in pvalues),
            f"{np.isnan(result.pvalue).sum()}",
        ]


def least_seconds(function, *arguments, **options):
    times = []
    while len(times) < 7 and sum(times) < 2:
        start = time.process_time()
        function(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def timings(rng):
    for name, dist, tests in [
        ("`t(6)`", stats.t(6), 2000),
        ("`logistic`", stats.logistic, 2000),
        ("`gumbel_r`", stats.gumbel_r, 2000),
        ("`skewnorm(4)`, numerical", stats.skewnorm(4), 2000),
        ("a normal mixture, numerical and multimodal", CONTAMINATED, 20),
    ]:
        a, b = rng.standard_t(6, (4, tests)), 2 * rng.standard_t(6, (7, tests))
        batch, alone = bf_rstar(a, b, dist=dist), bf_rstar(a[:, 0], b[:, 0], dist=dist)
        yield [
            name,
            f"{1e3 * least_seconds(bf_rstar, a[:, 0], b[:, 0], dist=dist):.0f} ms",
            f"{1e3 * least_seconds(alone.confidence_interval):.0f} ms",
            f"{tests:,}",
            f"{1e6 * least_seconds(bf_rstar, a, b, dist=dist) / tests:,.0f} µs",
            f"{1e3 * least_seconds(batch.confidence_interval) / tests:.1f} ms",
        ]


def main(simulations=50_000):
    warnings.simplefilter("ignore", DegenerateDataWarning)
    rng = np.random.default_rng(5)
    print(f"{platform.machine()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(f"Two-sided rejections at {ALPHA:.0%}, in {simulations:,} simulations a row")
    headers = ["Errors", "`dist`", "Sizes", "Scales", "Difference"]
    headers += ["r\\*", "Bare r\\*", "r", "Welch", "Undefined"]
    print_table(headers, rejections(SIZE_DESIGNS, simulations, rng))
    print_table(headers, rejections(POWER_DESIGNS, simulations, rng))
    print_table(
        ["`dist`", "One test", "Its interval", "Batch", "Each test", "Each interval"], timings(rng)
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
