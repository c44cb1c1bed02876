"""The switched linear model."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from andes_mtl.errors import InputError, unknown
from andes_mtl.linear.timeline import DECIMALS

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_STATES = 5_000
MAX_MODES = 1_000
#: The axes of each array of a mode: n states, p inputs, m noises and r signals.
AXES = {"A": "nn", "B": "np", "d": "n", "S": "nm", "C": "rn", "D": "rp", "e": "r"}
SLOPE_ORDER = 16
#: The cause of a mode that no event opens.
RELINEARISED = "linearised again along the run"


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

    def __post_init__(self) -> None:
        if not math.isfinite(self.t0):
            raise InputError(f"t0 must be a finite time, not {self.t0}")
        object.__setattr__(self, "t0", round(float(self.t0), DECIMALS))
        for name in AXES:
            label = f"{name} of the mode from {self.t0:g} s"
            object.__setattr__(self, name, _frozen(getattr(self, name), label))


@dataclass(frozen=True, eq=False)
class SwitchedModel:
    """Modes in order of time, the first from 0, that share one state vector.

    Raises
    ------
    InputError
        If a shape does not fit the names, a number is not finite, a name is repeated, or the
        modes are out of order.
    """

    modes: tuple[Mode, ...]
    x0: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    signals: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "modes", tuple(self.modes))
        object.__setattr__(self, "x0", _frozen(self.x0, "x0"))
        for kind in ("states", "inputs", "signals"):
            object.__setattr__(self, kind, _distinct(getattr(self, kind), kind))
        for kind, limit in (("states", MAX_STATES), ("modes", MAX_MODES)):
            if not 1 <= (count := len(getattr(self, kind))) <= limit:
                raise InputError(f"a model needs 1 to {limit:,} {kind}, and this has {count:,}")
        times = [mode.t0 for mode in self.modes]
        if times[0] != 0 or any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError(f"t0 must start at 0 and increase, but it is {times}")
        self._check_shapes()

    def _check_shapes(self) -> None:
        sizes = {"n": len(self.states), "p": len(self.inputs), "r": len(self.signals)}
        if self.x0.shape != (sizes["n"],):
            raise InputError(f"x0 must have shape ({sizes['n']},), not {self.x0.shape}")
        for mode in self.modes:
            sizes["m"] = mode.S.shape[-1] if mode.S.ndim == 2 else 1
            for name, axes in AXES.items():
                expected, actual = tuple(sizes[axis] for axis in axes), getattr(mode, name).shape
                if actual != expected:
                    raise InputError(
                        f"{name} of the mode from {mode.t0:g} s must have shape {expected}, not "
                        f"{actual}, for {sizes['n']} states, {sizes['p']} inputs and "
                        f"{sizes['r']} signals"
                    )

    def mode_at(self, t: ArrayLike) -> Indices:
        """The index of the mode in force at each time."""
        times = [mode.t0 for mode in self.modes]
        return np.searchsorted(times, np.round(np.asarray(t), DECIMALS), side="right") - 1

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as plain arrays, to a ``.npz`` or ``.mat`` file."""
        from andes_mtl.linear.files import save_model

        save_model(self, path)

    def statespace(self, q: int = 0) -> Any:
        """Mode ``q`` as a python-control ``StateSpace``, without its forcing and noise.

        python-control reserves the dot in names of inputs and outputs, so there it becomes ``_``.
        """
        if not -len(self.modes) <= q < len(self.modes):
            raise InputError(f"there is no mode {q}; the modes are 0 to {len(self.modes) - 1}")
        try:
            import control
        except ImportError as error:
            raise InputError("statespace() needs python-control: pip install control") from error
        mode = self.modes[q]
        return control.ss(
            *(np.array(matrix) for matrix in (mode.A, mode.B, mode.C, mode.D)),
            states=list(self.states),
            inputs=[name.replace(".", "_") for name in self.inputs],
            outputs=[name.replace(".", "_") for name in self.signals],
        )

    def keeping(
        self, inputs: Sequence[str] | None = None, signals: Sequence[str] | None = None
    ) -> Self:
        """The model with only these inputs and signals, in this order. None keeps all."""
        inputs = self.inputs if inputs is None else tuple(inputs)
        signals = self.signals if signals is None else tuple(signals)
        columns = [_position("input", name, self.inputs) for name in inputs]
        rows = [_position("signal", name, self.signals) for name in signals]
        modes = tuple(
            replace(m, B=m.B[:, columns], C=m.C[rows], D=m.D[rows][:, columns], e=m.e[rows])
            for m in self.modes
        )
        return replace(self, modes=modes, inputs=inputs, signals=signals)

    def pushed(self, input: str, mw: float, start: float, until: float = math.inf) -> Self:
        """The model with ``mw`` added to an input on ``[start, until)``, as forcing."""
        column = _position("input", input, self.inputs)
        start, until = round(start, DECIMALS), round(until, DECIMALS)
        if not 0 <= start < until:
            raise InputError(f"a push needs 0 <= t < until, not t = {start} and until = {until}")
        causes = {start: f"{mw:+g} MW on {input}", until: f"end of {mw:+g} MW on {input}"}
        causes |= {mode.t0: mode.cause for mode in self.modes}
        modes = []
        for t0 in sorted(causes.keys() - {math.inf}):
            m = self.modes[int(self.mode_at(t0))]
            push = mw if start <= t0 < until else 0.0
            d, e = m.d + push * m.B[:, column], m.e + push * m.D[:, column]
            modes.append(replace(m, t0=t0, d=d, e=e, cause=causes[t0]))
        return replace(self, modes=tuple(modes))

    def with_slope(self, name: str, of: str, window: float) -> Self:
        """The model with one more signal, ``(y(t) - y(t - window)) / window`` for ``y = of``.

        ``y`` counts as 0 before time 0. The states of :func:`slope_filter` come last.
        """
        row = _position("signal", of, self.signals)
        A, B, C, D = slope_filter(window)
        order, n = len(A), len(self.states)
        modes = []
        for m in self.modes:
            c, feed, e = m.C[[row]], m.D[[row]], m.e[[row]]
            filtered = replace(
                m,
                A=np.block([[m.A, np.zeros((n, order))], [B @ c, A]]),
                B=np.vstack([m.B, B @ feed]),
                d=np.concatenate([m.d, B @ e]),
                S=np.pad(m.S, ((0, order), (0, 0))),
                C=np.block([[m.C, np.zeros((len(m.C), order))], [D @ c, C]]),
                D=np.vstack([m.D, D @ feed]),
                e=np.concatenate([m.e, D @ e]),
            )
            modes.append(filtered)
        return replace(
            self,
            modes=tuple(modes),
            x0=np.pad(self.x0, (0, order)),
            states=(*self.states, *(f"{name}.{i}" for i in range(order))),
            signals=(*self.signals, name),
        )


def slope_filter(window: float) -> tuple[Array, Array, Array, Array]:
    """``(A, B, C, D)`` of a filter from ``y`` to ``(y(t) - y(t - window)) / window``.

    Its states are the orthonormal Legendre coefficients of the last ``window`` seconds of ``y``.
    That realises a Padé approximant of the delay without the huge coefficients of its polynomials.
    """
    if not 0 < window < math.inf:
        raise InputError(f"the window of a slope must be a positive time, not {window}")
    degree = np.arange(SLOPE_ORDER)
    i, j = degree[:, None], degree[None, :]
    norm = np.sqrt(2.0 * degree + 1)
    A = -np.outer(norm, norm) * np.where(i < j, 1.0, (-1.0) ** (i - j))
    B = norm[:, None] * (-1.0) ** i
    return A / window, B / window, -norm[None, :] / window, np.array([[1 / window]])


def _frozen(values: ArrayLike, label: str) -> Array:
    """Finite floats that nobody can change. Those that already are get shared, not copied."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{label} must hold real numbers, not {array.dtype}")
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{label} must be finite, but it holds {array[where]} at {where}")
    if array.flags.writeable or array.base is not None or array.dtype != np.float64:
        array = np.array(array, dtype=float, order="C")
        array.flags.writeable = False
    return array


def _distinct(names: Sequence[str], kind: str) -> tuple[str, ...]:
    for name, count in Counter(names).items():
        if not isinstance(name, str) or not name:
            raise InputError(f"the names of {kind} must be text, not {name!r}")
        if count > 1:
            raise InputError(f"the names of {kind} must differ, but {name!r} comes {count} times")
    return tuple(str(name) for name in names)


def _position(what: str, name: str, names: tuple[str, ...]) -> int:
    if name not in names:
        raise unknown(what, name, names)
    return names.index(name)
