"""Tests that three or more normal means are all equal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bf_stats._methods.common_mean import Profile, global_minimum, next_minimum
from bf_stats._methods.comparison import FLAT_CURVATURE, TIE, NullFit
from bf_stats._methods.corrections import bartlett_factor, scale_factor
from bf_stats._methods.normal_samples import NormalSamples
from bf_stats._numerics.tails import f_tail, log_chi2_tail, log_f_tail
from bf_stats._typing import BoolArray, Correction, FloatArray

# A known variance is a sample of endless size, and a constant sample one of vanishing spread.
# These stand in for the limits, and keep every square within float64.
_ENDLESS_NOBS = 1e60
_LEAST_ERROR = 1e-120
# Skovgaard's statistic also passes W when one of many means lies apart. That is a spike only where
# the likelihood has lost this share of its curvature.
_SPIKE_LOSS = 0.5


class Outcome(NamedTuple):
    """A statistic and its reference: F where ``df_denom`` is given, and otherwise chi-square."""

    statistic: FloatArray
    df: FloatArray
    df_denom: FloatArray | None = None

    def pvalue(self) -> FloatArray:
        if self.df_denom is None:
            return special.chdtrc(self.df, self.statistic)
        return f_tail(self.statistic, self.df, self.df_denom)

    def log_pvalue(self) -> FloatArray:
        if self.df_denom is None:
            return log_chi2_tail(self.statistic, self.df)
        return log_f_tail(self.statistic, self.df, self.df_denom)


class Spread(NamedTuple):
    """The means and their errors, measured from the most precise mean in units of ``unit``."""

    centres: FloatArray
    errors: FloatArray
    df: FloatArray
    unit: FloatArray

    @classmethod
    def of(cls, samples: NormalSamples) -> "Spread":
        errors = samples.errors
        centres = samples.centres(errors.argmin(axis=0))
        unit = np.maximum(np.abs(centres).max(axis=0), errors.max(axis=0))
        return cls(centres / unit, errors / unit, samples.df, unit)

    @property
    def contrasts(self) -> int:
        return len(self.centres) - 1

    @property
    def precision(self) -> FloatArray:
        return np.maximum(self.errors, _LEAST_ERROR) ** -2.0

    @property
    def slack(self) -> FloatArray:
        """One minus each sample's share of the precision."""
        precision = self.precision
        slack: FloatArray = 1 - precision / precision.sum(axis=0)
        return slack

    @property
    def dispersion(self) -> FloatArray:
        dispersion: FloatArray = (self.slack**2 / self.df).sum(axis=0)
        return dispersion

    @property
    def bracket(self) -> tuple[FloatArray, FloatArray]:
        """Bounds on the common mean. A constant sample pins it to its own value."""
        free = self.errors.min(axis=0) > 0
        return self.centres.min(axis=0) * free, self.centres.max(axis=0) * free

    def profile(self) -> Profile:
        df = np.minimum(self.df, _ENDLESS_NOBS)
        return Profile(self.centres, np.maximum(self.errors, _LEAST_ERROR) * np.sqrt(df), df + 1)

    def with_constants(self, statistic: FloatArray) -> FloatArray:
        """Settle the tests with several constant samples: infinite if those differ, else NaN.

        Several errors below the least that float64 can weigh give NaN too.
        """
        constant = self.errors == 0
        differ = (constant & (np.abs(self.centres) > 0)).any(axis=0)
        differ &= ~np.isnan(self.centres).any(axis=0)
        several = (self.errors < _LEAST_ERROR).sum(axis=0) > 1
        return np.where(several, np.where(differ, np.inf, np.nan), statistic)


class OmnibusTest(ABC):
    """A test of m samples."""

    @abstractmethod
    def evaluate(self, samples: NormalSamples) -> Outcome:
        """Return the statistic and its degrees of freedom."""

    def guarded(self, samples: NormalSamples) -> BoolArray:
        """Tell where a cap on the statistic changes the answer."""
        return np.zeros(samples.moments.nobs.shape[1], dtype=bool)

    def fit(self, samples: NormalSamples) -> NullFit:
        """Return the fit under the null."""
        spread = Spread.of(samples)
        profile = spread.profile()
        mean = global_minimum(profile, *spread.bracket)
        other = next_minimum(profile, *spread.bracket, mean)
        statistic = spread.with_constants(profile.value(mean))
        mean = np.where(np.isfinite(statistic), mean, np.nan)
        means, stds = samples.fitted((spread.centres - mean) * spread.unit)
        # The most precise sample's centre is zero, so its fitted mean has the least rounding.
        common = means[spread.errors.argmin(axis=0), np.arange(mean.size)]
        flat = 1 - _information_loss(profile, profile.residuals(mean) ** 2) < FLAT_CURVATURE
        return NullFit(
            statistic,
            np.broadcast_to(common, means.shape).copy(),
            stds,
            ~(profile.value(other) <= statistic * (1 + TIE)),
            flat | ~np.isnan(other),
            common + (other - mean) * spread.unit,
        )


@dataclass(frozen=True)
class ClassicalAnova(OmnibusTest):
    """The F test, which is exact when the variances are equal."""

    def evaluate(self, samples: NormalSamples) -> Outcome:
        centres = self._centres(samples)
        _, pooled, between = samples.pooled_squares(centres)
        constant = (samples.std == 0).all(axis=0) & (np.abs(centres).max(axis=0) > 0)
        df = np.full(pooled.shape, len(centres) - 1.0)
        return Outcome(np.where(constant, np.inf, between / df), df, samples.df.sum(axis=0))

    def fit(self, samples: NormalSamples) -> NullFit:
        return samples.pooled_fit(self._centres(samples))

    def _centres(self, samples: NormalSamples) -> FloatArray:
        return samples.centres(samples.moments.nobs.argmax(axis=0))


@dataclass(frozen=True)
class WelchAnova(OmnibusTest):
    """Welch's (1951) test. A known variance has infinite degrees of freedom."""

    def evaluate(self, samples: NormalSamples) -> Outcome:
        spread = Spread.of(samples)
        precision, k = spread.precision, spread.contrasts
        mean = (precision * spread.centres).sum(axis=0) / precision.sum(axis=0)
        between = (precision * (spread.centres - mean) ** 2).sum(axis=0) / k
        excess = spread.dispersion / (k * (k + 2))
        statistic = spread.with_constants(between / (1 + 2 * (k - 1) * excess))
        return Outcome(statistic, np.full(mean.shape, float(k)), 1 / (3 * excess))


@dataclass(frozen=True)
class Horne(OmnibusTest):
    """The likelihood ratio, at the global maximum."""

    correction: Correction

    def evaluate(self, samples: NormalSamples) -> Outcome:
        spread = Spread.of(samples)
        profile = spread.profile()
        if self.correction == "bartlett":
            factor = bartlett_factor(spread.df, spread.slack)
            profile = profile._replace(weight=profile.weight / factor)
        statistic = profile.value(global_minimum(profile, *spread.bracket))
        df = np.full(statistic.shape, float(spread.contrasts))
        if self.correction in ("adjusted", "scaled"):
            factor = scale_factor(spread.dispersion, spread.contrasts)
            if self.correction == "scaled":
                statistic *= factor
            else:
                statistic[np.isnan(factor)] = np.nan
                df = np.where((spread.errors == 0).sum(axis=0) > 1, df, df / factor)
        return Outcome(spread.with_constants(statistic), df)


@dataclass(frozen=True)
class Skovgaard(OmnibusTest):
    """The likelihood ratio W with Skovgaard's (2001) adjustment, W (1 - log(gamma) / W)**2."""

    monotone: bool

    def evaluate(self, samples: NormalSamples) -> Outcome:
        spread = Spread.of(samples)
        statistic, adjusted, _ = self._statistics(spread)
        if self.monotone:
            adjusted = np.minimum(adjusted, statistic)
        df = np.full(statistic.shape, float(spread.contrasts))
        return Outcome(spread.with_constants(adjusted), df)

    def fit(self, samples: NormalSamples) -> NullFit:
        fit = super().fit(samples)
        _, adjusted, loss = self._statistics(Spread.of(samples))
        spiked = (adjusted > fit.lr_statistic) & (loss > _SPIKE_LOSS)
        return fit._replace(ill_conditioned=fit.ill_conditioned | spiked)

    def guarded(self, samples: NormalSamples) -> BoolArray:
        spread = Spread.of(samples)
        statistic, adjusted, _ = self._statistics(spread)
        return (adjusted > spread.with_constants(statistic) * (1 + TIE)) & self.monotone

    def _statistics(self, spread: Spread) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return W, the adjusted statistic, and the loss of information at the maximum."""
        profile = spread.profile()
        weight = profile.weight
        squares = profile.residuals(global_minimum(profile, *spread.bracket)) ** 2
        logs = np.log1p(squares)
        statistic = (weight * logs).sum(axis=0)

        # The Wald and score statistics enter as their distances from W, which keep their digits
        # as W goes to zero.
        small = squares < 1e-4
        series = squares * squares * (1 / 2 - squares * (1 / 3 - squares / 4))
        wald = np.where(small, series, squares - logs)
        score = np.where(small, series - squares**2 / (1 + squares), squares / (1 + squares) - logs)
        loss = _information_loss(profile, squares)
        log_gamma = (
            1.5 * logs.sum(axis=0)
            + 0.5 * np.log1p(-np.minimum(loss, 1 - 1e-16))
            + spread.contrasts / 2 * np.log1p((weight * score).sum(axis=0) / statistic)
            - np.log1p((weight * wald).sum(axis=0) / statistic)
        )
        adjusted = np.where(statistic == 0, 0.0, statistic * (1 - log_gamma / statistic) ** 2)
        return statistic, adjusted, loss


def _information_loss(profile: Profile, squares: FloatArray) -> FloatArray:
    """Return one minus the observed over the expected information about the common mean."""
    expected = profile.weight / profile.width**2 / (1 + squares)
    loss: FloatArray = 2 * (expected * (squares / (1 + squares))).sum(axis=0) / expected.sum(axis=0)
    return loss
