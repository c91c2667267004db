"""What a file or a link holds, as the fields of `ied inspect`'s events."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ied.bus.port import Port, Wanted
from ied.bus.survey import STREAM_LIMIT, Survey
from ied.errors import InputError
from ied.formats.capture import is_capture, read_frames
from ied.formats.comtrade.channels import phase_sets
from ied.formats.comtrade.config import Analog
from ied.formats.comtrade.record import Record
from ied.formats.records import KINDS, SUFFIXES, open_record
from ied.formats.scl.document import is_scl
from ied.formats.scl.streams import read_streams

Fields = dict[str, Any]


@dataclass
class Findings:
    source: str
    items: list[tuple[str, Fields]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def of(self, kind: str) -> list[Fields]:
        return [fields for item_kind, fields in self.items if item_kind == kind]

    def add_survey(self, survey: Survey) -> None:
        self.items += [("sv_stream", tally.summary()) for tally in survey.sv.values()]
        self.items += [("goose_stream", tally.summary()) for tally in survey.goose.values()]
        if survey.malformed:
            self.warnings.append(f"{self.source}: {survey.malformed} frames could not be decoded")
        if survey.overflowed:
            self.warnings.append(f"{self.source}: only the first {STREAM_LIMIT} streams are listed")
        if not self.items:
            self.warnings.append(f"{self.source}: no SV or GOOSE was found")


def _channel(record: Record, channel: Analog) -> Fields:
    values = record.values(channel)
    known = values[np.isfinite(values)]
    return {
        "number": channel.number,
        "name": channel.name,
        "phase": channel.phase,
        "unit": channel.unit,
        "side": channel.side or None,
        "ratio": channel.ratio,
        "rms": float(f"{np.sqrt(np.mean(known**2)):.6g}") if len(known) else None,
        "missing": len(values) - len(known),
    }


def describe_record(record: Record) -> Fields:
    config, start = record.config, None
    if config.start_ns is not None:
        moment = datetime.fromtimestamp(config.start_ns // 1000 / 1e6, UTC)
        start = moment.replace(tzinfo=None).isoformat(timespec="microseconds")
    waveforms = set(record.waveform_stretches(config.frequency_hz or 50))
    currents, voltages = phase_sets(record, "current"), phase_sets(record, "voltage")
    return {
        "samples": len(record.times_s),
        "duration_s": round(float(record.times_s[-1]), 9),
        "channels": [channel.name for channel in config.analogs],
        "station": config.station,
        "device": config.device,
        "revision": config.revision,
        "data_type": config.data_type,
        "encoding": record.encoding,
        "frequency_hz": config.frequency_hz,
        "start": start,
        "segments": [
            {
                "start_s": round(float(record.times_s[stretch.start]), 9),
                "samples": stretch.stop - stretch.start,
                "rate_hz": round(stretch.rate_hz, 3),
                "waveform": stretch in waveforms,
            }
            for stretch in record.stretches[:1000]
        ],
        "currents": [
            [c.number for c in s.channels] for s in sorted(currents, key=lambda s: s.remote)
        ],
        "voltages": [
            [c.number for c in s.channels] for s in sorted(voltages, key=lambda s: s.remote)
        ],
        "analog_details": [_channel(record, channel) for channel in config.analogs],
        "digital_channels": list(config.digitals),
    }


def inspect_scl(path: Path, frequency_hz: int | None = None) -> Findings:
    found = Findings(str(path))
    found.items += read_streams(path, found.warnings.append, frequency_hz)
    if not found.items:
        found.warnings.append(f"{path}: it has no SV or GOOSE control block")
    return found


def inspect_file(path: Path, encoding: str | None = None) -> Findings:
    found = Findings(str(path))
    if is_capture(path):
        found.add_survey(Survey(read_frames(path, found.warnings.append)))
    elif path.suffix.lower() in SUFFIXES:
        record = open_record(path, encoding)
        found.items.append(("record", describe_record(record)))
        found.warnings += record.warnings
    elif is_scl(path):
        return inspect_scl(path)
    else:
        raise InputError(f"{path}: neither a pcap or pcapng capture, {KINDS}, nor an SCL file")
    return found


def inspect_link(interface: str, duration_s: float) -> Findings:
    found = Findings(interface)
    with Port(interface, Wanted(promiscuous=True, ring_frames=16_384)) as port:
        found.add_survey(Survey(port.listen(duration_s)))
        if not port.link.up:
            found.warnings.append(f"{interface} is down; run `ip link set {interface} up`")
        if dropped := port.drops():
            found.warnings.append(
                f"{interface}: {dropped} frames came faster than they could be read, so the "
                "missing samples may be this command's own; inspect a capture instead"
            )
    return found
