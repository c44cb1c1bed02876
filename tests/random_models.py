"""Seeded random switched linear models, and a plain simulator that shares no code with ours."""

from functools import cache
from itertools import pairwise

import numpy as np
import scipy.linalg

from andes_mtl.linear import Mode, SwitchedModel

KINDS = ("stable", "unstable", "stiff")


def random_model(seed, kind="stable", times=(0.0, 0.4, 0.73), n=4, p=2, smooth=False):
    """Signals y0 and y1. If smooth, noise reaches them only through the dynamics."""
    rng = np.random.default_rng(seed)
    modes = []
    for t0 in times:
        A = rng.normal(size=(n, n))
        A -= (np.linalg.eigvals(A).real.max() + (-0.6 if kind == "unstable" else 0.5)) * np.eye(n)
        S, C = 0.1 * rng.normal(size=(n, 2)), rng.normal(size=(2, n))
        if kind == "stiff":
            A[-1] *= 1e4
            A[-1, -1], A[:-1, -1] = -1e5, 0.1 * A[:-1, -1]
            S[-1] *= 100
        if smooth:
            S[: n // 2], C[:, n // 2 :] = 0, 0
        B, D = rng.normal(size=(n, p)), 0.1 * rng.normal(size=(2, p))
        modes.append(Mode(t0, A, B, rng.normal(size=n), S, C, D, 0.1 * rng.normal(size=2)))
    states, inputs = tuple(f"x{i}" for i in range(n)), tuple(f"u{i}" for i in range(p))
    return SwitchedModel(tuple(modes), 0.1 * rng.normal(size=n), states, inputs, ("y0", "y1"))


def scalar_model(a=0.0, b=1.0, d=0.0, s=0.0, x0=0.0):
    """dx = (a x + b u + d) dt + s dw and y = x."""
    mode = Mode(0, [[a]], [[b]], [d], [[s]], [[1]], [[0]], [0])
    return SwitchedModel((mode,), np.array([x0]), ("x",), ("u",), ("y",))


def mode_at(model, t):
    return [mode for mode in model.modes if mode.t0 <= t + 1e-12][-1]


@cache
def _exact(mode, h):
    """Φ and Γ by one exponential, and Q from the Lyapunov equation A Q + Q Aᵀ = Φ W Φᵀ - W."""
    n, p = mode.B.shape
    top = np.column_stack([mode.A, mode.B, mode.d])
    E = scipy.linalg.expm(h * np.vstack([top, np.zeros((p + 1, n + p + 1))]))
    Phi, W = E[:n, :n], mode.S @ mode.S.T
    return Phi, E[:n, n:], scipy.linalg.solve_continuous_lyapunov(mode.A, Phi @ W @ Phi.T - W)


def pieces(model, start, stop):
    """(Φ, Γ, Q) of each stretch between events from start to stop."""
    times = [start, *(mode.t0 for mode in model.modes if start < mode.t0 < stop), stop]
    return [_exact(mode_at(model, a), round(b - a, 12)) for a, b in pairwise(times)]


def plain_runs(model, timeline, setpoints, runs=1, rng=None):
    """Signals (runs, instants, signals), one check interval at a time; noisy if given an rng."""
    t, x, y = timeline.instants, np.tile(model.x0, (runs, 1)), []
    for j, u in enumerate(setpoints[timeline.step_of_instant]):
        mode = mode_at(model, t[j])
        y.append(x @ mode.C.T + mode.D @ u + mode.e)
        for Phi, Gamma, Q in pieces(model, t[j], t[j + 1]) if j + 1 < len(t) else ():
            x = x @ Phi.T + Gamma @ np.append(u, 1)
            if rng:
                values, vectors = np.linalg.eigh(Q)
                x += rng.standard_normal(x.shape) @ (vectors * np.sqrt(values.clip(0))).T
    return np.stack(y, axis=1)
