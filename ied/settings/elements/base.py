"""What a settings model says of its elements. Their behaviour and their signals are in C."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from ied.events import Event
from ied.settings.bus import End, GooseInput
from ied.settings.fields import KeyProblem, Table, one_of
from ied.settings.sheet import Line

if TYPE_CHECKING:
    from ied.settings.relay import Settings

Parameters = Mapping[str, Any]  # numbers, flags and text
Notice = tuple[str, str, Event]  # an event's name, level and fields
Active = Annotated[str, one_of("always", "differential_blocked")]

LAST = 100  # the place of every table that does not have a released one


class Shown(NamedTuple):
    """A data object. One with a `signal` may also be a member of the GOOSE."""

    name: str
    cdc: Literal["ACT", "ACT_POLES", "ACT_PHASES", "ACD", "SPS", "WYE", "RECLOSING"]
    signal: str = ""
    valid: str = ""  # the signal that says whether its quality is good
    direction: Literal["unknown", "forward", "backward"] = "unknown"  # of an ACD that is set
    reading: tuple[str, ...] = ("never",)  # without a signal: what MMS takes from the status
    comes_last: bool = False  # in the reports' data set


class LogicalNode(NamedTuple):
    name: str
    description: str
    objects: tuple[Shown, ...]
    place: int | None = None  # among the nodes, if not that of its table


class Chart(NamedTuple):
    """How the report draws some of a record's channels."""

    title: str
    unit: str
    phases: str = "ABCN"
    limit: tuple[float, str] | None = None  # a line across it, and its label
    span: tuple[float, float] | None = None
    against: str = ""  # channels that it is compared with, drawn dashed in the same chart


class SetValue(NamedTuple):
    """What a setting comes to: primary RMS amperes, or a reach in primary ohms."""

    name: str
    amperes: float | None = None
    ohm: complex | None = None


class Element:
    """One element of one relay. The defaults suit one that operates on phases and trips."""

    name: str  # in events and signals, and in the C registry
    description: str
    node: str  # its logical node
    phases = "ABC"  # with N if it also operates on the residual
    role: Literal["trips", "advises", "follows", "obeys"] = "trips"  # see `enum role`
    is_main = False  # backups may be set to wait until it is blocked
    is_appended = False  # in the GOOSE it follows the others, so that they keep their places
    locks_reclosing: tuple[str, ...] = ()  # its signals after which the breaker stays open
    three_pole = ""  # its signal that makes every trip take three poles
    is_timed = False  # it starts before it operates, and has a signal `start` for that
    # Its own signals that are recorded, with their channels' names. None records them all.
    channels: ClassVar[Mapping[str, str] | None] = None
    evidence: tuple[str, ...] = ()  # the signals that `fields` is given
    on_the_panel: tuple[str, ...] = ()  # analog signals
    evidence_in_trips = False  # `trip` events get those fields too
    # Its own binary signals that `notice` is told of: at each change, or each time that it is set.
    states: tuple[str, ...] = ()
    pulses: tuple[str, ...] = ()
    figures: ClassVar[Mapping[str, str]] = {}  # the analog signal that goes with a state

    def __init__(self, table: Any, settings: "Settings") -> None:
        self.table, self.settings = table, settings

    def parameters(self, rate_hz: int) -> Parameters:
        """What its C file asks for."""
        return {}

    def set_values(self) -> Iterable[SetValue]:
        """Its pickups and reaches, for `ied doctor`."""
        return ()

    @property
    def names_fault(self) -> bool:
        """The phases on which it operates are the faulted ones, and no others."""
        return False

    @property
    def in_service(self) -> str | None:
        """The signal without which it does not operate: a backup waits for the main protection."""
        if getattr(self.table, "active", "always") == "always":
            return None
        mains = (e for e in self.settings.elements if e.is_main and e.role == "trips")
        return next((f"{element.name}.blocked" for element in mains), None)

    def shown(self, name: str, cdc: Any, signal: str) -> Shown:
        return Shown(name, cdc, f"{self.name}.{signal}", f"{self.name}.valid")

    def objects(self) -> tuple[Shown, ...]:
        start = "start" if self.is_timed else "op"
        return (
            self.shown("Op", "ACT_PHASES", "op"),
            Shown("Blk", "SPS", reading=("blocked", self.name)),
            self.shown("Str", "ACD", start)._replace(comes_last=self.is_timed),
        )

    def nodes(self) -> Iterator[LogicalNode]:
        yield LogicalNode(self.node, f"{self.name}: {self.description}", self.objects())

    def published(self) -> list[str]:
        """Its data objects in the default GOOSE."""
        return [f"{self.node}.Op"]

    def fields(self, evidence: Mapping[str, float]) -> Event:
        """What its `operate` event has beside the phases."""
        return {}

    def notice(self, signal: str, parts: list[str], figure: float) -> Notice:
        """The event for one of `states` or `pulses`, of which these parts are set."""
        raise NotImplementedError

    def status(self, reading: Callable[[str], float]) -> Event:
        """What it adds to the `status` event. `reading` gives one of its own signals."""
        return {}

    def characteristic(self) -> Event | None:
        """For the panel: its `points` against the through current, and the `signal` to plot."""
        return None

    def charts(self) -> Mapping[str, Chart]:
        """By channel, without its phase. Other analog channels get a plain chart."""
        return {}

    def why_operated(self, event: Any) -> Iterable[str]:
        """Sentences for the report, from its `operate` event."""
        return ()

    def why_not(self, channels: Mapping[str, Any]) -> Iterable[str]:
        """Sentences for the report, from the record of a disturbance on which nothing tripped."""
        return ()


class SensitiveElement(Element):
    """One with a single current pickup, which is well under the load unless it is set."""

    _PICKUP_PU = 0.1  # of the CT's rating

    @property
    def pickup_a(self) -> float:
        return float(self.table.pickup_a or self._PICKUP_PU * self.settings.local.ct_primary_a)

    def set_values(self) -> Iterator[SetValue]:
        yield SetValue("pickup", self.pickup_a)


class ElementTable(Table):
    """A table of the settings that switches elements on."""

    key: ClassVar[str]
    offers: ClassVar[tuple[type[Element], ...]]
    place: ClassVar[int] = LAST  # elements decide, and stand in the GOOSE, in this order
    is_implied: ClassVar[bool] = False  # it is there, with its defaults, when it is left out
    needs_line: ClassVar[bool] = False
    # Data objects that follow the trip in the GOOSE, where the far end finds them by place.
    sent: ClassVar[tuple[str, ...]] = ()
    # Reaches that may be given in ohms: their most in per unit, and whether a tee shortens that.
    reaches: ClassVar[Mapping[str, tuple[float, bool]]] = {}

    def in_per_unit(self, line: Line | None, local: End) -> Self:
        found = {}
        for stem, (most_pu, underreaches) in self.reaches.items():
            if (ohm := getattr(self, key := f"{stem}_ohm")) is None:
                continue
            if f"{stem}_pu" in self.model_fields_set:
                raise KeyProblem(key, f"says the same as {stem}_pu; give only one of them")
            if not line:
                raise KeyProblem(key, "needs a [line] table")
            base_ohm = abs(line.positive_ohm) * (line.nearest_pu if underreaches else 1)
            found[f"{stem}_pu"] = share = ohm * line.primary_per_ohm(local) / base_ohm
            if share > most_pu:
                raise KeyProblem(
                    key,
                    f"is {share:.3g} times the line, in {line.ohms} ohms; the most is {most_pu:g}",
                )
        return self.model_copy(update=found) if found else self

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        return True

    def elements(self, settings: "Settings") -> list[Element]:
        return [kind(self, settings) for kind in self.offers if self.is_on(kind, settings)]

    def nodes(self, settings: "Settings") -> Iterator[LogicalNode]:
        for element in self.elements(settings):
            yield from element.nodes()

    def check(self, settings: "Settings") -> None:
        """Raises KeyProblem if it does not fit the other tables."""
        if self.needs_line and not settings.line:
            raise KeyProblem(self.key, "needs a [line] table")

    def inputs(self) -> dict[str, GooseInput]:
        """GOOSE inputs that follow from it."""
        return {}

    def cautions(self, settings: "Settings") -> Iterable[str]:
        return ()

    def bus_voltage_at(self) -> int | None:
        """The place in the local stream of a bus voltage that it needs."""
        return None

    def summary(self, settings: "Settings") -> Event:
        """What it adds to the `ready` event."""
        return {}


def teed_caution(settings: "Settings", what: str) -> Iterator[str]:
    if settings.remote2 and settings.line and not settings.line.nearest_end_km:
        yield f"{what} may reach past an end of this teed line; set line.nearest_end_km"
