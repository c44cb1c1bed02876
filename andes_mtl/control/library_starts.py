"""Where the library's further plans start: states that a surprise in power would really produce."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from andes_mtl.control.planner import Plan
from andes_mtl.control.problem import Infeasible
from andes_mtl.errors import SolverError
from andes_mtl.linear import Array, SampledModel

#: The farthest start is first tried at this share of the way to the limit, and then bisected.
_NEARLY, _BISECTIONS = 0.97, 4
#: The direction of rank i has a claim of ``i ** -_FAVOUR`` on the plans: of four, the first gets 3.
_FAVOUR = 1.5

Started = tuple[Array, Plan]


def spread_plans(
    system: SampledModel, nominal: Plan, root: Array, count: int, plan: Callable[[Array], Plan]
) -> list[Started]:
    """Up to `count` starts and their plans, spread towards the spec's limits as far as is feasible.

    Parameters
    ----------
    nominal : Plan
        The plan from the model's own start.
    root : (k, states) array
        ``M = rootᵀ root`` in the first mode.
    plan : callable
        From a start to its plan. It raises `Infeasible` if there is none.
    """
    pushes = list(_pushes(system, nominal, root))
    claims = np.outer(np.arange(1, len(pushes) + 1) ** -_FAVOUR, 1 / np.arange(1, count + 1))
    winners = np.argsort(-claims, axis=None, kind="stable")[:count] // max(count, 1)
    found: list[Started] = []
    for push, share in zip(pushes, np.bincount(winners, minlength=len(pushes)), strict=True):
        found += _along(system.model.x0, push, share, plan) if share else []
    return found


def _pushes(system: SampledModel, nominal: Plan, root: Array) -> Iterator[Array]:
    """For each limit of the spec, a change of the start that takes its signal about that far.

    It is what one step's pulse in an input leaves behind: of the inputs, the one that disturbs the
    rest of the state least. The nearer side of the first signal comes first, then the nearer limits.
    """
    idle = np.zeros_like(nominal.setpoints)
    if not nominal.floors or not idle.size:
        return
    floors = np.max([*nominal.floors.values()], axis=0)
    pulses = system.step_leaps[0].Gamma[-len(system.model.states) :, :-1].T
    free = system.respond(idle)
    echoes = np.array([system.respond(idle, system.model.x0 + pulse) - free for pulse in pulses])
    sizes = np.linalg.norm(pulses @ root.T, axis=1)
    values = nominal.weights @ nominal.outputs.T
    limited = [a for a in range(len(floors)) if np.isfinite(floors[a]).any()]
    rooms = {a: np.abs(values[a, 0] - floors[a][np.isfinite(floors[a])]).max() for a in limited}
    limited = [a for a in limited if rooms[a] > 0 and (echoes @ nominal.weights[a]).any()]
    nearness = {a: np.min(values[a] - floors[a]) / rooms[a] for a in limited}
    sides = [a for a in limited if np.array_equal(*np.abs(nominal.weights[[a, limited[0]]]))]
    first = min(sides, key=nearness.__getitem__, default=None)
    for a in sorted(limited, key=lambda a: (a != first, nearness[a])):
        echo = echoes @ nominal.weights[a]
        peaks = echo[np.arange(len(echo)), np.abs(echo).argmax(axis=1)]
        best = np.argmax(np.abs(peaks) / np.where(sizes > 0, sizes, np.inf))
        if peaks[best]:
            yield -rooms[a] / peaks[best] * pulses[best]


def _along(x0: Array, push: Array, count: int, plan: Callable[[Array], Plan]) -> list[Started]:
    """Evenly spaced starts, out to the farthest share of the push that has a plan."""

    def started(share: float) -> list[Started]:
        with suppress(Infeasible, SolverError):  # at the edge of feasibility a solver may give up
            return [(x0 + share * push, plan(x0 + share * push))]
        return []

    far, farthest = _NEARLY, started(_NEARLY)
    if not farthest:
        far, beyond = 0.0, _NEARLY
        for _ in range(_BISECTIONS):
            if found := started(middle := (far + beyond) / 2):
                far, farthest = middle, found
            else:
                beyond = middle
    if not farthest:
        return []
    return [found for i in range(1, count) for found in started(far * i / count)] + farthest
