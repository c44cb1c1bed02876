"""How to add a true MW to each kind of device, and how many its rating allows."""

import math

import numpy as np
from andes.core import Limiter
from andes.core.discrete import DeadBand
from scipy import sparse
from scipy.sparse.linalg import spsolve

from andes_mtl.errors import InputError
from andes_mtl.grid.binding import quiet
from andes_mtl.grid.case import Device
from andes_mtl.grid.scenario import Lever, Noise, Port, Probe, Signal, Term
from andes_mtl.grid.site import Site
from andes_mtl.grid.wiring import Levers, positions

#: A DFIG farm has no rating of its own. It may move by this share of its output.
DFIG_RANGE = 0.2
#: For each group that takes an order for power, the setpoints that may carry it.
_SETPOINTS = {"TurbineGov": ("pref0", "paux0"), "DG": ("Pext0",), "RenExciter": ("Pref0",)}


def controller_of(site: Site, device: Device) -> Device:
    """The device that takes orders for this one: a machine's governor, a converter's control."""
    group = site.model(device).group
    if not site.in_service(device):
        raise InputError(f"{device} is out of service")
    if device.model == "DFIG" or group in _SETPOINTS:
        return device
    if group == "SynGen":
        if governor := site.attached(device, "TurbineGov", "syn"):
            return governor
        raise InputError(f"{device} has no governor, so its power cannot be set")
    if group == "RenGen" and (control := site.attached(device, "RenExciter", "reg")):
        return control
    raise InputError(
        f"the power of {device} cannot be set; use a DFIG, ESD1 or PVD1, a renewable generator "
        "with an electrical control such as REECA1, or a machine with a governor"
    )


def plant_of(site: Site, controller: Device) -> Device:
    """The device on the bus whose power a controller sets."""
    group = site.model(controller).group
    if group == "TurbineGov":
        return site.linked(controller, "syn", "SynGen")
    return site.linked(controller, "reg", "RenGen") if group == "RenExciter" else controller


def power_lever(site: Site, device: Device) -> Lever:
    """The lever that raises a plant's output."""
    device = controller_of(site, device)
    if device.model == "DFIG":
        return (
            _term(site, device, "uw", 1 / (site.value(device, "N") * site.value(device, "Sb"))),
        )
    for attribute in _SETPOINTS[site.model(device).group]:
        gain = _static_gain(site, device, attribute)
        if abs(gain) > 1e-6 * site.case.mva:
            return (_term(site, device, attribute, 1 / gain),)
    raise InputError(f"the power of {device} does not answer to its setpoint")


def load_lever(site: Site, device: Device) -> Lever:
    """The lever that raises a load. What it adds depends on the voltage as the load does."""
    if device.model != "PQ":
        raise InputError(f"{device} is no PQ load")
    if not site.in_service(device):
        raise InputError(f"{device} is out of service, or a dynamic load has replaced it")
    voltage, pu = site.value(device, "v0"), 1 / site.case.mva
    parts = {"Ppf": pu, "Ipeq": pu / voltage, "Req": pu / voltage**2}
    return tuple(_term(site, device, name, gain) for name, gain in parts.items())


def port(site: Site, name: str, device: Device, horizon: float) -> Port:
    """An input on a device, limited by its rating."""
    controller = controller_of(site, device)
    plant = plant_of(site, controller)
    low, high = _output_range(site, controller, plant)
    mw, discharge, charge = site.mw(plant), math.inf, math.inf
    if plant.model == "ESD1":
        soc, energy = (
            site.value(plant, "SOCinit"),
            site.value(plant, "En") * site.value(plant, "Tf"),
        )
        drain = mw * horizon / 3600  # what its own schedule takes meanwhile
        stored = (soc - site.value(plant, "SOCmin")) * energy * site.value(plant, "EtaD")
        empty = (site.value(plant, "SOCmax") - soc) * energy
        discharge, charge = max(stored - max(drain, 0), 0), max(empty + min(drain, 0), 0)
    lower, upper = min(round(low - mw, 6), 0), max(round(high - mw, 6), 0)
    room = map(float, (lower, upper, discharge, charge))
    return Port(name, plant, power_lever(site, controller), *room)


def rotor_noises(site: Site) -> list[Noise]:
    """The white noise on the rotor of each DFIG farm that has any."""
    return [
        Noise(str(device), (_term(site, device, "gust", 1.0),), size=1.0)
        for device in site.devices("RenGen")
        if device.model == "DFIG" and site.value(device, "kw") != 0
    ]


def fluctuation(
    site: Site, device: Device, tau: float, *, mw: float | None, percent: float | None
) -> Noise:
    """Coloured noise on a load or a plant, of so many MW, or a share of its power."""
    if device.model == "PQ":
        lever, plant = load_lever(site, device), device
    else:
        lever, plant = power_lever(site, device), plant_of(site, controller_of(site, device))
    size = abs(site.mw(plant)) * (percent or 0) / 100 if mw is None else mw
    return Noise(str(device), lever, size, tau)


def _term(site: Site, device: Device, attribute: str, gain: float) -> Term:
    return Term(device, attribute, float(site.value(device, attribute)), float(gain))


def _output_range(site: Site, controller: Device, plant: Device) -> tuple[float, float]:
    """The least and the most that a plant can give, in MW."""
    mw, mva, model = site.mw(plant), site.case.mva, site.model(controller)
    if plant.model == "DFIG":
        return (1 - DFIG_RANGE) * mw, (1 + DFIG_RANGE) * mw

    def given(*names: str) -> list[float]:
        return [site.value(controller, name) * mva for name in names if name in model.params]

    current = [limit * site.value(plant, "v") for limit in given("ialim", "Imax") if limit > 0]
    if model.group == "DG":
        # ESD1 drops to no power at exactly -pmx, so the range ends just short of it.
        high = min(*current, site.value(plant, "pmx") * mva / (1 + 2e-6))
        return (0.0 if plant.model == "PVD1" else -high), high
    # A hydro governor's limits are on its gate, not on power.
    valve = not controller.model.startswith("HYGOV")
    rating = site.value(plant, "Sn")
    highs = current + (
        given("VMAX", "PMAX", "pmax") if model.group == "TurbineGov" else given("PMAX")
    )
    lows = given("VMIN", "PMIN", "pmin") if model.group == "TurbineGov" else given("PMIN")
    return max([0.0, *lows * valve]), min([rating, *highs * valve])


def _static_gain(site: Site, controller: Device, attribute: str) -> float:
    """The MW that one unit of a setpoint adds in the end, with the rest of the grid held still.

    Setpoints differ in scale from model to model, so the gain is measured, not assumed.
    """
    equations, plant = site.equations, plant_of(site, controller)
    is_governor = site.model(controller).group == "TurbineGov"
    members = dict.fromkeys([controller] if is_governor else [controller, plant])
    own = [
        equations.address(var)[positions(site.system, device)[0]]
        for device in members
        for var in site.model(device).cache.vars_int.values()
    ]
    if is_governor:
        shafts = [name for name in ("tm", "tm2") if hasattr(site.model(controller), name)]
        outputs = [Signal("", "MW", Probe(controller, s, "e"), site.case.mva) for s in shafts]
    else:
        outputs = [Signal("", "MW", Probe(plant, "a", "e"), -site.case.mva)]
    lever = Levers(site.system, [(_term(site, controller, attribute, 1e-6),)])
    with quiet():
        lever.set(np.ones(1))
        pushed = equations.residual()
        lever.set(np.zeros(1))
        push = (pushed - equations.residual()) / 1e-6
        for device in members:
            _release_limiters(site, device)
        jacobian = equations.unlimited_jacobian()[own][:, own]
        # A very long implicit step finds the steady state, and bears with idle integrators.
        moved = spsolve(
            sparse.csc_array(sparse.diags_array(equations.T[own] * 1e-9 + 1e-14) - jacobian),
            push[own],
        )
        gain = (equations.signal_gradient(outputs)[:, own] @ moved).sum()
        equations.residual()
    return float(f"{gain:.7g}")


def _release_limiters(site: Site, device: Device) -> None:
    """Let a device that rests on a limit answer as it would just inside it."""
    where = positions(site.system, device)
    for limiter in site.model(device).discrete.values():
        if isinstance(limiter, Limiter) and not isinstance(limiter, DeadBand):
            for flag in {"zi", "zl", "zu"} & set(limiter.export_flags):
                getattr(limiter, flag)[where] = flag == "zi"
