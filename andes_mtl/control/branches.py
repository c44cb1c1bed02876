"""The choice among the branches of a non-convex spec."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from andes_mtl.control.circuit import FALSE, TRUE, Circuit
from andes_mtl.control.convex import Conditions, ConvexProgram, Solution
from andes_mtl.control.demands import Demands, Mask
from andes_mtl.control.forms import CondensedForm
from andes_mtl.control.mixed import Answer, MixedProgram, Sides
from andes_mtl.control.problem import prices
from andes_mtl.errors import InputError, SolverError
from andes_mtl.linear import Array, Indices

#: A plan counts as optimal once it is proven that none is cheaper by this share.
GAP = 1e-4
MAX_COEFFICIENTS = 50_000_000
#: The best choice is sought on the check grid itself up to so many options and coefficients.
_EXACT_OPTIONS, _EXACT_COEFFICIENTS = 64, 20_000
#: Beyond that, it is sought on a grid of about so many instants and steps.
_COARSE_INSTANTS, _COARSE_STEPS = 50, 20
#: The most rounds of a descent, and of a proof.
_DESCENTS, _PROOF_ROUNDS = 8, 8


class Undecided(SolverError):
    """The time limit passed with neither a plan nor a proof that there is none."""


@dataclass(frozen=True, eq=False)
class Choice:
    """Leaves of the circuit that make it true, and the cheapest plan that keeps their floors."""

    chosen: list[int]
    solution: Solution
    optimal: bool = False
    how: str = "feasible; the first branches found"


class BranchSearch:
    """Finds a plan for demands. Branches that cannot be proven best are kept while they serve."""

    def __init__(self, demands: Demands, program: ConvexProgram, hasty: bool) -> None:
        self.demands, self.program, self.hasty = demands, program, hasty
        self._last: Choice | None = None
        size = len(demands.level) * program.unit.size
        if demands.root != TRUE and size > MAX_COEFFICIENTS:
            raise InputError(
                f"the spec's choices take {size:,} coefficients, and the limit is "
                f"{MAX_COEFFICIENTS:,}; use a longer time.check or time.step"
            )

    def solve(self, tightening: Array, conditions: Conditions) -> Choice | None:
        """A plan that meets the tightened demands, or None if it is proven that there is none."""
        demands, program = self.demands, self.program
        if demands.root == FALSE:
            return None
        free = program.simulate(np.zeros(program.unit.shape), conditions)
        core = program.solve(demands.floors() + tightening, conditions, free)
        if core is None or demands.root == TRUE:
            return core and Choice([], core, optimal=True, how="")
        attempt = _Attempt(demands, program, tightening, conditions, free)
        chosen = attempt.favoured(core)
        if attempt.hopeless[chosen].any():
            return None
        if np.all(attempt.slack(core)[chosen] >= 0):
            return Choice(chosen, core, True, "optimal; the convex part's plan meets the rest too")
        last = self._last
        if last and not last.optimal and (kept := attempt.polish(last.chosen)):
            return replace(kept, how=last.how)
        best = attempt.polish(chosen) or attempt.find()
        if best and not self.hasty:
            best = attempt.improve(attempt.descend(best))
        self._last = best or last
        return best


class _Attempt:
    """One search, at fixed margins."""

    def __init__(
        self,
        demands: Demands,
        program: ConvexProgram,
        tightening: Array,
        conditions: Conditions,
        free: Solution,
    ) -> None:
        self.demands, self.program, self.problem = demands, program, program.problem
        self.tightening, self.conditions, self.free = tightening, conditions, free
        self.deadline = time.monotonic() + self.problem.time_limit
        self.form = CondensedForm(self.problem.system, demands.weights, program.unit)
        self.leaves = Sides(self.form.dense(demands.direction, demands.instant), -self.slack(free))
        least, most = self.leaves.extremes(*program.limits.box())
        self.certain, self.hopeless = least >= self.leaves.rise, most < self.leaves.rise
        self.reach = self.leaves.reach(program.price, self.problem.cost)
        self.tried: list[list[int]] = []
        self.plans: list[Array] = []

    def slack(self, plan: Solution) -> Array:
        """How far a plan is above each leaf's tightened floor."""
        at = (self.demands.direction, self.demands.instant)
        return plan.values[at] - (self.demands.level + self.tightening[at])

    def favoured(self, plan: Solution, kept: Mask | None = None) -> list[int]:
        """The branches that a plan is nearest to meeting, in effort; among ``kept``, if given."""
        slack = self.slack(plan)
        ease = np.divide(slack, self.reach, out=np.full_like(slack, np.inf), where=self.reach > 0)
        order = np.lexsort((ease, ~self.hopeless if kept is None else kept))
        return self.demands.circuit.implicant(self.demands.root, order.tolist())

    def polish(self, chosen: list[int]) -> Choice | None:
        """The cheapest plan on these branches, under the real cost."""
        self.tried.append(chosen)
        floors = self.demands.floors(chosen) + self.tightening
        solution = self.program.solve(floors, self.conditions, self.free)
        if solution is None:
            return None
        self.plans.append(solution.setpoints)
        return Choice(chosen, solution)

    def descend(self, best: Choice) -> Choice:
        """Move to the branches that the plan favours, for as long as that pays."""
        for _ in range(_DESCENTS):
            chosen = self.favoured(best.solution)
            if {*chosen} == {*best.chosen} or not (better := self.polish(chosen)):
                break
            saving, best = best.solution.cost - better.solution.cost, better
            if saving < 10 * GAP * best.solution.cost:
                break
        return best

    def find(self) -> Choice | None:
        """Any feasible choice, or None if there is none."""
        if not self.is_small() and (found := self.follow(*self.ask(coarse=True))):
            return found
        while time.monotonic() < self.deadline:
            answer, kept = self.ask(coarse=False)
            if answer.proven:
                return None
            if found := self.follow(answer, kept):
                return found
        raise Undecided(
            f"in its time limit of {self.problem.time_limit:g} s, HiGHS found neither a plan nor a "
            "proof that there is none; raise the limit, or use a longer time.check"
        )

    def improve(self, best: Choice) -> Choice:
        """Ask HiGHS for cheaper branches until it proves that there are none, or runs out."""
        small = self.is_small()
        for _ in range(_PROOF_ROUNDS if small else 1):
            answer, kept = self.ask(not small, ceiling=(1 - GAP) * best.solution.cost)
            if small and answer.proven:
                return replace(best, optimal=True, how="optimal; HiGHS proved the branches best")
            if answer.setpoints is None:
                break
            if found := self.follow(answer, kept):
                best = min(best, self.descend(found), key=lambda choice: choice.solution.cost)
        grid = "the check grid" if small else f"a grid {self.strides(True)[0]} times coarser"
        return replace(
            best,
            how=f"feasible, not proven optimal; branches chosen under a linear cost on {grid}, "
            "then polished under the real cost",
        )

    def follow(self, answer: Answer, kept: Mask | None) -> Choice | None:
        if answer.setpoints is None:
            return None
        plan = self.program.simulate(answer.setpoints, self.conditions)
        return self.polish(self.favoured(plan, kept))

    def is_small(self) -> bool:
        circuit, root, undecided, _ = self.reduced(self.certain, self.hopeless, 1)
        size = len(undecided) * self.program.unit.size
        return len(circuit.options(root)) <= _EXACT_OPTIONS and size <= _EXACT_COEFFICIENTS

    def strides(self, coarse: bool) -> tuple[int, int]:
        """How many instants, and how many steps, count as one."""
        if not coarse:
            return 1, 1
        instants, steps = self.demands.shape[1] - 1, len(self.program.unit)
        return math.ceil(instants / _COARSE_INSTANTS), math.ceil(steps / _COARSE_STEPS)

    def reduced(
        self, certain: Mask, hopeless: Mask, stride: int
    ) -> tuple[Circuit, int, Indices, list[int | bool]]:
        """The circuit and root without the decided leaves, and with neighbours in time merged.

        Also the leaf that each new leaf stands for, and what has become of each old leaf.
        """
        demands, undecided = self.demands, np.flatnonzero(~certain & ~hopeless)
        undecided = undecided[np.argsort(demands.instant[undecided], kind="stable")]
        blocks: dict[tuple, list[int]] = {}
        for i in undecided.tolist():
            key = (demands.direction[i], demands.level[i], demands.instant[i] // stride)
            blocks.setdefault(key, []).append(i)
        fate: list[int | bool] = certain.tolist()
        for number, block in enumerate(blocks.values()):
            for i in block:
                fate[i] = number
        middles = np.array([block[len(block) // 2] for block in blocks.values()], dtype=np.intp)
        return *demands.circuit.substituted(demands.root, fate), middles, fate

    def ask(self, coarse: bool, ceiling: float | None = None) -> tuple[Answer, Mask | None]:
        """HiGHS's answer, for any plan or for one under a ceiling, and the leaves that it keeps."""
        certain, hopeless = self.certain, self.hopeless
        if ceiling is not None:
            certain = certain | (self.leaves.rise <= -ceiling * self.reach)
            hopeless = hopeless | (self.leaves.rise > ceiling * self.reach)
        stride, hold = self.strides(coarse)
        circuit, root, undecided, fate = self.reduced(certain, hopeless, stride)
        # A choice that has been polished holds nothing new, and neither does any that contains it.
        tried = [chosen for chosen in self.tried if not coarse and not hopeless[chosen].any()]
        excluded = [[fate[i] for i in chosen if not certain[i]] for chosen in tried]
        if root == FALSE or [] in excluded:
            return Answer(proven=True), None
        if root == TRUE:
            return Answer(self.free.setpoints), certain
        program = self.mixed(circuit, root, self.leaves[undecided], excluded, coarse)
        seconds = self.deadline - time.monotonic()
        if ceiling is None:
            answer = program.any_plan(seconds)
        else:
            near = [plan[::hold] for plan in self.plans[-1 if coarse else -_PROOF_ROUNDS :]]
            answer = program.cheaper_plan(ceiling, near, seconds)
        if answer.setpoints is None or answer.kept is None:
            return answer, None
        if coarse:
            return Answer(np.repeat(answer.setpoints, hold, axis=0)[: len(self.program.unit)]), None
        kept = certain.copy()
        kept[undecided] = answer.kept
        return answer, kept

    def mixed(
        self, circuit: Circuit, root: int, leaves: Sides, excluded: list[list[int]], coarse: bool
    ) -> MixedProgram:
        """The program, with those fixed floors that have entered the convex one."""
        problem, (stride, hold) = self.problem, self.strides(coarse)
        floors = self.demands.floors() + self.tightening
        needed = floors - self.free.values
        direction, instant = np.nonzero(self.program.entered & np.isfinite(needed))
        _, one_each = np.unique([direction, instant // stride], axis=1, return_index=True)
        at = (direction[one_each], instant[one_each])
        return MixedProgram(
            circuit,
            root,
            leaves.held(hold),
            Sides(self.form.dense(*at), needed[at]).held(hold),
            excluded,
            self.program.limits_under(floors).held(hold),
            prices(problem.inputs, problem.cost, hold * problem.system.timeline.step),
            problem.cost,
        )
