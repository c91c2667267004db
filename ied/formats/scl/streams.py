"""The SV and GOOSE control blocks of an SCL file, in the fields that `ied inspect` uses."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ied.formats.scl.document import Element, descendants, read_document
from ied.formats.scl.members import Nodes, label, text_of, type_index
from ied.settings.relay import RATE_MIN_HZ

Fields = dict[str, Any]

_QUANTITIES = {
    "TCTR": ("sv_currents", "sv_current_scale_a"),
    "TVTR": ("sv_voltages", "sv_voltage_scale_v"),
}
_FREQUENCIES = (
    "Substation/VoltageLevel[@nomFreq]",
    "IED/AccessPoint/Server/LDevice/LN/DOI[@name='HzRtg']",
)


def _positive(text: str | None) -> float | None:
    try:
        number = float(text or "")
    except ValueError:
        return None
    return number if math.isfinite(number) and number > 0 else None


def _configured(holder: Element, path: str) -> float | None:
    values = (_positive(value.text) for value in descendants(holder, f"{path}/Val"))
    return next(filter(None, values), None)


def _frequency_hz(root: Element) -> int | None:
    """Only where the file is of one mind."""
    levels, ratings = (descendants(root, path) for path in _FREQUENCIES)
    for stated in (
        {_positive(level.get("nomFreq")) for level in levels},
        {_configured(rating, "SDI/DAI") for rating in ratings},
    ):
        if len(found := [hz for hz in (50, 60) if hz in stated]) == 1:
            return found[0]
    return None


class _Reader:
    def __init__(self, path: Path, frequency_hz: int | None, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._root = read_document(path)
        self._frequency_hz = frequency_hz or _frequency_hz(self._root)
        self._addresses: dict[tuple[str, ...], Element] = {}
        for point in descendants(self._root, "Communication/SubNetwork/ConnectedAP"):
            for kind in "SMV", "GSE":
                for block in descendants(point, kind):
                    names = (
                        text_of(point, "iedName"),
                        text_of(block, "ldInst"),
                        text_of(block, "cbName"),
                    )
                    self._addresses.setdefault((kind, *names), block)

    def _complain(self, element: Element, message: str) -> None:
        self._warn(f"{self._path}, line {element.sourceline}: {message}")

    def _number(
        self, element: Element, name: str, text: str, limit: int, base: int = 10
    ) -> int | None:
        try:
            if 0 <= (number := int(text, base)) <= limit:
                return number
        except ValueError:
            pass
        if text:
            self._complain(
                element, f"{name} {text[:40]!r} is not a number in range; it is left out"
            )
        return None

    def _attribute(self, element: Element, name: str) -> int | None:
        return self._number(element, name, text_of(element, name), 2**32 - 1)

    def _address(self, kind: str, ied: Element, device: Element, block: Element) -> Fields:
        key = kind, text_of(ied, "name"), text_of(device, "inst"), text_of(block, "name")
        if (entry := self._addresses.get(key)) is None:
            return {"appid": None, "mac": None, "vlan_id": None}
        given = {
            text_of(p, "type"): (p.text or "").strip() for p in descendants(entry, "Address/P")
        }
        digits = re.sub(r"[-: ]", "", given.get("MAC-Address", ""))
        if not (is_mac := re.fullmatch(r"[0-9A-Fa-f]{12}", digits)) and digits:
            self._complain(entry, f"MAC-Address {digits[:40]!r} is not six bytes; it is left out")
        return {
            "appid": self._number(entry, "APPID", given.get("APPID", ""), 0xFFFF, 16),
            "mac": bytes.fromhex(digits).hex("-").upper() if is_mac else None,
            "vlan_id": self._number(entry, "VLAN-ID", given.get("VLAN-ID", ""), 0xFFF, 16),
        }

    def _members(self, node: Element, block: Element) -> list[Element]:
        for data_set in descendants(node, "DataSet"):
            if text_of(data_set, "name") == text_of(block, "datSet"):
                return descendants(data_set, "FCDA")
        self._complain(block, f"{text_of(block, 'name')} has no data set in this file")
        return []

    def _rate(self, block: Element) -> Fields:
        rate, mode = self._attribute(block, "smpRate"), text_of(block, "smpMod")
        # Without smpMod it should be per period, but some files give it per second.
        if mode == "SmpPerPeriod" or (not mode and rate and rate < RATE_MIN_HZ):
            per_second = rate * self._frequency_hz if rate and self._frequency_hz else None
            return {"sample_rate_hz": per_second, "samples_per_cycle": rate}
        per_second = rate if rate and mode in ("", "SmpPerSec") else None
        return {"sample_rate_hz": per_second, "samples_per_cycle": None}

    def _channels(self, nodes: Nodes, members: list[Element]) -> Fields:
        """A channel is a value and its quality, whether the file lists one, both or their node."""
        channels = [member for member in members if text_of(member, "daName") not in ("q", "t")]
        fields: Fields = {"channels": len(channels), "channel_names": list(map(label, channels))}
        # A channel is instMag.i or instMag.f, whether the data set names that or its structure.
        names = [*fields["channel_names"], *nodes.values(channels)]
        is_float = any(n.endswith(".f") for n in names) and not any(n.endswith(".i") for n in names)
        fields["sv_encoding"] = "float32" if is_float else "int32"
        for ln_class, (key, scale_key) in _QUANTITIES.items():
            places = [k for k, c in enumerate(channels, 1) if text_of(c, "lnClass") == ln_class]
            fields[key] = places[:3] if places[2:] else []
            if ln_class == "TCTR":
                fields["current_channels"] = places
            node = nodes.of(channels[places[0] - 1]) if places else None
            if node is not None:
                fields[scale_key] = _configured(
                    node, "DOI/SDI[@name='sVC']/DAI[@name='scaleFactor']"
                )
                if ln_class == "TCTR":
                    fields["ct_primary_a"] = _configured(node, "DOI[@name='ARtg']/SDI/DAI")
        return fields

    def _of_node(
        self, ied: Element, nodes: Nodes, device: Element, node: Element
    ) -> Iterator[tuple[str, Fields]]:
        domain = text_of(device, "ldName") or text_of(ied, "name") + text_of(device, "inst")
        for block in descendants(node, "SampledValueControl"):
            fields = {
                "sv_id": block.get("smvID") or "",
                "control_block": f"{domain}/LLN0$MS${text_of(block, 'name')}",
                **self._address("SMV", ied, device, block),
                **self._rate(block),
                "frequency_hz": self._frequency_hz,
                "asdus_per_frame": self._attribute(block, "nofASDU") or 1,
                "conf_rev": self._attribute(block, "confRev"),
            }
            yield "sv_stream", fields | self._channels(nodes, self._members(node, block))
        for block in descendants(node, "GSEControl"):
            if text_of(block, "type") in ("", "GOOSE"):
                members = self._members(node, block)
                fields = {
                    "gocb_ref": f"{domain}/LLN0$GO${text_of(block, 'name')}",
                    **self._address("GSE", ied, device, block),
                    "go_id": block.get("appID"),
                    "data_set": f"{domain}/LLN0${text_of(block, 'datSet')}" if members else None,
                    "conf_rev": self._attribute(block, "confRev"),
                }
                yield (
                    "goose_stream",
                    fields | {"entries": len(members), "members": nodes.values(members)},
                )

    def streams(self) -> Iterator[tuple[str, Fields]]:
        types = type_index(self._root)
        for ied in descendants(self._root, "IED"):
            nodes = Nodes(ied, types)
            for device in descendants(ied, "AccessPoint/Server/LDevice"):
                for node in descendants(device, "LN0"):
                    yield from self._of_node(ied, nodes, device, node)


def read_streams(
    path: Path, warn: Callable[[str], None], frequency_hz: int | None = None
) -> list[tuple[str, Fields]]:
    """SV first. A rate per period becomes one per second only where the frequency is known."""
    found = _Reader(path, frequency_hz, warn).streams()
    return sorted(found, key=lambda item: item[0] != "sv_stream")
