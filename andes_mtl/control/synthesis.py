"""From a problem to a design, or to the reason that there is none."""

from functools import partial

import numpy as np

from andes_mtl.control.design import Design
from andes_mtl.control.diagnosis import diagnose
from andes_mtl.control.margins import CovarianceMargins, NoMargins, Uncertainty
from andes_mtl.control.planner import Plan, Planner
from andes_mtl.control.problem import Problem
from andes_mtl.control.remedies import Diagnosis
from andes_mtl.errors import InputError
from andes_mtl.linear import Array


class Synthesis:
    """Designs controllers for a problem. Whatever does not depend on the offset is done once."""

    def __init__(self, problem: Problem) -> None:
        if problem.margin == "bisimulation" or problem.feedback != "none" or problem.initial:
            raise InputError("only feedforward from a known start, with covariance margins or none")
        self.problem = problem
        self._uncertainty = Uncertainty.open_loop(problem.system)
        self._planner = Planner(problem)

    def design(self, offset: Array | None = None, guard: Array | None = None) -> Design:
        """The least-effort design.

        Parameters
        ----------
        offset : (instants, signals) array, optional
            A known difference, nonlinear minus linear, that is added to each signal.
        guard : (signals,) array, optional
            The noise-free signals stay at least this far inside their limits.

        Raises
        ------
        Infeasible
            If there is none; `diagnose` then says why.
        """
        plan, system = self._plan(self._planner, offset, guard), self.problem.system
        names = list(
            dict.fromkeys(s for clause in self.problem.spec.values() for s in clause.signals)
        )
        units = np.eye(len(system.outputs))[[system.outputs.index(name) for name in names]]
        notes: dict = {"branches": plan.branches} if plan.branches else {}
        if isinstance(plan.margins, CovarianceMargins):
            notes["k"] = plan.margins.k
        return Design(
            setpoints=plan.setpoints,
            outputs=plan.outputs,
            cost=plan.cost,
            risk_bound=plan.risk_bound,
            margins=dict(zip(names, plan.margins.tightening(units), strict=True)) if names else {},
            optimal=plan.optimal,
            binding=plan.binding(system.timeline.instants),
            added=plan.added,
            notes=notes,
        )

    def diagnose(self, offset: Array | None = None, guard: Array | None = None) -> Diagnosis:
        """Why `design` found the problem infeasible, and what would mend it."""
        return diagnose(self.problem, partial(self._plan, offset=offset, guard=guard), offset)

    def _plan(self, planner: Planner, offset: Array | None, guard: Array | None) -> Plan:
        if self.problem.margin == "none":
            return planner.plan(NoMargins(self._uncertainty), offset, guard)
        return planner.plan_to_risk(self._uncertainty, offset, guard)
