"""Bad slices get a status, wrong calls get an error, and nothing is silently wrong."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bf_stats import DegenerateDataWarning, SampleStats, bf_lrt, bf_rstar, bf_welch

A, B = [1, 2, 4, 7], [3, 9, 20]
every_test = pytest.mark.parametrize("test", [bf_rstar, bf_lrt, bf_welch])


@every_test
def test_equal_constants_are_not_significant(test):
    with pytest.warns(DegenerateDataWarning, match="zero variance: 1"):
        result = test([0.7] * 30, [0.7] * 7)
    assert np.isnan(result).all()
    assert (result.status, result.estimate) == ("zero variance", 0)


@every_test
@pytest.mark.parametrize(("alternative", "pvalue"), [("two-sided", 0), ("less", 0), ("greater", 1)])
def test_different_constants_are_certain(test, alternative, pvalue):
    with pytest.warns(DegenerateDataWarning):
        assert test([0.7] * 30, [0.8] * 7, alternative=alternative).pvalue == pvalue


@every_test
def test_one_constant_sample_is_the_limit_of_a_vanishing_variance(test):
    with pytest.warns(DegenerateDataWarning, match="zero variance"):
        result = test(A, [0.7] * 30)
    limit = test(A, SampleStats(0.7, 1e-9, 30))
    assert result.status == "zero variance"
    assert_allclose(result, limit, rtol=1e-9)
    assert_allclose(result.confidence_interval(), limit.confidence_interval(), rtol=1e-9)
    if test is bf_welch:
        assert_allclose(result, stats.ttest_1samp(A, 0.7), rtol=1e-12)


@every_test
def test_a_nan_in_either_sample_is_seen(test):
    for samples in ((A, [*B, np.nan]), ([np.nan, *A], B)):
        result = test(*samples)
        assert np.isnan([*result, result.estimate, *result.confidence_interval()]).all()
        assert result.status == "missing values"
        assert_allclose(test(*samples, nan_policy="omit"), test(A, B), rtol=1e-13)
        with pytest.raises(ValueError, match="contains nan"):
            test(*samples, nan_policy="raise")


@every_test
def test_empty_batch(test):
    result = test(np.empty((3, 0)), np.empty((3, 0)))
    parts = [*result, *result.confidence_interval(), result.df, result.status, result.log_pvalue]
    assert [part.shape for part in parts] == [(0,)] * 7
    assert result.to_frame(adjust="fdr_bh").empty


@every_test
def test_bad_slices_spoil_only_themselves_and_warn_once(test):
    gap = np.nan
    a = [A, [1, gap, gap, gap], [gap] * 4, [1, 2, np.inf, 3], [np.inf] * 4, [2] * 4]
    with pytest.warns(DegenerateDataWarning) as caught:
        result = test(a, B, axis=1, nan_policy="omit")
    (warning,) = caught
    assert "not finite: 2, too few observations: 2, zero variance: 1" in str(warning.message)
    assert warning.filename == __file__
    assert result.status.tolist() == [
        "ok",
        *["too few observations"] * 2,
        *["not finite"] * 2,
        "zero variance",
    ]
    assert_allclose(result.pvalue[0], test(A, B).pvalue, rtol=1e-13)
    for part in (*result, *result.confidence_interval(), result.df, result.effect_size):
        assert_array_equal(np.isnan(part), [False, True, True, True, True, False])


def test_float32_is_computed_in_float64():
    a, b = np.float32([0, 1] * 50), np.float32([2, 3] * 50)
    expected = stats.ttest_ind(a.astype(float), b.astype(float), equal_var=False).pvalue
    assert 3e-71 < expected < 5e-71
    assert_allclose(bf_welch(a, b).pvalue, expected, rtol=1e-10)


@every_test
def test_int32_does_not_overflow(test):
    counts = np.int32([50_000, 60_000])
    narrow = test(SampleStats(0.01, 1, counts), SampleStats(0, 2, counts))
    assert_array_equal(
        narrow, test(SampleStats(0.01, 1, [5e4, 6e4]), SampleStats(0, 2, [5e4, 6e4]))
    )
    a, b = np.int32(A) * 50_000, np.int32(B) * 50_000
    assert_allclose(test(a, b), test(A, B), rtol=1e-12)


@every_test
def test_small_intervals_are_not_rounded(test):
    small = test(np.multiply(A, 1e-4), np.multiply(B, 1e-4)).confidence_interval()
    assert_allclose(small, np.multiply(test(A, B).confidence_interval(), 1e-4), rtol=1e-11)


@pytest.mark.parametrize(
    "sample",
    [
        np.uint8([7, 4, 2, 1]),
        np.float16(A),
        np.longdouble(A),
        tuple(A),
        ["1", " 2 ", "4.0", "7e0", ""],
        [1, 2, None, Decimal(4), 7.0],
        np.array([1, pd.NA, 2, 4, "7"], dtype=object),
        pd.array([*A, None], dtype="Int64"),
        pd.Series([*A, None], dtype="float64[pyarrow]"),
        pd.Series(["1", "2", "4", "7", None], dtype="string"),
        pd.Series(A, dtype="category"),
        pd.Index(A),
        np.ma.array([*A, 99], mask=[0, 0, 0, 0, 1]),
        [1.0, 2, np.ma.masked, 4, 7],
    ],
    ids=lambda sample: f"{type(sample).__name__}-{getattr(sample, 'dtype', '')}",
)
def test_anything_that_holds_plain_numbers_is_read(sample):
    expected = stats.ttest_ind(A, B, equal_var=False)
    assert_allclose(bf_welch(sample, B, nan_policy="omit"), expected, rtol=1e-12)


def test_a_list_of_masked_rows_keeps_its_masks():
    rows = [np.ma.masked_equal(row, 99) for row in ([*A, 99], [99, *A])]
    assert_allclose(bf_welch(rows, B, axis=1).pvalue, [bf_welch(A, B).pvalue] * 2, rtol=1e-12)


def test_booleans_are_zeros_and_ones():
    assert bf_welch([True, False, True], B) == bf_welch([1, 0, 1], B)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (["1", "1,5"], "'1,5' in a, row 1"),
        (pd.Series(["1", "n.d."], index=["p", "q"], name="y"), "'n.d.' in column 'y', row 'q'"),
        (["1_000", "2"], "'1_000'"),
        ([1 + 2j, 3], r"\(1\+2j\)"),
        (pd.Series(pd.to_datetime(["2020-01-01", "2021-01-01"]), name="t"), "2020.*column 't'"),
        (np.array([1, 2], dtype="m8[ns]"), "timedelta"),
        (np.array([1, 2], dtype="M8[ns]"), "datetime"),
        ([[1, 2], [3]], "unequal length"),
    ],
)
def test_anything_else_is_named(sample, message):
    with pytest.raises(ValueError, match=message):
        bf_rstar(sample, B)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (bf_rstar, {"alternative": "larger"}, "alternative must be one of .*'larger'"),
        (bf_rstar, {"nan_policy": "drop"}, "nan_policy must be one of"),
        (bf_rstar, {"formula": "x"}, "formula must be one of"),
        (bf_lrt, {"correction": None}, "correction must be one of"),
        (bf_rstar, {"equal_var": "False"}, "equal_var must be True or False"),
        (bf_rstar, {"trim": 0.5}, "trim must be"),
        (bf_rstar, {"value": np.nan}, "value must be finite"),
        (bf_rstar, {"value": [1, 2]}, "value must be one number"),
        (bf_rstar, {"axis": 1}, "axis 1 is out of bounds"),
        (bf_rstar, {"axis": 0.5}, "axis must be an int"),
        (bf_rstar, {"method": "permutation"}, "method must be None"),
        (bf_rstar, {"known_std": 20}, "known_std must be a sequence"),
        (bf_rstar, {"known_std": (0, None)}, "known_std must be positive"),
        (bf_rstar, {"known_std": (1, None), "trim": 0.1}, "`trim` .* `known_std`"),
        (bf_rstar, {"known_std": (1, None), "equal_var": True}, "`equal_var` .* `known_std`"),
        (bf_rstar, {"known_std": (1, 1), "method": stats.PermutationMethod()}, "`known_std`"),
        (bf_lrt, {"correction": "none", "equal_var": True}, "`correction` .* equal_var"),
        (bf_rstar, {"order": [1, 0]}, "`order` chooses among `groups`"),
    ],
)
def test_wrong_calls_name_the_cause(test, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        test(A, B, **options)


@pytest.mark.parametrize("option", [{"trim": 0.1}, {"method": stats.PermutationMethod()}])
def test_sample_stats_have_no_raw_values(option):
    with pytest.raises(ValueError, match=f"`{next(iter(option))}` .* SampleStats"):
        bf_rstar(A, SampleStats(1, 2, 5), **option)


def test_shapes_that_do_not_broadcast():
    with pytest.raises(ValueError, match=r"\(2,\), \(3,\).*axis"):
        bf_rstar(np.ones((4, 2)), np.ones((4, 3)))


@pytest.mark.parametrize("flag", [0, False, None, 1])
def test_a_third_positional_argument_is_not_taken_for_a_sample(flag):
    with pytest.raises((ValueError, TypeError), match="by name"):
        bf_rstar(A, B, flag)
