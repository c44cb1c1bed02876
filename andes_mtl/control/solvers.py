"""The one place that runs a solver and reads its status."""

import warnings
from typing import Any

import cvxpy as cp

from andes_mtl.errors import SolverError


def solve(program: Any, solver: str, **options: Any) -> bool:
    """Solve a cvxpy problem. False if it is infeasible; True if there may be an answer to check.

    Raises
    ------
    SolverError
        If the solver breaks down.
    """
    try:
        with warnings.catch_warnings():
            # The status says so too, and no answer is believed before it has been simulated.
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            program.solve(solver=solver, **options)
    except cp.SolverError as error:
        raise SolverError(f"{solver} broke down on this problem's numbers") from error
    if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return False
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT):
        raise SolverError(f"{solver} ended with the status {program.status!r}, and no plan")
    return True
