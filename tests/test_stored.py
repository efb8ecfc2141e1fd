"""Whatever a release pickled must open, whole, in every later one.

``python tests/test_stored.py`` writes the file of a new format. Run it with the oldest supported
dependencies, whose pickles the newer ones can read. Never rewrite a released format's file.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bf_stats as bf
from bf_stats._results.base import STORED_FORMAT

DATA = Path(__file__).parent / "data"
A, B, C = [1, 2, 4, 7, 3], [3, 9, 20, 11], [5, 6, 8]
FRAME = pd.DataFrame({"y": A + B + C, "arm": list("pq" * 6), "site": list("u" * 6 + "v" * 6)})
BY = {"groups": "arm", "by": "site", "data": FRAME}
EXAMPLES = {
    "rstar": lambda: bf.bf_rstar("y", alternative="less", value=1, **BY),
    "lrt": lambda: bf.bf_lrt(A, B, known_std=(2, None)),
    "welch": lambda: bf.bf_welch(A, B, trim=0.2, method=stats.PermutationMethod()),
    "student": lambda: bf.bf_rstar(A, B, equal_var=True),
    "fiducial": lambda: bf.bf_fiducial(A, B),
    "exact": lambda: bf.bf_exact(A, B),
    "horne": lambda: bf.bf_lrt(A, B, C),
    "skovgaard": lambda: bf.bf_rstar(A, B, C),
    "anova": lambda: bf.bf_welch(A, B, C),
    "classical": lambda: bf.bf_welch(A, B, C, equal_var=True),
    "heavy": lambda: bf.bf_rstar(A, B, dist=(stats.t(6), stats.gumbel_l())),
    "mixed": lambda: bf.bf_rstar(A, B, dist=(stats.logistic(), stats.norm())),
    "tabulated": lambda: bf.bf_rstar(A, B, dist=stats.skewnorm(2)),
    "bayes": lambda: bf.bf_bayes("y", mean_bounds=(-10, 30), **BY),
    "difference": lambda: bf.bf_bayes(A, B).difference(),
    "ratio": lambda: bf.bf_bayes(A, B).std_ratio(),
    "stats": lambda: bf.SampleStats.from_data(FRAME[["y"]]),
    "summary": lambda: bf.bf_welch(A, B).summary(),
    "fit": lambda: bf.bf_lrt(A, B).fit,
    "interval": lambda: bf.bf_lrt(A, B).confidence_interval(),
    "plan": lambda: bf.bf_sample_size(5, (1, 2)),
}


def answers(example):
    """Return its numbers, and its words."""
    if isinstance(example, bf.SampleStats):
        return (example + example).std, list(example.mean.index)
    if hasattr(example, "summary"):
        return [*example, *example.confidence_interval()], example.summary().as_text()
    if hasattr(example, "ppf"):
        return example.ppf([0.1, 0.5]), repr(example)
    return ([], example.as_html()) if hasattr(example, "as_html") else (example, example._fields)


@pytest.mark.parametrize("version", range(1, STORED_FORMAT + 1))
def test_stored_objects_answer_as_new_ones_do(version):
    stored = pickle.loads((DATA / f"stored_{version}.pickle").read_bytes())
    assert stored
    for name, example in stored.items():
        (numbers, words), (expected, wording) = answers(example), answers(EXAMPLES[name]())
        assert words == wording
        for part, fresh in zip(numbers, expected, strict=True):
            assert_allclose(np.asarray(part, float), fresh, rtol=1e-7, err_msg=name)


def test_a_newer_format_is_refused():
    restore, (version, *rest) = bf.bf_rstar(A, B).__reduce__()
    with pytest.raises(ValueError, match="newer bf_stats"):
        restore(version + 1, *rest)


if __name__ == "__main__":
    with (DATA / f"stored_{STORED_FORMAT}.pickle").open("xb") as file:
        pickle.dump({name: make() for name, make in EXAMPLES.items()}, file, protocol=5)
