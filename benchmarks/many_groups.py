"""How ``bf_lrt`` scales with the number of groups, and what it finds when one group lies apart.

python -m benchmarks.many_groups
"""

import time

import numpy as np

from bf_stats import bf_lrt, bf_pairwise, bf_rstar, bf_welch

SIMULATIONS = 4000
TESTS = {
    "bf_lrt": lambda *samples: bf_lrt(*samples).pvalue,
    "bf_rstar": lambda *samples: bf_rstar(*samples).pvalue,
    "bf_welch": lambda *samples: bf_welch(*samples).pvalue,
    "bf_pairwise": lambda *samples: (
        bf_pairwise(*samples)["pvalue_adjusted"].groupby(level=0).min().to_numpy()
    ),
}


def milliseconds(groups, apart, rng):
    """Time groups of five values, whose true means have the SD ``apart``."""
    values = rng.normal(apart * rng.normal(size=groups), rng.uniform(0.5, 2, groups), (5, groups))
    labels = np.tile(np.arange(groups), 5)
    times = []
    for _ in range(3):
        start = time.process_time()
        bf_lrt(values.ravel(), groups=labels)
        times.append(time.process_time() - start)
    return 1000 * min(times)


def main():
    rng = np.random.default_rng(0)
    print("| Groups of five | Equal means | Means 1,000 SDs apart |\n|---|---|---|")
    for groups in (1000, 100_000):
        cells = (f"{milliseconds(groups, apart, rng):.0f} ms" for apart in (0, 1000))
        print(f"| {groups:,} | {' | '.join(cells)} |")

    print("\n| Groups | Size | Shift of one group, in SDs |", *(f"`{name}` |" for name in TESTS))
    print("|---" * (3 + len(TESTS)) + "|")
    for groups, size, shifts in ((10, 5, (0, 3, 6)), (10, 20, (0, 1))):
        for shift in shifts:
            samples = rng.normal(size=(groups, size, SIMULATIONS))
            samples[0] += shift
            cells = (f"{np.mean(test(*samples) < 0.05):.1%}" for test in TESTS.values())
            print(f"| {groups} | {size} | {shift} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
