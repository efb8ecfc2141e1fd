"""Compare means when the variances differ: the Behrens-Fisher problem."""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

__all__ = [
    "DegenerateDataWarning",
    "SampleStats",
    "bf_bayes",
    "bf_exact",
    "bf_fiducial",
    "bf_lrt",
    "bf_pairwise",
    "bf_power",
    "bf_rstar",
    "bf_sample_size",
    "bf_welch",
]

if _typing.TYPE_CHECKING:
    from bf_stats._api.bayes import bf_bayes
    from bf_stats._api.conservative import bf_exact, bf_fiducial
    from bf_stats._api.frequentist import bf_lrt, bf_rstar, bf_welch
    from bf_stats._api.pairwise import bf_pairwise
    from bf_stats._api.planning import bf_power, bf_sample_size
    from bf_stats._samples.sample_stats import SampleStats
    from bf_stats._status import DegenerateDataWarning
else:
    # Each name is imported on first use, as SciPy's subpackages are.
    _MODULES = {
        "DegenerateDataWarning": "_status",
        "SampleStats": "_samples.sample_stats",
        "bf_bayes": "_api.bayes",
        "bf_exact": "_api.conservative",
        "bf_fiducial": "_api.conservative",
        "bf_lrt": "_api.frequentist",
        "bf_pairwise": "_api.pairwise",
        "bf_power": "_api.planning",
        "bf_rstar": "_api.frequentist",
        "bf_sample_size": "_api.planning",
        "bf_welch": "_api.frequentist",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(f"{__name__}.{_MODULES[name]}")
        globals()[name] = member = getattr(module, name)
        return member

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
