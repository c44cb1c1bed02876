"""What a study can do with the devices of a case."""

from collections.abc import Callable
from dataclasses import dataclass

from andes_mtl.errors import InputError
from andes_mtl.grid import levers, signals
from andes_mtl.grid.case import Device
from andes_mtl.grid.events import TRIPPABLE
from andes_mtl.grid.site import SOURCES, Site


@dataclass(frozen=True)
class Uses:
    """A device in service, its power now, and the ways in which a study may name it."""

    device: Device
    bus: str
    mw: float | None
    #: Any of "trip", "ramp", "input", "load_step" and "noise".
    actions: tuple[str, ...]
    #: Kinds of signal.
    measures: tuple[str, ...]


def survey(site: Site) -> list[Uses]:
    buses = [
        Uses(bus, str(bus.idx), None, (), ("voltage", "frequency"))
        for bus in site.devices("ACNode")
    ]
    return [*(_uses(site, device) for device in site.devices(*TRIPPABLE)), *buses]


def _uses(site: Site, device: Device) -> Uses:
    if device.model == "Line":
        ends = f"{site.value(device, 'bus1')}-{site.value(device, 'bus2')}"
        flow = float(site.value(device, "a1", "e")) * site.case.mva
        return Uses(device, ends, flow, ("trip",), ("line_flow",))
    actions = ["trip"]
    if device.model == "PQ":
        actions += ["load_step", "noise"]
    elif site.model(device).group in SOURCES and _works(levers.controller_of, site, device):
        actions += ["ramp", "input", "noise"]
    kinds = {
        "power": signals.power,
        "rotor_speed": signals.rotor_speed,
        "soc": signals.state_of_charge,
    }
    measures = tuple(kind for kind, make in kinds.items() if _works(make, site, kind, device))
    mw = site.mw(device) if "power" in measures else None
    return Uses(device, str(site.value(device, "bus")), mw, tuple(actions), measures)


def _works(function: Callable[..., object], *arguments: object) -> bool:
    try:
        function(*arguments)
    except InputError:
        return False
    return True
