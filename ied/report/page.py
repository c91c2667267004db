"""Puts the page together. The template escapes every name, and the script writes no markup."""

import base64
import hashlib
from dataclasses import replace
from importlib.resources import files

import tomli_w

from ied.location.arrivals import RATE_MIN_HZ
from ied.location.disturbance import Disturbance
from ied.location.locator import Location, cautions, locate
from ied.location.phasors import Refusal
from ied.report import charts, verdict
from ied.report.source import Source
from ied.report.templating import template

_EVENTS_SHOWN = 200


def _asset(name: str) -> str:
    return files("ied.report").joinpath(name).read_text(encoding="utf-8")


def _fault(source: Source) -> tuple[Disturbance | None, list[Location]]:
    settings, native = source.settings, source.native
    trip_s = next((event.time_s for event in source.of("trip")), None)
    fault, locations = locate(
        settings.line,
        settings.ied.frequency_hz,
        [source.waveforms()],
        trip_s=trip_s,
        rotation=settings.ied.rotation,
    )
    if native and (native.rate_hz("local") or 0) >= RATE_MIN_HZ:
        locations = native.locate()[1]  # the relay's rate has lost the travelling waves
    for event in source.of("fault"):
        # Where the relay saw the same fault, the page keeps to the relay's time for its start.
        if fault and abs((event.time_s or 0) - fault.onset_s) < 0.1 / settings.ied.frequency_hz:
            fault = replace(fault, onset_s=event.time_s or 0)
    return fault, locations


def _views(source: Source, fault: Disturbance | None, trip_s: float | None) -> dict[str, object]:
    """The spans of time that the buttons show, the first of them at the start."""
    cycle_s = 1 / source.settings.ied.frequency_hz
    whole = {
        "Whole record": [0, len(source.recording.analogs[0].values) / source.recording.rate_hz]
    }
    start_s = fault.onset_s if fault else trip_s
    if start_s is None:
        return {**whole}
    last_s = max(trip_s or 0, start_s)
    return {
        "Fault": [start_s - 2 * cycle_s, last_s + 7 * cycle_s],
        "Inception": [start_s - cycle_s / 4, start_s + 0.75 * cycle_s],
        **whole,
    }


def _window_text(fault: Disturbance | None) -> str:
    try:
        return " to ".join(map(verdict.milliseconds, fault.window_s)) if fault else ""
    except Refusal:
        return ""


def render(source: Source) -> tuple[str, verdict.Verdict]:
    fault, locations = _fault(source)
    trip_s = next((event.time_s for event in source.of("trip")), None)
    marks = {"fault": fault.onset_s if fault else None, "trip": trip_s}
    judged, script = verdict.judge(source, fault, locations), _asset("report.js")
    timed = sorted((e for e in source.events if e.time_s is not None), key=lambda e: e.time_s or 0)
    settings = source.settings.model_dump(mode="json", exclude_none=True, by_alias=True)
    page = template(_asset("report.html")).render(
        source=source,
        verdict=judged,
        started=verdict.clock(source, 0),
        locations=locations if source.settings.line else [],
        cautions=list(cautions(locations)),
        diagrams=charts.phasor_diagrams(fault) if fault else [],
        window=_window_text(fault),
        events=[
            (
                verdict.milliseconds(event.time_s),
                event.event,
                verdict.describe(event, source),
                event.level,
            )
            for event in timed[:_EVENTS_SHOWN]
        ],
        events_left=max(len(timed) - _EVENTS_SHOWN, 0),
        settings=tomli_w.dumps(settings),
        views=_views(source, fault, trip_s),
        data={
            "rate_hz": source.recording.rate_hz,
            "samples": len(source.recording.analogs[0].values),
            "marks": [[time_s, name] for name, time_s in marks.items() if time_s is not None],
            "panels": list(charts.panels(source)),
            "timelines": list(charts.timelines(source)),
        },
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page, judged
