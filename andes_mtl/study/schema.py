"""What a study may say. docs/study.md explains each key."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from andes_mtl.errors import InputError
from andes_mtl.linear.model import SwitchedModel
from andes_mtl.linear.timeline import DECIMALS, Timeline
from andes_mtl.logic import Formula, parse
from andes_mtl.logic.names import write_name
from andes_mtl.study.table import Table, explained, overridden

FORMAT = 1
MAX_LINEAR_RUNS, MAX_NONLINEAR_RUNS, MAX_ITEMS = 10_000_000, 100_000, 1_000


def _usable_name(name: str) -> str:
    if name.lower() == "t" or not name.isidentifier() or write_name(name) != name:
        raise InputError(
            f"{name!r} cannot name a signal or an input: use letters, digits and _, start with a "
            "letter, and avoid t and the words of the formula language"
        )
    return name


def _text(value: Any) -> Any:
    """An idx may be written as a number."""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Name = Annotated[str, AfterValidator(_usable_name)]
Idx = Annotated[str, BeforeValidator(_text), Field(min_length=1, max_length=200)]
Idxes = Annotated[tuple[Idx, ...], BeforeValidator(_listed), Field(min_length=1)]
Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NotNegative = Annotated[float, Field(ge=0, le=1e9)]
Instant = Annotated[NotNegative, AfterValidator(lambda t: round(t, DECIMALS))]


class CaseTable(Table):
    file: Any = None  # a path, or an andes.System
    addfile: Any = None
    loads: Literal["as-case", "constant-power"] = "as-case"
    linear: Any = None  # a path, or a SwitchedModel

    @field_validator("file", "addfile", "linear")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        if isinstance(value, int | float | list | dict):
            raise InputError(f"expected the name of a file, not {value!r:.60}")
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(self.given("file", "linear")) != 1:
            raise InputError("give either file (an ANDES case) or linear (your own matrices)")
        if self.addfile is not None and not isinstance(self.file, str):
            raise InputError("addfile goes with a case file")
        return self


class Time(Table):
    horizon: Positive
    step: Positive = 0.1
    check: Positive | None = None

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.horizon, self.step, self.check or self.step / 5)


class Storage(Table):
    name: Name
    bus: Idx
    mw: Positive
    mwh: Positive
    soc: float = Field(default=0.5, ge=0, le=1)


class Wind(Table):
    name: Name
    bus: Idx
    turbines: int = Field(gt=0, le=100_000)
    noise: NotNegative = 1.0


class Event(Table):
    t: Instant = 0.0
    until: Instant | None = None
    trip: Idxes | None = None
    ramp: Idxes | None = None
    mw_per_s: Number | None = None
    load_step: Idx | None = None
    input: str | None = None
    mw: Number | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = self.given("trip", "ramp", "load_step", "input")
        if len(kinds) != 1:
            raise InputError("give exactly one of trip, ramp, load_step and, in a surprise, input")
        needed = {"trip": [], "ramp": ["mw_per_s", "until"]}.get(kinds[0], ["mw"])
        for key in needed:
            if not self.given(key):
                raise InputError(f"{kinds[0]} needs {key}")
        for key in self.given("mw", "mw_per_s"):
            if key not in needed:
                raise InputError(f"{key} does not go with {kinds[0]}")
        if self.until is not None and self.until <= self.t:
            raise InputError(f"until ({self.until:g} s) must come after t ({self.t:g} s)")
        return self


class Noise(Table):
    device: Idxes
    mw: NotNegative | None = None
    percent: NotNegative | None = None
    tau: float = Field(default=1.0, ge=1e-3, le=1e9)

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if len(self.given("mw", "percent")) != 1:
            raise InputError("give the standard deviation either in mw or in percent")
        return self


class InputTable(Table):
    device: Idx | None = None
    min: Number | None = None
    max: Number | None = None
    rate: Positive | None = None
    delay: NotNegative = 0.0
    weight: Positive = 1.0
    mwh: NotNegative | None = None

    @model_validator(mode="after")
    def _holds_zero(self) -> Self:
        if (self.min or 0) > 0 or (self.max or 0) < 0:
            raise InputError(
                "min and max count from the setpoint before the event, so min <= 0 <= max"
            )
        return self


class SignalTable(Table):
    kind: Literal[
        "rotor_speed", "line_flow", "voltage", "frequency", "soc", "power", "rocof", "variable"
    ]
    device: Idxes | None = None
    bus: Idx | None = None
    variable: str | None = None
    window: Positive | None = None

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        needed = {
            "voltage": ["bus"],
            "frequency": ["bus"],
            "rocof": self.given("window"),
            "variable": ["device", "variable"],
        }.get(self.kind, ["device"])
        if self.given("device", "bus", "variable", "window") != needed:
            raise InputError(f"a {self.kind} signal takes {' and '.join(needed) or 'window'}")
        return self


class Uncertainty(Table):
    risk: float = Field(default=0.05, ge=1e-9, lt=1)
    initial: NotNegative = 0.0


class Controller(Table):
    margin: Literal["covariance", "bisimulation", "none"] = "covariance"
    mu: Number = 0.1
    cost: Literal["l2", "l2-sum", "l1"] = "l2"
    time_limit: Positive = 60.0
    feedback: Literal["none", "library", "tracking"] = "none"
    measure: Idxes = ("df",)
    gain: dict[str, Annotated[tuple[Number, ...], BeforeValidator(_listed)]] | None = None
    plans: int = Field(default=5, ge=1, le=100)
    extension: Positive | None = None


class Validation(Table):
    linear_runs: int = Field(default=10_000, ge=0, le=MAX_LINEAR_RUNS)
    nonlinear_runs: int = Field(default=20, ge=0, le=MAX_NONLINEAR_RUNS)
    start: Literal["initial", "nominal"] = "initial"
    seed: int = Field(default=0, ge=0)
    attempts: int = Field(default=8, ge=1, le=100)
    tstep: float | None = Field(default=None, ge=1e-4)


class SweepTable(Table):
    trip: Idxes
    monte_carlo: bool = False


class Study(Table):
    """A study, as read from TOML or built in code from the same keys.

    Each table is a dict, and each list of tables a list of dicts. ``case`` may also be just a
    path, an ``andes.System`` or a `SwitchedModel`. Relative paths count from ``folder``.

    Examples
    --------
    >>> study = Study(
    ...     case="kundur/kundur_full.xlsx",
    ...     time={"horizon": 10},
    ...     storage=[{"name": "ess", "bus": 7, "mw": 200, "mwh": 50}],
    ...     event=[{"t": 0, "load_step": "PQ.PQ_0", "mw": 100}],
    ...     spec={"nadir": "always df >= -0.1"},
    ... )
    >>> study.updated({"uncertainty.risk": 0.01}).uncertainty.risk
    0.01
    """

    format: int = FORMAT
    name: str = "study"
    folder: Path = Field(default_factory=Path.cwd)
    case: CaseTable
    time: Time
    storage: tuple[Storage, ...] = Field(default=(), max_length=MAX_ITEMS)
    wind: tuple[Wind, ...] = Field(default=(), max_length=MAX_ITEMS)
    event: tuple[Event, ...] = Field(default=(), max_length=MAX_ITEMS)
    surprise: tuple[Event, ...] = Field(default=(), max_length=MAX_ITEMS)
    noise: tuple[Noise, ...] = Field(default=(), max_length=MAX_ITEMS)
    inputs: dict[str, InputTable] = Field(default={}, max_length=MAX_ITEMS)
    signals: dict[Name, SignalTable] = Field(default={}, max_length=MAX_ITEMS)
    spec: dict[str, str] = Field(min_length=1, max_length=MAX_ITEMS)
    uncertainty: Uncertainty = Uncertainty()
    controller: Controller = Controller()
    validation: Validation = Validation()
    sweep: SweepTable | None = None

    def __init__(self, /, **keys: Any) -> None:
        version = next((v for key, v in keys.items() if key.lower() == "format"), FORMAT)
        if version != FORMAT:
            raise InputError(
                f"this study has format {version!r:.20}, and this release of andes-mtl reads "
                f"format {FORMAT}"
            )
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explained(error) from None

    @field_validator("case", mode="before")
    @classmethod
    def _bare_case(cls, case: Any) -> Any:
        if isinstance(case, Mapping | CaseTable):
            return case
        return {"linear" if isinstance(case, SwitchedModel) else "file": case}

    @field_validator("spec", mode="before")
    @classmethod
    def _formulas_as_text(cls, spec: Any) -> Any:
        if not isinstance(spec, Mapping):
            return spec
        return {name: str(f) if isinstance(f, Formula | bool) else f for name, f in spec.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_times()
        self._check_names()
        if self.case.linear is not None:
            self._check_linear()
        return self

    def _check_times(self) -> None:
        timeline = self.time.timeline
        for name, text in self.spec.items():
            try:
                parse(text).check_times(timeline.instants)
            except InputError as error:
                raise InputError(f"spec.{name}: {error}") from None
        if self.event and (first := min(event.t for event in self.event)) != 0:
            raise InputError(f"time counts from the first event, so its t must be 0, not {first:g}")
        for table, events in (("event", self.event), ("surprise", self.surprise)):
            for number, event in enumerate(events):
                if event.t >= timeline.horizon:
                    raise InputError(
                        f"{table}.{number}: t = {event.t:g} s is not before the horizon of "
                        f"{timeline.horizon:g} s"
                    )
        if any(event.input for event in self.event):
            raise InputError("only a [[surprise]] can add mw to an input")

    def _check_names(self) -> None:
        devices = [unit.name for unit in self.storage] + [farm.name for farm in self.wind]
        existing = [_usable_name(name) for name, table in self.inputs.items() if table.device]
        names = [name.lower() for name in (*devices, *existing, *self.signals, "df")]
        if "rocof" not in self.signals or self.signals["rocof"].kind != "rocof":
            names.append("rocof")
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{name!r} names two things; df and rocof are taken already")

    def _check_linear(self) -> None:
        needs_grid = {
            "[[storage]]": self.storage,
            "[[wind]]": self.wind,
            "[[event]]": self.event,
            "[[noise]]": self.noise,
            "[sweep]": self.sweep,
            "case.loads": self.case.loads != "as-case",
            "an input's device": any(table.device for table in self.inputs.values()),
            "a surprise other than on an input": any(not s.input for s in self.surprise),
            "a signal other than rocof": any(s.kind != "rocof" for s in self.signals.values()),
        }
        for what, used in needs_grid.items():
            if used:
                raise InputError(f"{what} needs an ANDES case, but case.linear gives only matrices")

    def updated(self, settings: Mapping[str, Any]) -> "Study":
        """The study with some keys changed, each named by its path, such as ``storage.ess.mw``."""
        return Study(**{"folder": self.folder, **overridden(self.written(), settings)})

    def written(self) -> dict[str, Any]:
        """The keys that were given, as plain tables."""
        tables = self.model_dump(exclude_unset=True, exclude_none=True, exclude={"case", "folder"})
        case = {key: getattr(self.case, key) for key in sorted(self.case.model_fields_set)}
        given = {key: value for key, value in case.items() if value is not None}
        return {"format": FORMAT, "name": self.name, "case": given} | tables

    def to_toml(self) -> str:
        """The study as the text of a study file. A case held in memory is only described."""
        tables = self.written()
        tables["case"] = {
            key: value if isinstance(value, str) else f"<{type(value).__name__} in memory>"
            for key, value in tables["case"].items()
        }
        return tomli_w.dumps(tables)
