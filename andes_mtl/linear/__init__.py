"""The switched linear system: discretise, simulate, propagate covariance, read and write."""

from andes_mtl.linear.covariance import Spread, ellipsoid_reach, noise_spread
from andes_mtl.linear.files import load_model
from andes_mtl.linear.leap import Leap
from andes_mtl.linear.model import Array, Indices, Mode, SwitchedModel, slope_filter
from andes_mtl.linear.policy import Policy
from andes_mtl.linear.sampled import SampledModel, Segment
from andes_mtl.linear.simulation import Starts, simulate
from andes_mtl.linear.timeline import Timeline

__all__ = [
    "Array",
    "Indices",
    "Leap",
    "Mode",
    "Policy",
    "SampledModel",
    "Segment",
    "Spread",
    "Starts",
    "SwitchedModel",
    "Timeline",
    "ellipsoid_reach",
    "load_model",
    "noise_spread",
    "simulate",
    "slope_filter",
]
