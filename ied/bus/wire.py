"""The core's decoders, for looking at traffic."""

from typing import NamedTuple

from ied.native import CData, ffi, lib
from ied.settings.bus import Source


class Address(NamedTuple):
    mac: bytes
    appid: int
    vlan_tci: int | None
    simulated: bool

    def suits(self, source: Source) -> bool:
        """Whether it passes a subscription's filters."""
        is_cooked, vlan_id = not any(self.mac), (self.vlan_tci or 0) & 0xFFF
        return (
            source.appid in (None, self.appid)
            and (source.mac in (None, self.mac.hex("-").upper()) or is_cooked)
            and (source.vlan_id in (None, vlan_id) or (is_cooked and not vlan_id))
        )


class Asdu(NamedTuple):
    sv_id: bytes
    smp_cnt: int
    conf_rev: int
    smp_synch: int
    smp_rate: int
    smp_mod: int
    data: bytes


class SvFrame(NamedTuple):
    address: Address
    asdus: list[Asdu]


class GooseFrame(NamedTuple):
    address: Address
    gocb_ref: bytes
    data_set: bytes
    go_id: bytes
    st_num: int
    sq_num: int
    conf_rev: int
    entries: int
    time_allowed_ms: int
    simulation: bool
    needs_commissioning: bool
    members: list[tuple[int, bytes]]  # each plain value's tag and bytes

    def is_set(self, member: int) -> bool | None:
        """Whether this boolean or integer member, from 1, is true. None if it is neither."""
        plain = (lib.GOOSE_BOOLEAN, lib.GOOSE_INTEGER, lib.GOOSE_UNSIGNED)
        if member > len(self.members) or self.members[member - 1][0] not in plain:
            return None
        return any(self.members[member - 1][1])


def _copy(span: CData) -> bytes:
    return ffi.buffer(span.data, span.size)[:] if span.size else b""


class Decoder:
    def __init__(self) -> None:
        self.malformed = 0
        self._envelope = ffi.new("struct envelope *")
        self._apdu = ffi.new("struct span *")
        self._sv = ffi.new("struct sv_message *")
        self._goose = ffi.new("struct goose_message *")
        self._member = ffi.new("struct goose_member *")

    def decode(self, frame: bytes) -> SvFrame | GooseFrame | None:
        envelope, data = self._envelope, ffi.from_buffer("uint8_t[]", frame)
        if not lib.ethernet_decode((data, len(frame)), lib.UNTAGGED, envelope, self._apdu):
            return None
        tci = None if envelope.vlan_tci == lib.UNTAGGED else envelope.vlan_tci
        address = Address(frame[:6], envelope.appid, tci, envelope.simulated)
        if envelope.ethertype == lib.ETHERTYPE_SV:
            if lib.sv_decode(self._apdu[0], self._sv):
                return SvFrame(address, [_asdu(a) for a in self._sv.asdu[0 : self._sv.count]])
        elif lib.goose_decode(self._apdu[0], self._goose):
            return self._goose_frame(address)
        self.malformed += 1
        return None

    def _goose_frame(self, address: Address) -> GooseFrame:
        m = self._goose
        members: list[tuple[int, bytes]] = []
        while lib.goose_member(m, len(members), self._member):
            members.append((self._member.tag, _copy(self._member.value)))
        return GooseFrame(
            address,
            _copy(m.gocb_ref),
            _copy(m.data_set),
            _copy(m.go_id),
            m.st_num,
            m.sq_num,
            m.conf_rev,
            m.entries,
            m.time_allowed_ms,
            m.simulation,
            m.needs_commissioning,
            members,
        )


def _asdu(a: CData) -> Asdu:
    return Asdu(
        _copy(a.sv_id), a.smp_cnt, a.conf_rev, a.smp_synch, a.smp_rate, a.smp_mod, _copy(a.data)
    )
