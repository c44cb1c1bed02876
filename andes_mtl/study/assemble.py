"""From a study's names to a scenario on its ANDES case."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from andes_mtl.errors import InputError, unknown
from andes_mtl.grid import additions, events, levers, signals
from andes_mtl.grid.binding import stock_folder
from andes_mtl.grid.case import Case, Device, is_pattern, read_case
from andes_mtl.grid.scenario import Event, Noise, Port, Push, Scenario, Setup, Signal, Switch
from andes_mtl.grid.site import Site, require_dynamics
from andes_mtl.study import schema
from andes_mtl.study.schema import Study
from andes_mtl.study.text import find_file

_OF_A_DEVICE = {
    "rotor_speed": signals.rotor_speed,
    "line_flow": signals.line_flow,
    "voltage": signals.voltage,
    "soc": signals.state_of_charge,
    "power": signals.power,
}
_DEFAULT_MODELS = {"line_flow": "Line", "soc": "ESD1", "rotor_speed": "DFIG"}


@dataclass(frozen=True)
class Assembly:
    scenario: Scenario
    surprises: tuple[Event, ...]
    warnings: tuple[str, ...]
    #: The inputs whose devices are out of service from the start.
    lost: frozenset[str]


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where in the study an error comes from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def case_files(study: Study) -> list[Path]:
    """The files of a study's case: beside the study, absolute, or shipped with ANDES."""
    files = []
    for key in ("file", "addfile", "linear"):
        if isinstance(name := getattr(study.case, key), str):
            with at(f"case.{key}"):
                files.append(find_case_file(name, study.folder))
    return files


def find_case_file(name: str, folder: Path) -> Path:
    if path := find_file(name, folder) or find_file(name, stock_folder()):
        return path
    raise InputError(f"there is no file {name!r} in {folder}, and ANDES ships none so named")


def base_case(study: Study) -> Case:
    """The study's case, before the study adds anything."""
    return read_case(*(case_files(study) or [study.case.file]))


def build_case(study: Study, base: Case | None = None) -> tuple[Case, dict[str, Device]]:
    """The case with all that the study adds to it, and the device behind each added name."""
    case = base or base_case(study)
    require_dynamics(case)
    if study.case.loads == "constant-power":
        case = additions.with_constant_power_loads(case)
    added = {}
    for farm in study.wind:
        with at(f"wind.{farm.name}"):
            case, added[farm.name] = additions.with_wind(
                case, farm.name, farm.bus, farm.turbines, farm.noise
            )
    for unit in study.storage:
        with at(f"storage.{unit.name}"):
            case, added[unit.name] = additions.with_storage(
                case, unit.name, unit.bus, unit.mw, unit.mwh, unit.soc
            )
    for name, table in study.signals.items():
        if table.kind == "frequency" and table.bus:
            with at(f"signals.{name}"):
                for bus in additions.match_buses(case, table.bus):
                    case, _ = additions.with_meter(case, bus)
    return case, added


def open_site(study: Study, base: Case | None = None) -> Site:
    """The study's case at rest, in which the name of each input stands for its device."""
    site = Site(*build_case(study, base))
    for name, table in study.inputs.items():
        with at(f"inputs.{name}"):
            if table.device:
                site.aliases[name] = site.find(table.device)
            elif name not in site.aliases:
                raise InputError(
                    f"{unknown('input', name, site.aliases)}; an input needs a [[storage]] or "
                    "[[wind]] of its name, or a device"
                )
    return site


def assemble(study: Study, slopes: dict[str, float], base: Case | None = None) -> Assembly:
    """Look up every name of the study. ``slopes`` gives the window of each RoCoF signal."""
    site = open_site(study, base)
    ports = _ports(study, site)
    planned, warnings = _events(site, "event", study.event, ports, []), list[str]()
    if not planned:
        planned, warnings = events.own_events(site, study.time.horizon)
    surprises = _events(site, "surprise", study.surprise, ports, planned)
    watched = [signals.centre_of_inertia(site, "df")]
    for name, table in study.signals.items():
        with at(f"signals.{name}"):
            watched += _signals(site, name, table)
    watched += [signals.centre_of_inertia(site, name, window) for name, window in slopes.items()]
    setup = Setup(tuple(planned), tuple(ports.values()), _noises(study, site), tuple(watched))
    events.check_events(site, setup.adding(tuple(surprises)))
    trips = {e.device: e for e in planned if isinstance(e, Switch)}  # the last of each device
    gone = {name: e for name, port in ports.items() if (e := trips.get(port.device)) and not e.on}
    warnings += [f"The input {name} does nothing after the {e.cause}." for name, e in gone.items()]
    return Assembly(
        Scenario(site.case, setup),
        tuple(surprises),
        (*site.warnings(), *warnings),
        frozenset(name for name, trip in gone.items() if trip.t == 0),
    )


def _ports(study: Study, site: Site) -> dict[str, Port]:
    ports: dict[str, Port] = {}
    for name, device in site.aliases.items():
        with at(f"inputs.{name}"):
            port = levers.port(site, name, device, study.time.horizon)
            if twin := next((p.name for p in ports.values() if p.device == port.device), None):
                raise InputError(f"{port.device} is already the input {twin!r}")
            ports[name] = port
    return ports


def _events(
    site: Site,
    table: str,
    written: Iterable[schema.Event],
    ports: dict[str, Port],
    known: list[Event],
) -> list[Event]:
    made: list[Event] = []
    # Trips go first at an instant, so that a ramp knows which of its plants are left.
    for number, event in sorted(enumerate(written), key=lambda e: (e[1].t, not e[1].trip)):
        with at(f"{table}.{number}"):
            made += _event(site, event, ports, [*known, *made])
    return made


def _event(
    site: Site, event: schema.Event, ports: dict[str, Port], earlier: list[Event]
) -> list[Event]:
    t, until, mw = event.t, event.until, event.mw or 0.0
    if event.trip:
        return [s for name in event.trip for s in events.trip(site, t, site.find(name), until)]
    if event.ramp and until:
        plants = [device for name in event.ramp for device in site.match(name)]
        return [events.ramp(site, t, until, plants, event.mw_per_s or 0.0, earlier)]
    if event.load_step:
        return [events.load_step(site, t, site.find(event.load_step, "PQ"), mw, until)]
    if event.input not in ports:
        raise unknown("input", event.input, ports)
    return [Push(t, f"push on {event.input}", ports[event.input].lever, mw, until or math.inf)]


def _noises(study: Study, site: Site) -> tuple[Noise, ...]:
    noises: dict[Device, Noise] = {}
    for number, table in enumerate(study.noise):
        with at(f"noise.{number}"):
            devices = [device for name in table.device for device in site.match(name)]
            for device in devices:
                if device in noises:
                    raise InputError(f"{device} has noise already")
                noises[device] = levers.fluctuation(
                    site, device, table.tau, mw=table.mw, percent=table.percent
                )
            if table.percent and max(noises[device].size for device in devices) < 1e-9:
                raise InputError(f"{devices[0]} has no power to take a percent of; give mw")
    return (*levers.rotor_noises(site), *(noise for noise in noises.values() if noise.size))


def _signals(site: Site, name: str, table: schema.SignalTable) -> list[Signal]:
    """One signal, or a family whose members are called ``name[idx]``."""
    if table.bus:
        written: tuple[str, ...] = (table.bus,)
        devices = [Device("Bus", bus) for bus in additions.match_buses(site.case, table.bus)]
    else:
        written = table.device or ()
        default = _DEFAULT_MODELS.get(table.kind)
        devices = list(dict.fromkeys(d for text in written for d in site.match(text, default)))
    family = len(written) > 1 or any(map(is_pattern, written))
    by_idx = len({str(device.idx) for device in devices}) == len(devices)
    made = []
    for device in devices:
        member = str(device.idx if by_idx else device).strip().replace("[", "(").replace("]", ")")
        label = f"{name}[{member}]" if family else name
        if table.kind == "variable":
            made.append(signals.variable(site, label, device, table.variable or ""))
        elif table.kind == "frequency":
            _, meter = additions.with_meter(site.case, device.idx)
            made.append(signals.bus_frequency(site, label, meter))
        else:
            made.append(_OF_A_DEVICE[table.kind](site, label, device))
    return made
