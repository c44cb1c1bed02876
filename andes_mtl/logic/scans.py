"""Minima, maxima and `until` over sliding windows, in time that does not depend on their width.

Arrays are (samples, runs), so that each step works on whole rows.
"""

import numpy as np
from numpy.typing import NDArray

from andes_mtl.logic.clock import Indices

Array = NDArray[np.float64]


def rows(indices: Indices) -> Indices | slice:
    """The indices as a slice, which copies nothing, if they are consecutive."""
    consecutive = len(indices) and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if consecutive else indices


def sliding(best: np.ufunc, x: Array, first: Indices, last: Indices) -> Array:
    """Row i is the `best` (np.minimum or np.maximum) of ``x[first[i]]`` to ``x[last[i]]``.

    Both ends never decrease, and no window is empty.
    """
    if len(first) == 1:
        return best.reduce(x[first[0] : last[0] + 1], keepdims=True)
    if last[0] == last[-1]:
        tail = x[: last[0] + 1].copy()
        _accumulate(best, tail[::-1])
        return tail[rows(first)]
    widths = last - first + 1
    if widths.max() <= 2 * widths.min():
        return _by_blocks(best, x, first, last)
    # Uneven sampling: take together the windows whose widths are within a factor of two.
    result = np.empty((len(first), x.shape[1]))
    octaves = np.frexp(widths)[1]
    for octave in np.unique(octaves):
        alike = octaves == octave
        result[alike] = _by_blocks(best, x, first[alike], last[alike])
    return result


def _by_blocks(best: np.ufunc, x: Array, first: Indices, last: Indices) -> Array:
    """The method of van Herk, Gil and Werman, for widths within a factor of two.

    With blocks as long as the narrowest window, each window is the tail of one block, at most
    one whole block, and the head of another.
    """
    x, first, last = x[first[0] : last[-1] + 1], first - first[0], last - first[0]
    size = int((last - first).min()) + 1
    whole = len(x) // size * size  # the rest is shorter than any window, so none starts in it
    heads, tails = x.copy(), x[:whole].copy()
    _accumulate(best, heads[:whole].reshape(-1, size, x.shape[1]).swapaxes(0, 1))
    _accumulate(best, heads[whole:])
    _accumulate(best, tails.reshape(-1, size, x.shape[1]).swapaxes(0, 1)[::-1])
    result = best(tails[rows(first)], heads[rows(last)])
    middle = first // size + 1
    spans = np.flatnonzero(middle < last // size)
    result[spans] = best(result[spans], tails[middle[spans] * size])
    return result


def _accumulate(best: np.ufunc, x: Array) -> None:
    """``best.accumulate`` in place, by pairs: twice the operations, but each one vectorised."""
    if len(x) > 1:
        odd, even = x[1::2], x[2::2]
        best(odd, x[:-1:2], out=odd)
        _accumulate(best, odd)
        best(even, odd[: len(even)], out=even)


def until(p: Array, q: Array) -> Array:
    """Row i is ``max over j >= i of min(q[j], p[i], ..., p[j - 1])``.

    That is the recurrence ``u[i] = max(q[i], min(p[i], u[i + 1]))``. Two of its steps make one
    step of the same form, so it halves like `_accumulate`. It overwrites `p` and `q`.
    """
    _recur(p[::-1], q[::-1])
    return q


def _recur(p: Array, u: Array) -> None:
    if len(u) > 1:
        odd, even = u[1::2], u[2::2]
        np.maximum(odd, np.minimum(p[1::2], u[:-1:2]), out=odd)
        np.minimum(p[1::2], p[:-1:2], out=p[1::2])
        _recur(p[1::2], odd)
        np.maximum(even, np.minimum(p[2::2], odd[: len(even)]), out=even)
