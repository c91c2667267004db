"""One relay's settings file."""

from collections.abc import Iterable
from itertools import pairwise
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from ied.errors import InputError, StrPath
from ied.settings.bus import SUFFIXES, End, Goose, GooseInput, Inputs, Network
from ied.settings.elements import TABLES
from ied.settings.elements.base import Element, ElementTable
from ied.settings.elements.own import OWN_MAX, RESERVED, OwnElement, OwnTable
from ied.settings.fields import (
    Flag,
    Frequency,
    KeyProblem,
    Name,
    Table,
    Text,
    between,
    one_of,
    whole,
)
from ied.settings.loader import load
from ied.settings.protection import PhaseSelection, Trip
from ied.settings.services import Control, Metrics, Mms
from ied.settings.sheet import Line

RATE_MIN_HZ, RATE_MAX_HZ = 400, 15_360
MODES = ("on", "blocked", "test", "test_blocked", "off")


class Ied(Table):
    name: Name = "LINE1"
    frequency_hz: Frequency
    sample_rate_hz: Annotated[int, whole(RATE_MIN_HZ, RATE_MAX_HZ)] | None = None
    mode: Annotated[str, one_of(*MODES)] = "on"
    simulation: Flag = False
    rotation: Annotated[str, one_of("abc", "acb")] = "abc"


class Realtime(Table):
    wait: Annotated[str, one_of("sleep", "spin")] = "sleep"
    cpu: Annotated[int, whole(0, 1023)] | None = None
    priority: Annotated[int, whole(0, 99)] = 0
    lock_memory: Flag = False
    kernel: Annotated[str, one_of("auto", "avx2", "portable")] = "auto"


class Log(Table):
    status_interval_s: Annotated[float, between(0.05, 86_400)] = 5


class Recorder(Table):
    directory: Text = "records"
    before_s: Annotated[float, between(0.02, 10)] = 0.2
    after_s: Annotated[float, between(0.02, 30)] = 0.3
    revision: Annotated[str, one_of("2013", "1999")] = "2013"
    on_pickup: Flag = True
    keep_records: Annotated[int, whole(1, 1_000_000)] | None = None


class _Measured(Table):
    ied: Ied
    network: Network = Field(default_factory=Network)
    local: End
    remote: End | None = None
    remote2: End | None = None
    remote3: End | None = None
    line: Line | None = None


def _field(table: type[ElementTable]) -> Any:
    return (table, Field(default_factory=table)) if table.is_implied else (table | None, None)


# The type checker does not see the elements' tables, so no other code can name one.
if TYPE_CHECKING:
    _Protected = _Measured
else:
    _Protected = create_model(
        "_Protected", __base__=_Measured, **{table.key: _field(table) for table in TABLES}
    )


class Settings(_Protected):
    element: tuple[OwnTable, ...] | None = None
    phase_selection: PhaseSelection | None = None
    recorder: Recorder | None = None
    trip: Trip = Field(default_factory=Trip)
    goose: Goose = Field(default_factory=Goose)
    inputs: Inputs = Field(default_factory=Inputs)
    realtime: Realtime = Field(default_factory=Realtime)
    log: Log = Field(default_factory=Log)
    control: Control = Field(default_factory=Control)
    mms: Mms | None = None
    metrics: Metrics | None = None

    _source: str = PrivateAttr("settings")

    @property
    def source(self) -> str:
        """The file that these came from, for messages."""
        return self._source

    @property
    def ends(self) -> dict[str, End]:
        return {name: end for name in SUFFIXES if (end := getattr(self, name))}

    @property
    def streams(self) -> dict[str, End]:
        """By table, each as an end with only that stream's channels. The ends' own come first."""
        ends = self.ends.items()
        found = [
            *((name, end.own_stream()) for name, end in ends),
            *((f"{name}.second_ct", end.second_stream()) for name, end in ends),
            *((f"{name}.voltage_stream", end.stream_of_voltages()) for name, end in ends),
        ]
        return {table: stream for table, stream in found if stream}

    @property
    def element_tables(self) -> list[ElementTable]:
        return [table for kind in TABLES if (table := getattr(self, kind.key))]

    @property
    def own_elements(self) -> list[OwnElement]:
        return [OwnElement(table, self, k) for k, table in enumerate(self.element or (), 1)]

    @property
    def elements(self) -> list[Element]:
        """Those that are switched on, in the order in which they decide."""
        built_in = [element for table in self.element_tables for element in table.elements(self)]
        return [*built_in, *self.own_elements]

    def elements_before(self, kind: type[ElementTable]) -> list[Element]:
        """Those whose signals that table's elements can read."""
        earlier = (table for table in self.element_tables if table.place < kind.place)
        return [element for table in earlier for element in table.elements(self)]

    @property
    def bus_voltage_at(self) -> int | None:
        return next(filter(None, (table.bus_voltage_at() for table in self.element_tables)), None)

    @property
    def goose_inputs(self) -> dict[str, GooseInput]:
        """Those that are set, and those that follow from the elements' tables."""
        implied = {k: v for table in self.element_tables for k, v in table.inputs().items()}
        return implied | {name: signal for name, signal in self.inputs if signal}

    @property
    def cautions(self) -> list[str]:
        """What is allowed, but protects less than the user may think."""
        found = list(self.line.cautions(self.local, self.ied.frequency_hz)) if self.line else []
        found += [text for table in self.element_tables for text in table.cautions(self)]
        if self.goose.first_repeat_ms > self.goose.heartbeat_ms:
            found.append(
                "goose.first_repeat_ms is above goose.heartbeat_ms, so the first repeat comes "
                f"after {self.goose.heartbeat_ms} ms"
            )
        found += [
            f"element {element.name} is left out, since code is loaded only from a settings file "
            "that you name; give that file with --settings"
            for element in self.own_elements
            if not element.table.path
        ]
        if not self.elements:
            found.append("no element is switched on, so nothing can trip")
        elif all(element.role in ("advises", "follows") for element in self.elements):
            found.append("no element is set to trip, so they only log what they find")
        return [f"{self.source}: {text}" for text in found]

    @property
    def rate_hz(self) -> int:
        """The set rate, or the one at which records are replayed when none is set."""
        return self.ied.sample_rate_hz or 80 * self.ied.frequency_hz

    def refusal(self, key: str, message: str) -> InputError:
        return InputError(f"{self.source}: {key}: {message}")

    def require_bus(self, command: str) -> None:
        """Checks for the keys that only work on a live link needs."""
        needed = {
            "ied.sample_rate_hz": self.ied.sample_rate_hz,
            "network.interface": self.network.interface,
        } | {f"{name}.sv_id": end.sv_id for name, end in self.ends.items()}
        if missing := [key for key, value in needed.items() if value is None]:
            raise self.refusal(", ".join(missing), f"needed by `ied {command}`, and not there")

    @field_validator("*")
    @classmethod
    def _from_the_sheet(cls, table: object, info: ValidationInfo) -> object:
        """If a table that this needs is wrong, that is what the user hears of."""
        ied, local, line = (info.data.get(key) for key in ("ied", "local", "line"))
        if isinstance(table, Line) and ied and local:
            return table.completed(local, ied.frequency_hz)
        if isinstance(table, ElementTable) and ied and local and "line" in info.data:
            return table.in_per_unit(line, local)
        return table

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        self._source = (info.context or {}).get("source", self._source)
        for before, name in pairwise(SUFFIXES):
            if getattr(self, name) and not getattr(self, before):
                raise KeyProblem(name, f"needs a [{before}] table; the ends are taken in order")
        if self.phase_selection and self.phase_selection.method == "angle" and not self.line:
            raise KeyProblem("phase_selection", "needs a [line] table")
        for table in self.element_tables:
            table.check(self)
        self._check_own_names()
        return self

    def _check_own_names(self) -> None:
        taken = {name.upper(): "a name of the relay's own" for name in RESERVED} | {
            kind.name: "a built-in element's name" for table in TABLES for kind in table.offers
        }
        for k, table in enumerate(self.element or ()):
            if k == OWN_MAX:
                raise KeyProblem(f"element.{k}", f"a relay has at most {OWN_MAX} of these")
            if whose := taken.get(table.name.upper()):
                raise KeyProblem(f"element.{k}.name", f"{table.name} is {whose}; choose another")
            taken[table.name.upper()] = f"the name of element {k + 1} too"


def load_settings(path: StrPath, overrides: Iterable[str] = ()) -> Settings:
    """Reads and checks a settings file. Each override is "table.key=value", as for `--set`.

    Raises InputError, with the file, the line and the cause.
    """
    return load(Settings, path, overrides)


def as_settings(settings: Settings | StrPath) -> Settings:
    if not isinstance(settings, Settings | str | PathLike):
        found = type(settings).__name__
        raise InputError(
            f"the settings must be a file's name, or come from load_settings, not {found}"
        )
    return settings if isinstance(settings, Settings) else load_settings(settings)
