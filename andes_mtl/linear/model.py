"""The switched linear model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Mode:
    """From ``t0`` on, ``dx = (A x + B u + d) dt + S dw`` and ``y = C x + D u + e``."""

    t0: float
    A: Array
    B: Array
    d: Array
    S: Array
    C: Array
    D: Array
    e: Array
    cause: str = ""


@dataclass(frozen=True, eq=False)
class SwitchedModel:
    """Modes in order of time, the first from 0, that share one state vector."""

    modes: tuple[Mode, ...]
    x0: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    signals: tuple[str, ...]
