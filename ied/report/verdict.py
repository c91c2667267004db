"""What happened, in words."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from ied.location.disturbance import Disturbance
from ied.location.locator import Location, best
from ied.report.source import Happening, Source


@dataclass(frozen=True)
class Verdict:
    headline: str
    tripped: bool
    reasons: list[str]
    facts: list[tuple[str, str, str]]  # a label, its value, and a remark


def milliseconds(time_s: float | None) -> str:
    return "" if time_s is None else f"{time_s * 1e3:.1f} ms"


def clock(source: Source, time_s: float) -> str:
    microseconds = source.recording.start_ns // 1000 + round(time_s * 1e6)
    moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=microseconds)
    return moment.replace(tzinfo=None).isoformat(" ", "milliseconds")


def _named(source: Source, name: str) -> str:
    element = source.elements.get(name)
    return f"{name} ({element.description.lower()})" if element else name


def _listed(letters: str) -> str:
    names = ["the zero sequence" if letter == "N" else letter for letter in letters]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def describe(event: Happening, source: Source) -> str:
    """One line for the table of events."""
    is_rig = any(other.relay not in ("", source.settings.ied.name) for other in source.events)
    words = [
        event.relay * is_rig,
        event.element,
        *event.elements,
        event.end,
        event.input,
        ("set" if event.value else "clear") * isinstance(event.value, bool),
        event.phases,
        event.poles,
        event.direction,
    ]
    words += [f"zone {event.zone}" if event.zone else "", event.fault_type]
    doubt = f" ± {event.uncertainty_km:g}" if event.uncertainty_km else ""
    words += [f"at {event.distance_km:g}{doubt} km" if event.distance_km is not None else ""]
    return ": ".join(filter(None, [" ".join(filter(None, words)), event.message or event.state]))


def _why_tripped(source: Source, trip: Happening) -> list[str]:
    reasons = []
    for event in source.of("operate"):
        if event.element in trip.elements and (event.time_s or 0) <= (trip.time_s or 0):
            reasons.append(f"{_named(source, event.element)} operated on {_listed(event.phases)}.")
            if element := source.elements.get(event.element):
                reasons += element.why_operated(event)
    if len(later := source.of("trip")[1:]):
        times = ", ".join(milliseconds(event.time_s) for event in later[:5])
        reasons.append(f"Further trips: {times}{', and more' * (len(later) > 5)}.")
    elements = ", ".join(_named(source, name) for name in trip.elements)
    return reasons or [f"By {elements}." if elements else "Its GOOSE said so, but not why."]


def _why_not(source: Source, fault: Disturbance | None) -> list[str]:
    settings, traces = source.settings, source.traces
    reasons = [] if fault else ["The currents show no sudden change."]
    if settings.ied.mode != "on":
        reasons.append(f"The relay's mode is {settings.ied.mode}.")
    reasons += [
        f"{_named(source, e.element)} operated on {_listed(e.phases)}, "
        "which does not trip by itself."
        for e in source.of("operate")
    ]
    reasons += [f"{e.element} held back: {e.message}." for e in source.of("restrained")]
    reasons += [f"{e.element} was blocked: {e.message}." for e in source.of("blocked")]
    explained = {event.element for event in source.of("restrained")}
    for name, element in source.elements.items():
        reasons += () if name in explained else element.why_not(traces)
    return list(dict.fromkeys(reasons))[:6] or ["No element operated."]


def _fault_type(source: Source, fault: Disturbance | None) -> tuple[str, str, str]:
    since_s = fault.onset_s - 0.01 if fault else 0
    told = [e.fault_type for e in source.of("fault") if (e.time_s or 0) >= since_s]
    name = told[0] if told else fault.fault_type if fault and fault.rise_pu > 1 else None
    if not name:
        return "Fault type", "none", "no fault current is seen"
    phases = name.removesuffix("G")
    to_ground = " to ground" * name.endswith("G")
    return "Fault type", name, f"phase{'s' * (len(phases) > 1)} {_listed(phases)}{to_ground}"


def judge(source: Source, fault: Disturbance | None, locations: list[Location]) -> Verdict:
    trip = next(iter(source.of("trip")), None)
    facts = [_fault_type(source, fault)]
    if fault:
        facts.append(("Began", milliseconds(fault.onset_s), clock(source, fault.onset_s)))
    if trip:
        trip_s = trip.time_s or 0
        after = f"{milliseconds(max(trip_s - fault.onset_s, 0))} after it began" if fault else ""
        facts.append(("Trip", milliseconds(trip_s), after or clock(source, trip_s)))
        facts.append(("Poles", trip.phases, f"by {', '.join(trip.elements) or 'GOOSE'}"))
    if (found := best(locations)) and found.distance_km is not None and source.settings.line:
        doubt = f" ± {math.ceil(10 * found.uncertainty_km) / 10:.1f}"
        share = f"of {source.settings.line.length_km:g} km, by {found.method}"
        facts.append(("Distance", f"{found.distance_km:.1f}{doubt} km", share))
    else:
        facts.append(("Distance", "unknown", locations[0].note))
    for run in source.of("rig_finished"):
        facts.append(("Real time", "missed" if run.message else "held", run.message))
    if trip:
        return Verdict("Tripped", True, _why_tripped(source, trip), facts)
    if not source.elements:
        reason = (
            "No element is switched on. The differential needs the remote end's currents, and the "
            "others need their tables in the settings."
        )
        return Verdict("Not judged", False, [reason], facts)
    blocks = [bits for name, bits in source.recording.digitals.items() if name.endswith(" BLOCKED")]
    if (blocks or source.replayed) and all(bits.all() for bits in blocks):
        causes = [
            f"{e.element} was blocked: {e.message}." for e in source.events if e.event == "blocked"
        ]
        reasons = ["No element was in service at any time.", *dict.fromkeys(causes)]
        return Verdict("Not judged", False, reasons[:6], facts)
    return Verdict("No trip", False, _why_not(source, fault), facts)
