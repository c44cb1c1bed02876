"""Which samples a window holds, and for how long a formula can be judged.

The domain of a formula is that of Xu, Julius, Topcu and Chow, section II-B: the instants whose
whole window lies in the domain of the operands.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from andes_mtl.errors import InputError
from andes_mtl.logic.formula import Formula, Temporal

Indices = NDArray[np.intp]


class Clock:
    """The sample times of a trace, counted from the first.

    Attributes
    ----------
    t : ndarray of shape (J,)
    tolerance : float
        A sample this near to a window's end counts as on it, so that 0.1 + 0.2 meets 0.3.
    """

    def __init__(self, times: ArrayLike) -> None:
        given = _checked(times)
        self.t = given.astype(float) - float(given[0])
        rounding = 1e-9 * self.t[-1] + 4 * float(np.spacing(np.abs(given).max()))
        self.tolerance = min(rounding, np.diff(self.t).min(initial=np.inf) / 4)

    def last_instant(self, formula: Formula) -> float:
        """The last time at which the formula can be judged; negative if the trace is too short."""
        end = self._operands_end(formula)
        if not isinstance(formula, Temporal):
            return end
        if formula.interval.end is not None:
            return end - formula.interval.end
        # An open window shrinks as time passes, and can be judged while it still holds a sample.
        start = formula.interval.start
        latest, final = self._up_to(end - start), self._up_to(end)
        if latest > 0 and self._from(self.t[latest] + start) > final:
            return max(self.t[final] - start, 0.0)
        return end - start

    def windows(self, node: Temporal) -> tuple[Indices, Indices]:
        """See `windows`."""
        now = self.t[: self._up_to(self.last_instant(node)) + 1]
        first = self._from(now + node.interval.start)
        final = self._up_to(self._operands_end(node))
        if node.interval.end is None:
            return first, np.full_like(first, final)
        return first, np.minimum(self._up_to(now + node.interval.end), final)

    def _operands_end(self, formula: Formula) -> float:
        return min(map(self.last_instant, formula.children), default=float(self.t[-1]))

    def _from(self, time: ArrayLike) -> Indices:
        """The first sample at or after each time."""
        return np.searchsorted(self.t, np.subtract(time, self.tolerance), side="left")

    def _up_to(self, time: ArrayLike) -> Indices:
        """The last sample at or before each time."""
        return np.searchsorted(self.t, np.add(time, self.tolerance), side="right") - 1


def windows(node: Temporal, t: ArrayLike) -> tuple[Indices, Indices]:
    """The samples in a temporal operator's window, from each sample at which it can be judged.

    Returns
    -------
    first, last : ndarray of int
        Seen from sample i, the window holds samples ``first[i]`` to ``last[i]``, both included.
        The arrays cover a prefix of `t`. Where ``last[i] < first[i]`` the window is empty, which
        `Formula.check_times` refuses wherever the formula looks.
    """
    return Clock(t).windows(node)


def _checked(times: ArrayLike) -> NDArray[np.floating]:
    t = np.asarray(times)
    if t.dtype.kind not in "fiu" or t.ndim != 1 or not t.size:
        raise InputError(
            f"the times t must be a list of one or more numbers in seconds, "
            f"but they have type {t.dtype} and shape {t.shape}"
        )
    t = t if t.dtype.kind == "f" else t.astype(float)
    if not np.isfinite(t).all():
        i = np.argmin(np.isfinite(t))
        raise InputError(f"the time of sample {i} is {t[i]}, but it must be a finite number")
    if not (rising := t[1:] > t[:-1]).all():
        i = np.argmin(rising) + 1
        raise InputError(f"time must increase, but sample {i} is at {t[i]} s, after {t[i - 1]} s")
    return t
