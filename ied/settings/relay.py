"""One relay's settings file."""

from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from ied.errors import InputError, StrPath
from ied.settings.bus import End, Goose, Inputs, Network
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
from ied.settings.protection import (
    Differential,
    Distance,
    Incremental,
    Line,
    Overcurrent,
    PhaseSelection,
    Teleprotection,
    Trip,
)
from ied.settings.services import Control, Metrics, Mms

RATE_MIN_HZ, RATE_MAX_HZ = 400, 15_360
WINDOW_MIN, WINDOW_MAX = 4, 512
MODES = ("on", "blocked", "test", "test_blocked", "off")


class Ied(Table):
    name: Name = "LINE1"
    frequency_hz: Frequency
    sample_rate_hz: Annotated[int, whole(RATE_MIN_HZ, RATE_MAX_HZ)] | None = None
    mode: Annotated[str, one_of(*MODES)] = "on"
    simulation: Flag = False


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


class Settings(Table):
    ied: Ied
    network: Network = Field(default_factory=Network)
    local: End
    remote: End | None = None
    line: Line | None = None
    differential: Differential = Field(default_factory=Differential)
    incremental: Incremental | None = None
    teleprotection: Teleprotection | None = None
    phase_selection: PhaseSelection | None = None
    distance: Distance | None = None
    overcurrent: Overcurrent | None = None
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
        return {"local": self.local} | ({"remote": self.remote} if self.remote else {})

    @property
    def rate_hz(self) -> int:
        """The set rate, or the one at which records are replayed when none is set."""
        return self.ied.sample_rate_hz or 80 * self.ied.frequency_hz

    def window(self, rate_hz: float) -> int:
        """The differential's window in samples."""
        cycle = rate_hz / self.ied.frequency_hz
        samples = round(self.differential.window_cycles * cycle)
        if not WINDOW_MIN <= samples <= WINDOW_MAX:
            raise KeyProblem(
                "differential.window_cycles",
                f"gives {samples} samples at {rate_hz:g} Hz, but a window holds {WINDOW_MIN} to "
                f"{WINDOW_MAX}: use {WINDOW_MIN / cycle:.3g} to {WINDOW_MAX / cycle:.3g} cycles",
            )
        return samples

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

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        self._source = (info.context or {}).get("source", self._source)
        if self.remote and self.ied.sample_rate_hz:
            self.window(self.ied.sample_rate_hz)
        by_angle = self.phase_selection and self.phase_selection.method == "angle"
        for table, used in (
            ("incremental", self.incremental),
            ("distance", self.distance),
            ("phase_selection", by_angle),
        ):
            if used and not self.line:
                raise KeyProblem(table, "needs a [line] table")
        if scheme := self.teleprotection:
            if scheme.permissive and not self.incremental:
                raise KeyProblem(
                    "teleprotection", "needs an [incremental] table, for TD32's direction"
                )
            if scheme.remote_relay == self.ied.name:
                raise KeyProblem("teleprotection.remote_relay", "must be the other end's name")
            for name in "permissive", "transfer_trip":
                if getattr(scheme, name) and not (
                    scheme.remote_relay or getattr(self.inputs, name)
                ):
                    raise KeyProblem(
                        "teleprotection.remote_relay", f"is needed, or else [inputs.{name}]"
                    )
        return self


def load_settings(path: StrPath, overrides: Iterable[str] = ()) -> Settings:
    """Reads and checks a settings file. Each override is "table.key=value", as for `--set`.

    Raises InputError, with the file, the line and the cause.
    """
    return load(Settings, path, overrides)
