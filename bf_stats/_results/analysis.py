"""The state behind a frequentist result, and its answers as flat arrays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bf_stats._methods.comparison import Comparison, NullFit
from bf_stats._methods.many_samples import ManySamples
from bf_stats._methods.normal_samples import NormalSamples
from bf_stats._numerics.blocks import block_slices, gather_blocks
from bf_stats._numerics.reduction import Tracker
from bf_stats._results.base import Batch, check_confidence_level, chosen_pairs, with_tests
from bf_stats._status import is_usable
from bf_stats._typing import Alternative, FloatArray, IntArray

Engine: TypeAlias = Comparison | ManySamples

# Samples in a block. It is large, so that searches for the rare hard cases are shared; kernels cut
# it further for the cache. Under a progress bar a block is a hundredth of the batch.
_BLOCK = 2**18
_LEAST_TRACKED_BLOCK = 1024


class Naming(NamedTuple):
    """What a summary calls the test, its statistic and the parameter that it compares."""

    title: str
    statistic: str
    parameter: str = "mean"


def over_blocks(
    engine: Engine,
    value: FloatArray,
    ask: Callable[[Any, FloatArray], Iterable[NDArray[Any]]],
    track: Tracker = iter,
) -> list[NDArray[Any]]:
    """Call ``ask(engine, value)`` on a block of tests at a time, so that memory stays bounded."""
    samples = len(engine.samples.moments.nobs) if isinstance(engine, ManySamples) else 2
    block = max(_BLOCK // samples, 1)
    if track is not iter:
        block = min(block, max(value.size // 100, _LEAST_TRACKED_BLOCK))
    elif value.size <= block:
        return list(ask(engine, value))
    return gather_blocks(
        lambda part: ask(engine.take(part), value[part]),
        value.size,
        track(block_slices(value.size, block)),
    )


@dataclass(frozen=True)
class Analysis(Batch):
    """A test bound to its data and its question. ``resampling`` names the p-value's source."""

    naming: Naming
    engine: Engine
    alternative: Alternative
    value: FloatArray
    known: FloatArray | None
    trim: float
    resampling: str | None

    def take(self, index: IntArray) -> "Analysis":
        """Select or repeat tests, as a flat batch without labels."""
        return replace(
            self,
            layout=self.layout._replace(shape=index.shape, axes=(None,)),
            moments=self.moments.take(index),
            status=self.status[index],
            engine=self.engine.take(index),
            value=self.value[index],
            known=None if self.known is None else self.known[:, index],
        )

    def ask(self, question: Callable[[Any, FloatArray], Iterable[NDArray[Any]]]) -> list[Any]:
        """Put a question to the engine, quietly and in blocks."""
        with np.errstate(all="ignore"):
            return over_blocks(self.engine, self.value, question)

    def attribute(self, name: str) -> FloatArray:
        """Return the engine's ``estimate`` or ``standard_error``."""
        values: FloatArray = self.ask(lambda part, _: [getattr(part, name)])[0]
        return values.copy()

    def df(self) -> list[FloatArray]:
        """Return the degrees of freedom: two arrays for F, and otherwise one."""
        if isinstance(self.engine, ManySamples):
            parts = self.ask(lambda part, _: [df for df in part.outcome()[1:] if df is not None])
        else:
            parts = self.ask(lambda part, _: [part.df])
        return [np.where(self.usable, df, np.nan) for df in parts]

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Where the data allow an answer."""
        return is_usable(self.status)

    def normal_samples(self) -> NormalSamples:
        """Return the moments, with NaN in the tests that have no answer."""
        offset = np.where(self.usable, self.moments.offset, np.nan)
        return NormalSamples(self.moments._replace(offset=offset), self.known)

    def effect_size(self) -> FloatArray:
        """Return Hedges' g; NaN with more than two samples."""
        if isinstance(self.engine, ManySamples):
            return self.engine.estimate
        with np.errstate(all="ignore"):
            return self.normal_samples().hedges_g()

    def fit(self) -> NullFit | None:
        """Return the fit under the null, if the test has one."""
        parts = self.ask(lambda part, value: part.fit(value) or ())
        return NullFit(*parts) if parts else None

    def interval(self, confidence_level: float) -> tuple[FloatArray, FloatArray]:
        """Invert the test. With more than two samples, there is no one difference: NaN."""
        check_confidence_level(confidence_level)
        if isinstance(self.engine, ManySamples):
            return self.engine.estimate, self.engine.estimate
        tail = (1 - float(confidence_level)) / (2 if self.alternative == "two-sided" else 1)
        low, high = self.ask(lambda part, _: _limits(part, tail))
        if self.alternative == "less":
            low = np.where(np.isnan(high), np.nan, -np.inf)
        elif self.alternative == "greater":
            high = np.where(np.isnan(low), np.nan, np.inf)
        return low, high

    def pair_limits(self, pairs: IntArray, confidence_level: float) -> list[FloatArray]:
        """Return Bonferroni limits for some pairs, each of shape ``(pairs, tests)``."""
        check_confidence_level(confidence_level)
        assert isinstance(self.engine, ManySamples)
        (first, second), tests = pairs, self.status.size
        tail = (1 - float(confidence_level)) / (2 * first.size)
        with np.errstate(all="ignore"):
            limits = over_blocks(
                self.engine.pairs(first, second),
                np.zeros(first.size * tests),
                lambda part, _: _limits(part, tail),
            )
        return [limit.reshape(first.size, tests) for limit in limits]

    def pair_intervals(self, confidence_level: float) -> FloatArray:
        """Return Bonferroni intervals for mean i - mean j, of shape ``(2, m, m, tests)``."""
        low, high = self.pair_limits(chosen_pairs(self.layout, None), confidence_level)
        return self.pair_matrices(low, high, self.usable)

    def one_sided(self, values: FloatArray, alternative: Alternative, what: str) -> Any:
        """Return p-values at hypothesised differences, which broadcast with the batch."""
        if isinstance(self.engine, ManySamples):
            raise ValueError(
                f"{what} needs two samples, but there are {len(self.layout.labels)}. "
                "Use `order` to pick two groups."
            )
        tests, values = with_tests(values, f"The argument of {what}", self.layout)
        index, flat = tests.ravel(), values.ravel()

        def evaluate(part: slice) -> list[FloatArray]:
            finite = np.isfinite(flat[part])
            engine = self.engine.take(index[part])
            pvalue = engine.evaluate(np.where(finite, flat[part], 0.0), alternative)[1]
            limit = np.heaviside(-flat[part] if alternative == "less" else flat[part], 0)
            return [np.where(finite, pvalue, limit + 0 * engine.estimate)]

        with np.errstate(all="ignore"):
            (pvalues,) = gather_blocks(evaluate, flat.size, block_slices(flat.size, _BLOCK // 2))
        return pvalues.reshape(values.shape)[()]


def _limits(comparison: Comparison, tail: float) -> tuple[FloatArray, FloatArray]:
    if 0 < tail < 1:
        return comparison.limits(tail)
    reach = np.inf if tail == 0 else -np.inf
    return comparison.estimate - reach, comparison.estimate + reach
