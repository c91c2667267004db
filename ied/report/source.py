"""Gathers what a report tells: from one of our own records, or by running the relay on any."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from ied.errors import InputError
from ied.events import Event
from ied.formats.capture import is_capture
from ied.formats.comtrade.config import nominal_hz
from ied.formats.comtrade.header import stored
from ied.formats.comtrade.record import Record
from ied.formats.comtrade.write import Recording, Trace
from ied.formats.records import open_record
from ied.formats.waveforms import COLUMNS, Floats, Waveforms
from ied.location.records import NO_REMOTE, NativeLine, open_native
from ied.playback.files import open_input, open_line
from ied.relay.replay import traced
from ied.settings.elements.base import Element
from ied.settings.loader import check, parse_override, put
from ied.settings.relay import Settings, load_settings
from ied.settings.states import USUAL_HZ, States, states_in

Bits = NDArray[np.bool_]


class Happening(BaseModel):
    """An event, checked because it may come from a header that someone has edited."""

    model_config = ConfigDict(allow_inf_nan=False)

    event: str
    level: str = "info"
    time_s: float | None = None
    relay: str = ""
    poles: str = ""
    element: str = ""
    elements: tuple[str, ...] = ()
    phases: str = ""
    direction: str = ""
    zone: int | None = None
    end: str = ""
    input: str = ""
    value: bool | str | None = None
    state: str = ""
    message: str = ""
    fault_type: str = ""
    distance_km: float | None = None
    uncertainty_km: float | None = None
    pickup_a: float | None = None
    coefficient: dict[str, float | None] = {}
    differential_a: dict[str, float | None] = {}
    operate_a: dict[str, float | None] = {}
    restraint_a: dict[str, float | None] = {}
    stage: str = ""


@dataclass(frozen=True)
class Source:
    """Times count from the recording's first sample."""

    paths: list[Path]
    station: str
    settings: Settings
    recording: Recording
    events: list[Happening]
    replayed: bool
    native: NativeLine | None = None
    notes: list[str] = field(default_factory=list)

    def of(self, event: str) -> list[Happening]:
        """This relay's own, since a rig's record has the others' too."""
        own = (each for each in self.events if each.relay in ("", self.settings.ied.name))
        return [each for each in own if each.event == event and each.time_s is not None]

    @property
    def traces(self) -> dict[str, Floats]:
        """Those that hold anything."""
        analogs = self.recording.analogs
        return {trace.name: trace.values for trace in analogs if np.isfinite(trace.values).any()}

    @property
    def elements(self) -> dict[str, Element]:
        return {element.name: element for element in self.settings.elements}

    def waveforms(self) -> Waveforms:
        traces, blank = self.traces, np.full(len(self.recording.analogs[0].values), np.nan)
        values = np.column_stack([traces.get(name, blank) for name in COLUMNS])
        return Waveforms.of_rows(self.recording.rate_hz, values)

    def foreign_digitals(self) -> list[tuple[str, Floats, Bits]]:
        """What the equipment in service did: each contact that moved, with its samples' times."""
        if not self.native:
            return []
        line, found = self.native.recorded, []
        shift_s = (line.start_utc_ns - self.recording.start_ns) / 1e9
        for end in {end.record.path: end for end in reversed(line.ends.values())}.values():
            times_s = end.record.times_s + end.offset_s + shift_s
            prefix = "" if end is line.ends["local"] else "remote: "
            for k, name in enumerate(end.record.config.digitals):
                bits = end.record.data.digital(k)[: len(times_s)]
                if bits.any() and not bits.all():
                    found.append((prefix + name, times_s, bits))
        return found


def _checked(events: Sequence[Event], source: object) -> list[Happening]:
    return [check(Happening, event, f"{source}: event {k}") for k, event in enumerate(events, 1)]


def _own(record: Record, settings: Settings, events: list[Event]) -> Source:
    config = record.config
    if not record.stretches or not config.analogs:
        raise InputError(f"{record.path}: it holds no waveforms")
    recording = Recording(
        config.station,
        settings.ied.frequency_hz,
        record.stretches[0].rate_hz,
        [Trace(c.name, c.phase, c.unit, record.values(c)) for c in config.analogs],
        {name: record.data.digital(k) for k, name in enumerate(config.digitals)},
        config.start_ns or 0,
    )
    happenings = _checked(events, record.path.with_suffix(".hdr"))
    return Source(
        [record.path], config.station, settings, recording, happenings, False, notes=record.warnings
    )


def _assumed(
    path: Path, frequency_hz: int, kept: Settings | None, overrides: Sequence[str]
) -> Settings:
    """The record's own settings, or else the plainest that there are."""
    document: dict[str, Any] = {"ied": {"frequency_hz": frequency_hz}, "local": {}, "remote": {}}
    if kept:
        document = kept.model_dump(mode="json", exclude_none=True, by_alias=True)
    overridden = [put(document, *parse_override(override)) for override in overrides]
    return check(Settings, document, f"the settings for {path}", "", overridden)


def _of_states(
    path: Path, states: States, settings_path: Path | None, overrides: Sequence[str]
) -> Source:
    hz = states.nominal_hz or USUAL_HZ
    settings = (
        load_settings(settings_path, overrides)
        if settings_path
        else _assumed(path, hz, None, overrides)
    )
    events, recording = traced(open_input(settings, path, None, None))
    notes = settings.cautions if settings_path else [_defaults_note(settings)]
    return Source(
        [path], settings.ied.name, settings, recording, _checked(events, path), True, None, notes
    )


def _defaults_note(settings: Settings) -> str:
    return (
        "No settings were given, so the relay ran with its defaults: "
        f"{settings.ied.frequency_hz} Hz and {settings.local.ct_primary_a:g} A CTs."
    )


def gather(
    path: Path,
    remote_path: Path | None = None,
    remote_offset_ms: float | None = None,
    settings_path: Path | None = None,
    overrides: Sequence[str] = (),
) -> Source:
    if states := states_in(path):
        return _of_states(path, states, settings_path, overrides)
    notes, capture = [], is_capture(path)
    if settings_path:
        settings = load_settings(settings_path, overrides)
    elif capture:
        raise InputError(f"{path}: a capture needs --settings; `ied inspect --settings` makes some")
    else:
        given = _assumed(path, USUAL_HZ, None, [text for text in overrides if "rate_hz" in text])
        record = open_record(path, None, given.local.record_rate_hz, given.ied.sample_rate_hz)
        kept = stored(record)
        if kept and not (overrides or remote_path or remote_offset_ms is not None):
            return _own(record, *kept)
        settings = _assumed(
            record.path,
            nominal_hz(record.config.frequency_hz),
            kept[0] if kept else None,
            overrides,
        )
        if not kept:
            notes.append(_defaults_note(settings))
    try:
        native = None if capture else open_native(settings, path, remote_path, remote_offset_ms)
    except InputError as error:
        advice = ". Give it with --settings or --set" * (
            not settings_path and "; set " in str(error)
        )
        raise InputError(f"{error}{advice}") from None
    settings = native.settings if native else settings
    if native and remote_path:
        remote_offset_ms = native.recorded.ends["remote"].offset_s * 1e3
    events, recording = traced(open_line(settings, path, remote_path, remote_offset_ms))
    if native and not settings_path:
        # Nobody asked for a remote end, so its absence is no warning.
        native.recorded.warnings[:] = [w for w in native.recorded.warnings if NO_REMOTE not in w]
    warnings = [event["message"] for event in events if event["event"] == "input_warning"]
    notes += [*native.recorded.warnings, *settings.cautions] if native else warnings
    station = native.recorded.ends["local"].record.config.station if native else ""
    paths = [path, *([remote_path] if remote_path else [])]
    happenings = _checked(events, path)
    return Source(
        paths, station or settings.ied.name, settings, recording, happenings, True, native, notes
    )
