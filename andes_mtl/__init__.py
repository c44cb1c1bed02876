"""Least-effort wind and storage setpoints that meet a temporal-logic spec, confirmed in ANDES.

The names listed here are the public interface. Each loads on first use, so that judging a trace
does not wait for ANDES and the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from andes_mtl.control.problem import Infeasible
    from andes_mtl.errors import Error, InputError, SimulationError, SolverError
    from andes_mtl.grid.binding import load_case
    from andes_mtl.linear import Mode, SwitchedModel, load_model
    from andes_mtl.logic import Formula, parse
    from andes_mtl.study.load import load_study
    from andes_mtl.study.paper import reproduce
    from andes_mtl.study.pipeline import run
    from andes_mtl.study.result import Result
    from andes_mtl.study.schema import Study
    from andes_mtl.study.stages import Plan, Trial, export, linearize, replay, synthesize, validate
    from andes_mtl.study.starter import init
    from andes_mtl.study.store import load_result
    from andes_mtl.study.sweeps import Sweep, sweep
    from andes_mtl.study.traces import check, read_trace

_HOMES = {
    "control.problem": ("Infeasible",),
    "errors": ("Error", "InputError", "SimulationError", "SolverError"),
    "grid.binding": ("load_case",),
    "linear": ("Mode", "SwitchedModel", "load_model"),
    "logic": ("Formula", "parse"),
    "study.load": ("load_study",),
    "study.paper": ("reproduce",),
    "study.pipeline": ("run",),
    "study.result": ("Result",),
    "study.schema": ("Study",),
    "study.stages": ("Plan", "Trial", "export", "linearize", "replay", "synthesize", "validate"),
    "study.starter": ("init",),
    "study.store": ("load_result",),
    "study.sweeps": ("Sweep", "sweep"),
    "study.traces": ("check", "read_trace"),
}

__all__ = [
    "Error",
    "Formula",
    "Infeasible",
    "InputError",
    "Mode",
    "Plan",
    "Result",
    "SimulationError",
    "SolverError",
    "Study",
    "Sweep",
    "SwitchedModel",
    "Trial",
    "check",
    "export",
    "init",
    "linearize",
    "load_case",
    "load_model",
    "load_result",
    "load_study",
    "parse",
    "read_trace",
    "replay",
    "reproduce",
    "run",
    "sweep",
    "synthesize",
    "validate",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
