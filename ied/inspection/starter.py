"""Starter settings for what `ied inspect` found."""

import tomllib
from pathlib import Path

import tomli_w

from ied.errors import InputError, printable
from ied.formats.comtrade.config import nominal_hz
from ied.inspection.findings import Fields, Findings
from ied.playback.files import open_line
from ied.relay.session import Session
from ied.settings.loader import check
from ied.settings.relay import Settings

Tables = dict[str, list[str]]  # the lines of each

_CT = [
    "ct_primary_a = 1200  # a guess: the pickup is a share of the local rating",
    "ct_secondary_a = 5",
]


def _frequency_hz(rate_hz: int | None) -> int:
    return 50 if rate_hz in (3200, 4000, 6400, 12_800) else 60


def toml_text(text: str) -> str:
    return tomli_w.dumps({"k": text}).removeprefix("k = ").strip()


def address_lines(stream: Fields) -> list[str]:
    lines = []
    if stream["appid"] is not None:
        lines.append(f'appid = "{stream["appid"]:04X}"')
    if stream["mac"] not in (None, "00-00-00-00-00-00"):
        lines.append(f'mac = "{stream["mac"]}"')
    if stream["conf_rev"] is not None:
        lines.append(f"conf_rev = {stream['conf_rev']}")
    return lines


def _channel_lines(stream: Fields) -> list[str]:
    if names := stream.get("channel_names"):
        return [
            f"{key} = {stream[key]}  # "
            + printable(", ".join(names[k - 1] for k in stream[key]) or "none found")
            for key in ("sv_currents", "sv_voltages")
        ]
    if stream["channels"] == 8:
        return ["sv_currents = [1, 2, 3]", "sv_voltages = [5, 6, 7]"]
    guess = f"a guess: it has {stream['channels']} channels"
    return [f"sv_currents = [1, 2, 3]  # {guess}", "sv_voltages = []"]


def _stream_end(stream: Fields, streams: list[Fields]) -> list[str]:
    lines = [f"sv_id = {toml_text(stream['sv_id'])}", *address_lines(stream)]
    if stream["vlan_id"] and sum(other["sv_id"] == stream["sv_id"] for other in streams) > 1:
        lines.append(f"vlan_id = {stream['vlan_id']}")
    lines += _channel_lines(stream)
    scales = "sv_current_scale_a", "sv_voltage_scale_v"
    if stream.get("sv_encoding") == "float32":
        lines.append('sv_encoding = "float32"')
    else:
        lines += [f"{key} = {stream[key]:g}" for key in scales if stream.get(key)]
    if rating_a := stream.get("ct_primary_a"):
        return [*lines, f"ct_primary_a = {rating_a:g}  # as the file has it", *_CT[1:]]
    return [*lines, *_CT]


def partner(local: Fields, streams: list[Fields]) -> Fields | None:
    """The first other stream at the same rate."""

    def rate(stream: Fields) -> object:
        return stream["sample_rate_hz"] or stream.get("samples_per_cycle")

    fitting = (s for s in streams if rate(s) == rate(local) and s["sv_id"] != local["sv_id"])
    return next(fitting, None)


def for_streams(
    local: Fields, remote: Fields | None, streams: list[Fields], interface: str | None
) -> Tables:
    rate_hz, stated_hz = local["sample_rate_hz"], local.get("frequency_hz")
    frequency_hz = stated_hz or _frequency_hz(rate_hz)
    doubt = "" if stated_hz else "  # check this: nothing in the stream shows it"
    tables = {
        "ied": [f"frequency_hz = {frequency_hz}{doubt}"],
        "network": [f"interface = {toml_text(interface or 'eth1')}"],
        "local": _stream_end(local, streams),
    }
    if rate_hz:
        tables["ied"].append(f"sample_rate_hz = {rate_hz}")
    elif cycle := local.get("samples_per_cycle"):
        tables["ied"].append(
            f"sample_rate_hz = {cycle * frequency_hz}  # {cycle} times frequency_hz"
        )
    if local.get("simulated"):
        tables["ied"].append("simulation = true  # the stream has its simulation bit set")
    if rate_hz and local.get("highest_smp_cnt", 0) >= rate_hz:
        tables["network"].append("smp_cnt_modulus = 65535  # the counter passes the rate")
    if remote:
        tables["remote"] = _stream_end(remote, streams)
        if local.get("smp_synch") == 0:
            tables["network"].append(
                "# allow_unsynchronised = true  # only if one publisher sends both streams"
            )
    return tables


def _for_record(record: Fields) -> Tables:
    frequency_hz = nominal_hz(record["frequency_hz"])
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


def _as_toml(tables: Tables) -> str:
    return "\n\n".join("\n".join([f"[{name}]", *lines]) for name, lines in tables.items()) + "\n"


def _charging_a(tables: Tables, path: Path) -> float | None:
    """The most that a relay with these settings learns from the file."""
    try:
        settings = check(Settings, tomllib.loads(_as_toml(tables)), str(path))
        events = list(Session(open_line(settings, path, None, None)).decisions())
    except InputError:
        return None
    learned = (e for e in events if e["event"] == "sensitivity")
    return max((e["pickup_in_force_a"] - e["pickup_set_a"] for e in learned), default=None)


def render(found: Findings, tables: Tables, path: Path | None = None) -> str:
    """With the `path` of what was found, the charging current is measured."""
    if "remote" in tables:
        measured_a = _charging_a(tables, path) if path else None
        line = (
            f"charging_a = {measured_a:.0f}  # 1.25 times what it drew; add what reactors cancel"
            if measured_a
            else "charging_a = 0  # right for a test set; for a line, the most that it draws, RMS"
        )
        tables = tables | {"differential": [line]}
    title = f"# Starter settings from {printable(found.source)}. Check which end is which."
    return f"{title}\n\n{_as_toml(tables)}"


def starter_settings(found: Findings, interface: str | None = None) -> str:
    path = None if interface else Path(found.source)
    if records := found.of("record"):
        return render(found, _for_record(records[0]), path)
    if not (streams := [s for s in found.of("sv_stream") if s.get("sv_currents", True)]):
        raise InputError(f"{found.source}: it has no Sampled Values to make settings for")
    tables = for_streams(streams[0], partner(streams[0], streams), streams, interface)
    return render(found, tables, path)
