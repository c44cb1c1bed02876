"""ANDES's own implicit trapezoidal step, taken to instants of our choosing.

``TDS.run()`` picks its own instants, and spends three steps on each setpoint. Calling its step
directly lands on the check grid, and lets a controller act between steps.
"""

from typing import Any

import numpy as np
from andes import System
from andes.routines.daeint import Trapezoid
from kvxopt import klu

#: Newton's tolerance. ANDES's default, 1e-4, would let a run depend on its batch.
TOLERANCE = 1e-6
#: The step after a jump, in which the algebraic variables move and the states all but stand still.
INSTANT = 1e-5


class StepFailed(Exception):
    """Newton's method did not converge."""


class Integrator:
    def __init__(self, system: System, *, may_halve: bool) -> None:
        self._system, self._tds, self._may_halve = system, system.TDS, may_halve
        self._tds.config.tol = TOLERANCE
        self._tds.config.max_iter = 25
        self._tds.method = self._tds.solver = _KeptFactors(self._tds.solver)

    @property
    def t(self) -> float:
        return float(self._system.dae.t)

    def step_to(self, t: float) -> None:
        tds, dae, start = self._tds, self._system.dae, self.t
        tds.h, dae.t[...] = round(t - start, 12), t
        tds.chatter = tds.busted = False
        if tds.itm_step() and np.isfinite(dae.x).all():
            return
        dae.t[...] = start
        if not self._may_halve or t - start < 10 * INSTANT:
            raise StepFailed(tds.err_msg or "Newton's method did not converge.")
        self.step_to((start + t) / 2)
        self.step_to(t)

    def apply_events(self) -> None:
        """Let the case's own Toggle, Alter and TimeSeries rows for this instant act."""
        system = self._system
        system.switch_action(system.TimedEvent.models)
        system.vars_to_models()

    def refresh_jacobian(self) -> None:
        self._tds.last_converged = False


class _KeptFactors(Trapezoid):
    """ANDES's trapezoidal rule and solver, less its refactoring of a matrix that has not changed.

    The iterates are the same. ANDES sets ``worker.factorize`` whenever it updates the Jacobian.
    """

    def __init__(self, solver: Any) -> None:
        self.worker = solver.worker
        self._factors: dict[float, tuple[Any, ...]] = {}

    def calc_jac(self, tds: Any, gxs: Any, gys: Any) -> tuple[Any, ...] | None:
        if self.worker.factorize:
            self.worker.factorize = False
            self._factors.clear()
        if tds.h not in self._factors:
            matrix = Trapezoid.calc_jac(tds, gxs, gys)
            pattern = klu.symbolic(matrix)
            try:
                self._factors[tds.h] = (matrix, pattern, klu.numeric(matrix, pattern))
            except ArithmeticError:
                return None
        return self._factors[tds.h]

    def solve(self, factors: tuple[Any, ...] | None, residual: Any) -> Any:
        if factors is None:
            return np.full(len(residual), np.nan)  # how ANDES's solvers say "singular"
        klu.solve(*factors, residual)
        return np.ravel(residual)
