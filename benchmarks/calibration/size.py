"""The least and greatest true size of each two-sample test, by quadrature."""

from benchmarks.calibration.designs import ALPHAS, SIZES, TESTS, size_range
from benchmarks.calibration.page import level, listed, table

POINTS = 81


def _multiple(value):
    return f"{value:.2f}" if value < 10 else f"{value:.1f}" if value < 100 else f"{value:,.0f}"


def blocks():
    tables = []
    for alpha in ALPHAS:
        rows = [
            [listed(nobs)]
            + ["–".join(map(_multiple, size_range(name, nobs, alpha, POINTS))) for name in TESTS]
            for nobs in SIZES
        ]
        tables += [f"### Size at alpha = {level(alpha)}", table(["Sizes", *TESTS], rows)]
    return {"size": "\n\n".join(tables)}
