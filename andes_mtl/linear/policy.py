"""What a simulator, linear or not, knows of a controller."""

from typing import Protocol

from andes_mtl.linear.model import Array


class Policy(Protocol):
    """A function from measurements to inputs, for a batch of runs. It may keep a memory.

    It is called once for each step, in order. The measurements are taken at the step's start:
    after any event at that instant, and while the setpoints of the step before (zero, at first)
    still hold.
    """

    def __call__(self, step: int, signals: Array, states: Array) -> Array:
        """Setpoints (runs, inputs) from signals (runs, signals) and states (runs, states)."""
        ...
