"""Type aliases, and the check of an option against its alias."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
StatusArray: TypeAlias = NDArray[np.int8]

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
Correction: TypeAlias = Literal["bartlett", "none", "adjusted", "scaled"]
Formula: TypeAlias = Literal["barndorff-nielsen", "lugannani-rice"]


def check_choice(name: str, value: object, choices: Any) -> None:
    """Raise unless ``value`` is one of a ``Literal`` type's strings."""
    if not isinstance(value, str) or value not in choices.__args__:
        listed = ", ".join(map(repr, choices.__args__))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}.")
