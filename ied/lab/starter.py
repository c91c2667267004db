"""Starter settings for what `ied inspect` found."""

import json

from ied.errors import InputError, printable
from ied.lab.inspection import Fields, Findings

_CT = [
    "ct_primary_a = 1200  # a guess: the pickup is a share of the local rating",
    "ct_secondary_a = 5",
]


def _frequency_hz(rate_hz: int | None) -> int:
    return 50 if rate_hz in (3200, 4000, 6400, 12_800) else 60


def _stream_end(stream: Fields, streams: list[Fields]) -> list[str]:
    lines = [f"sv_id = {json.dumps(stream['sv_id'])}"]
    if stream["appid"] is not None:
        lines.append(f'appid = "{stream["appid"]:04X}"')
    if stream["mac"] not in (None, "00-00-00-00-00-00"):
        lines.append(f'mac = "{stream["mac"]}"')
    if stream["vlan_id"] and sum(other["sv_id"] == stream["sv_id"] for other in streams) > 1:
        lines.append(f"vlan_id = {stream['vlan_id']}")
    if stream["conf_rev"] is not None:
        lines.append(f"conf_rev = {stream['conf_rev']}")
    note = "" if stream["channels"] == 8 else f"  # a guess: it has {stream['channels']} channels"
    if "sv_currents" in stream:
        note = ""
    currents = stream.get("sv_currents", [1, 2, 3])
    voltages = stream.get("sv_voltages", [5, 6, 7] if stream["channels"] == 8 else [])
    return [*lines, f"sv_currents = {currents}{note}", f"sv_voltages = {voltages}", *_CT]


def _for_streams(streams: list[Fields], interface: str | None) -> dict[str, list[str]]:
    local = streams[0]
    rate_hz = local["sample_rate_hz"]
    frequency_hz = local.get("frequency_hz") or _frequency_hz(rate_hz)
    tables = {
        "ied": [f"frequency_hz = {frequency_hz}  # check this: the stream does not say"],
        "network": [f"interface = {json.dumps(interface or 'eth1')}"],
        "local": _stream_end(local, streams),
    }
    if rate_hz:
        tables["ied"].append(f"sample_rate_hz = {rate_hz}")
    if local.get("simulated"):
        tables["ied"].append("simulation = true  # the stream has its simulation bit set")
    if rate_hz and local.get("highest_smp_cnt", 0) >= rate_hz:
        tables["network"].append("smp_cnt_modulus = 65535  # the counter passes the rate")
    partners = [
        s for s in streams[1:] if s["sample_rate_hz"] == rate_hz and s["sv_id"] != local["sv_id"]
    ]
    if partners:
        tables["remote"] = _stream_end(partners[0], streams)
        if local.get("smp_synch") == 0:
            tables["network"].append(
                "# allow_unsynchronised = true  # only if one publisher sends both streams"
            )
    return tables


def _for_record(record: Fields) -> dict[str, list[str]]:
    frequency_hz = 50 if abs(record["frequency_hz"] - 50) < 5 else 60
    tables = {"ied": [f"frequency_hz = {frequency_hz}"], "local": list(_CT)}
    # More than two sets are a whole station's, and only the user knows which belong together.
    ends = ("local", "remote")[: 2 if len(record["currents"]) == 2 else 1]
    for k, end in enumerate(ends):
        lines = tables.setdefault(end, list(_CT))
        for quantity in "currents", "voltages":
            for n, numbers in enumerate(record[quantity]):
                names = ", ".join(record["channels"][number - 1] for number in numbers)
                if n == k or len(ends) == 1:
                    mark = "" if n == k else "# "
                    lines.append(f"{mark}record_{quantity} = {numbers}  # {printable(names)}")
    return tables


def starter_settings(found: Findings, interface: str | None = None) -> str:
    if records := found.of("record"):
        tables = _for_record(records[0])
    elif streams := found.of("sv_stream"):
        tables = _for_streams(streams, interface)
    else:
        raise InputError(f"{found.source}: it has no Sampled Values to make settings for")
    parts = [f"# Starter settings from {printable(found.source)}. Check which end is which."]
    parts += ["\n".join([f"[{name}]", *lines]) for name, lines in tables.items()]
    return "\n\n".join(parts) + "\n"
