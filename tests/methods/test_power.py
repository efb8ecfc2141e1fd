"""The parts of the power integral and of the sample-size search that the public tests cannot see."""

import numpy as np
import pytest
from scipy import special

from bf_stats._methods.likelihood_ratio import LikelihoodRatio
from bf_stats._methods.power import Population, power
from bf_stats._methods.rstar import RStar
from bf_stats._methods.two_sample import Design
from bf_stats._methods.welch import Welch


@pytest.fixture(autouse=True)
def _quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def design_of(log_odds, df1, df2):
    dfs = np.full(log_odds.shape, float(df1)), np.full(log_odds.shape, float(df2))
    return Design(special.expit(log_odds), special.expit(-log_odds), *dfs)


@pytest.mark.parametrize("formula", ["barndorff-nielsen", "lugannani-rice"])
@pytest.mark.parametrize(("df1", "df2"), [(1, 1), (2, 2), (1, 4), (6, 3), (2, np.inf)])
@pytest.mark.parametrize("tail", [0.025, 0.002])
def test_boundary_is_where_the_bare_formula_rejects(formula, df1, df2, tail):
    test, departures = RStar(formula, monotone=False), np.geomspace(1, 300, 700)
    design = design_of(np.linspace(-3, 3, 121), df1, df2)
    inside = (test.boundary(tail, design)[:, :, None] < departures).sum(axis=0) % 2 == 1
    repeated = design.take(np.arange(121).repeat(departures.size))
    scanned = test.evaluate(np.tile(departures, 121), repeated)[1].reshape(121, -1) < tail
    assert np.array_equal(inside, scanned)


@pytest.mark.parametrize(("df1", "df2", "alpha"), [(2, 2, 0.05), (2, 9, 0.001), (3, 6, 0.01)])
def test_integral_is_accurate_across_jumps(df1, df2, alpha):
    # A midpoint rule in the beta variable, so fine that its error at a jump is below the tolerance.
    share, count = 0.6, 40_000
    beta = (np.arange(count) + 0.5) / count
    first, second = share * beta / df1, (1 - share) * (1 - beta) / df2
    critical = RStar().critical(alpha / 2, design_of(np.log(first / second), df1, df2))
    density = beta ** (df1 / 2 - 1) * (1 - beta) ** (df2 / 2 - 1) / special.beta(df1 / 2, df2 / 2)
    tails = 2 * special.stdtr(df1 + df2, -critical * np.sqrt((df1 + df2) * (first + second)))
    null = Population(np.zeros(1), np.ones(1), design_of(special.logit([share]), df1, df2))
    actual = power(RStar(), null, alpha, "two-sided")[0]
    assert actual == pytest.approx(np.mean(density * tails), rel=2e-5)


@pytest.mark.parametrize("test", [Welch(), RStar(), LikelihoodRatio("bartlett")], ids=repr)
@pytest.mark.parametrize("tail", [0.45, 0.1, 0.025, 1e-3, 1e-9])
def test_critical_departure_is_at_least_the_normal_one(test, tail):
    # The sample-size search rules designs out by this.
    for df1, df2 in [(1, 1), (1, 3), (2, 2), (1, 1e6), (5, 40), (30, 30), (30, 1e6)]:
        critical = test.critical(tail, design_of(np.linspace(-12, 12, 97), df1, df2))
        assert np.all(critical >= -special.ndtri(tail))
