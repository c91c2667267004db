import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ied.cli.common import AsJson, emit, say, table, warn
from ied.errors import InputError


def _address(stream: dict[str, Any]) -> str:
    vlan = "untagged" if stream["vlan_id"] is None else f"VLAN {stream['vlan_id']}"
    appid = "no APPID" if stream["appid"] is None else f"APPID 0x{stream['appid']:04X}"
    simulated = ", simulated" if stream.get("simulated") else ""
    mac = stream["mac"] or "no address"
    return f"{appid}, to {mac}, {vlan}, confRev {stream['conf_rev']}{simulated}"


def _show_numbered(names: Iterable[str]) -> None:
    for k, name in enumerate(names, 1):
        say(f"  {k:4} {name}")


def _show_sv(s: dict[str, Any]) -> None:
    say(f"SV {s['sv_id']}")
    say(f"  {_address(s)}")
    rate = f"{s['sample_rate_hz']} Hz" if s["sample_rate_hz"] else "rate unknown"
    if s.get("samples_per_cycle") and not s["sample_rate_hz"]:
        rate = f"{s['samples_per_cycle']} samples a cycle"
    say(f"  {rate}, {s['asdus_per_frame']} ASDU a frame, {s['channels']} channels")
    _show_numbered(s.get("channel_names", ()))
    if "frames" not in s:
        return
    changed = " (and others)" if s["smp_synch_changed"] else ""
    say(f"  smpSynch {s['smp_synch']}{changed}, quality {', '.join(s['quality'])}")
    say(
        f"  {s['samples']} samples in {s['duration_s']:.3f} s, measured at {s['measured_rate_hz']} "
        f"Hz: {s['missing_samples']} missing, {s['duplicates']} duplicates, "
        f"{s['counter_jumps']} counter jumps"
    )
    for key, label in ("current_a", "A"), ("voltage_v", "V"), ("rms_counts", "counts"):
        if key in s and (key != "rms_counts" or "current_a" not in s):
            say(f"  RMS {', '.join(f'{value:.1f}' for value in s[key])} {label}")


def _show_goose(g: dict[str, Any]) -> None:
    say(f"GOOSE {g['gocb_ref']}")
    say(f"  {_address(g)}")
    say(f"  data set {g['data_set']}, {g['entries']} members")
    _show_numbered(g.get("members", ()))
    if "frames" in g:
        say(f"  {g['frames']} frames, {g['state_changes']} state changes, stNum {g['st_num']}")


def _show_record(r: dict[str, Any]) -> None:
    kind = f"{r['data_type']} of {r['revision']}, {r['encoding']}" if r["revision"] else "a table"
    say(f"{', '.join(filter(None, (r['station'], r['device'])))}: {kind}")
    say(f"{r['samples']} samples in {r['duration_s']:.6g} s from {r['start'] or 'an unknown date'}")
    for s in r["segments"][:20]:
        kind = "" if s["waveform"] else ", too slow or too short for a waveform"
        say(f"  {s['start_s']:.4f} s: {s['samples']} samples at {s['rate_hz']:.6g} Hz{kind}")
    keys = ["number", "name", "phase", "unit", "side", "rms", "missing"]
    table(keys, ([channel[key] for key in keys] for channel in r["analog_details"]))
    say(f"{len(r['digital_channels'])} digital channels")
    for quantity in "currents", "voltages":
        say(f"Three-phase {quantity}: {', '.join(map(str, r[quantity])) or 'none found'}")


def command(
    file: Annotated[Path | None, typer.Argument(help="A capture, a record or an SCL file.")] = None,
    interface: Annotated[str | None, typer.Option(help="Listen on this link instead.")] = None,
    seconds: Annotated[float, typer.Option(min=0.05, max=3600, help="How long to listen.")] = 2,
    settings: Annotated[
        bool, typer.Option("--settings", help="Print starter settings for what was found.")
    ] = False,
    encoding: Annotated[str | None, typer.Option(help="Of a record's names, such as gbk.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a capture, a record, an SCL file or a live link holds."""
    from ied.inspection.findings import inspect_file, inspect_link
    from ied.inspection.starter import starter_settings

    if file and not interface:
        found = inspect_file(file, encoding)
    elif interface and not file:
        found = inspect_link(interface, seconds)
    else:
        raise InputError("give either a FILE or --interface NAME")
    if settings:
        for message in found.warnings:
            print(f"ied: warning: {message}", file=sys.stderr)
        print(starter_settings(found, interface), end="")
        return
    show = {"sv_stream": _show_sv, "goose_stream": _show_goose, "record": _show_record}
    for kind, fields in found.items:
        emit(kind, **fields) if as_json else show[kind](fields)
    for message in found.warnings:
        warn(message, as_json)
