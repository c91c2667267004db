"""The tables that say where a relay's signals come from and go to."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from ied.settings.fields import (
    Appid,
    Flag,
    Interface,
    KeyProblem,
    Mac,
    Reference,
    Table,
    Text,
    between,
    items,
    one_of,
    shown,
    whole,
)

# The ends of a line, each with what follows the names of its channels, as the R of IAR.
SUFFIXES = {"local": "", "remote": "R", "remote2": "R2", "remote3": "R3"}
SECOND_CT_SUFFIX = "_CT2"
BUS_VOLTAGE = "VS"
POLE_INPUTS = ("breaker_a", "breaker_b", "breaker_c")


def _channel(value: object) -> object:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value > 0):
        return value
    raise ValueError(f"must be a channel's name, or its number from 1, not {shown(value)}")


def _members(value: object) -> object:
    if isinstance(value, list | tuple) and value:
        return value
    raise ValueError(f'must be a list such as ["PTRC1.Tr", "PDIF1.Op.phsA"], not {shown(value)}')


Position = Annotated[int, whole(1, 180)]  # as many channels as a frame can hold
Member = Annotated[int, whole(1, 500)]
Channel = Annotated[int | str, BeforeValidator(_channel)]
VlanId = Annotated[int, whole(0, 4095)]
ConfRev = Annotated[int, whole(0, 2**32 - 1)]


class Network(Table):
    interface: Interface | None = None
    redundant_interface: Interface | None = None
    goose_interface: Interface | None = None
    promiscuous: Flag = False
    channel_delay_ms: Annotated[float, between(0.5, 100)] = 10
    smp_cnt_modulus: Annotated[int, whole(400, 65536)] | None = None
    allow_unsynchronised: Flag = False

    def modulus(self, rate_hz: int) -> int:
        """Where smpCnt wraps."""
        return self.smp_cnt_modulus or rate_hz

    @property
    def sv_interfaces(self) -> list[str]:
        return [name for name in dict.fromkeys((self.interface, self.redundant_interface)) if name]

    @property
    def goose_interfaces(self) -> list[str]:
        return [self.goose_interface] if self.goose_interface else self.sv_interfaces


class Source(Table):
    """What SV and GOOSE subscriptions may be narrowed by."""

    appid: Appid | None = None
    mac: Mac | None = None
    vlan_id: VlanId | None = None
    conf_rev: ConfRev | None = None


class Ct(Source):
    """Three currents, from a stream or from a record."""

    sv_id: Reference | None = None
    ct_primary_a: Annotated[float, between(1, 100_000)] = 1200
    ct_secondary_a: Annotated[float, between(0.1, 10)] = 5
    polarity: Annotated[str, one_of("into_line", "out_of_line")] = "into_line"
    sv_currents: Annotated[tuple[Position, ...], items(3)] = (1, 2, 3)
    sv_encoding: Annotated[str, one_of("int32", "float32")] = "int32"
    sv_current_scale_a: Annotated[float, between(1e-9, 100)] = 0.001
    record_currents: Annotated[tuple[Channel, ...], items(3)] | None = None
    record_values: Annotated[str, one_of("as_marked", "primary", "secondary")] = "as_marked"

    @property
    def sign(self) -> int:
        """Turns a measured current into one that is positive into the line."""
        return 1 if self.polarity == "into_line" else -1

    @model_validator(mode="before")
    @classmethod
    def _floats_need_no_scale(cls, keys: Any) -> Any:
        """FLOAT32 is in amperes and volts. A second CT in the same stream is encoded alike."""
        if not isinstance(keys, dict) or str(keys.get("sv_encoding")).lower() != "float32":
            return keys
        keys = {key: 1 for key in cls.model_fields if "_scale_" in key} | keys
        if isinstance(second := keys.get("second_ct"), dict) and "sv_id" not in second:
            keys["second_ct"] = {"sv_encoding": "float32"} | second
        return keys

    @model_validator(mode="after")
    def _phases_differ(self) -> Self:
        for key in ("sv_currents", "sv_voltages", "record_currents", "record_voltages"):
            values = getattr(self, key, None) or ()
            if len(set(values)) < len(values):
                raise KeyProblem(key, "names the same channel for two phases")
        return self


class VoltageStream(Source):
    sv_id: Reference


class End(Ct):
    vt_primary_v: Annotated[float, between(100, 2e6)] | None = None
    vt_secondary_v: Annotated[float, between(0.1, 1000)] | None = None
    sv_voltages: Annotated[tuple[Position, ...], items(3, 0)] = (5, 6, 7)
    sv_voltage_scale_v: Annotated[float, between(1e-9, 100)] = 0.01
    record_voltages: Annotated[tuple[Channel, ...], items(3, 0)] | None = None
    record_encoding: Text | None = None
    record_rate_hz: Annotated[float, between(1, 1e8)] | None = None
    second_ct: Ct | None = None
    voltage_stream: VoltageStream | None = None

    @property
    def vt_ratio(self) -> float | None:
        return self.vt_primary_v and self.vt_secondary_v and self.vt_primary_v / self.vt_secondary_v

    @property
    def ohm_ratio(self) -> float | None:
        """Primary ohms for one secondary ohm."""
        return self.vt_ratio and self.vt_ratio * self.ct_secondary_a / self.ct_primary_a

    def own_stream(self) -> "End":
        return self.model_copy(update={"sv_voltages": ()}) if self.voltage_stream else self

    def second_stream(self) -> "End | None":
        """A second CT that names no stream is in its end's."""
        if not (second := self.second_ct):
            return None
        inherited = (
            () if second.sv_id else {"sv_id", *Source.model_fields} - second.model_fields_set
        )
        keys = dict(second) | {key: getattr(self, key) for key in inherited}
        return End.model_construct(**keys, sv_voltages=(), record_voltages=())

    def stream_of_voltages(self) -> "End | None":
        stream = self.voltage_stream
        return self.model_copy(update=dict(stream) | {"sv_currents": ()}) if stream else None

    def shares_frames(self, other: "End") -> bool:
        """Two subscriptions with one svID differ only if a filter that both have set does."""
        filters = [(getattr(self, key), getattr(other, key)) for key in ("appid", "mac", "vlan_id")]
        return self.sv_id == other.sv_id and all(a == b or None in (a, b) for a, b in filters)

    @model_validator(mode="after")
    def _positions_differ(self) -> Self:
        if (self.vt_primary_v is None) != (self.vt_secondary_v is None):
            key = "vt_secondary_v" if self.vt_primary_v else "vt_primary_v"
            raise KeyProblem(key, "is needed too, for the VT's ratio")
        if self.voltage_stream and not self.sv_voltages:
            raise KeyProblem("sv_voltages", "must give the positions in the voltage_stream")
        elsewhere = (voltages := self.stream_of_voltages()) and not self.shares_frames(voltages)
        if set(self.sv_currents) & set(self.sv_voltages) and not elsewhere:
            raise KeyProblem(
                "sv_voltages",
                f"positions {list(self.sv_voltages)} overlap sv_currents; "
                "give the voltages' own positions, or [] if there are none",
            )
        return self


class Goose(Table):
    mac: Mac = "01-0C-CD-01-00-01"
    appid: Appid = 0x8001  # from the range for trips
    vlan_tag: Flag = True
    vlan_id: VlanId = 0
    vlan_priority: Annotated[int, whole(0, 7)] = 4
    conf_rev: ConfRev = 1
    go_id: Reference | None = None
    first_repeat_ms: Annotated[int, whole(1, 1000)] = 2
    heartbeat_ms: Annotated[int, whole(10, 60_000)] = 1000
    members: Annotated[tuple[Reference, ...], BeforeValidator(_members)] | None = None


class GooseInput(Source):
    gocb_ref: Reference
    member: Member = 1
    quality_member: Member | None = None


class TransferTripInput(GooseInput):
    poles_member: Member | None = None  # the first of three, for A, B and C


class Inputs(Table):
    permissive: GooseInput | None = None
    transfer_trip: TransferTripInput | None = None
    breaker_closed: GooseInput | None = None
    breaker_a: GooseInput | None = None
    breaker_b: GooseInput | None = None
    breaker_c: GooseInput | None = None

    @property
    def position(self) -> str:
        """How the breaker's position comes: by "poles", for the "whole" breaker, or not at all."""
        return "poles" if self.breaker_a else "whole" if self.breaker_closed else ""

    @model_validator(mode="after")
    def _every_pole(self) -> Self:
        missing = [key for key in POLE_INPUTS if not getattr(self, key)]
        if 0 < len(missing) < len(POLE_INPUTS):
            raise KeyProblem(missing[0], "is needed too: give all three poles, or none")
        return self
