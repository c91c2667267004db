"""What the page's script draws, and the phasor diagrams that need no script."""

import base64
import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ied.formats.waveforms import NAMES, Floats
from ied.location.disturbance import Disturbance
from ied.location.phasors import Refusal
from ied.report.source import Bits, Source
from ied.settings.elements import base

Chart = dict[str, Any]

_FULL_SCALE = 32767  # and one below its negative marks a missing sample
_GROUPS = ("Local currents", "Local voltages", "Remote currents", "Remote voltages")
_FOREIGN_ROWS = 40


def _series(label: str, phase: str, values: Floats) -> Chart:
    values = np.where(np.isfinite(values), values, np.nan)
    step = (float(np.nanmax(np.abs(values))) or 1) / _FULL_SCALE
    counts = np.nan_to_num(np.rint(values / step), nan=-_FULL_SCALE - 1).astype("<i2")
    packed = base64.b64encode(counts.tobytes()).decode()
    return {"label": label, "phase": phase, "step": step, "counts": packed}


def _record_names(source: Source) -> dict[str, str]:
    """What the record itself calls each of our channels."""
    ends = source.native.recorded.ends.values() if source.native else ()
    return {
        name: channel.name
        for k, end in enumerate(ends)
        for name, channel in zip(NAMES[6 * k :], end.channels, strict=False)
    }


def _measured(source: Source) -> Iterator[Chart]:
    traces, names = source.traces, _record_names(source)
    for k in 0, 2, 1, 3, *range(4, len(NAMES) // 3):
        phases = NAMES[3 * k : 3 * k + 3]
        unit, scale = ("kV", 1e-3) if phases[0][0] == "V" else ("A", 1)
        title = _GROUPS[k] if k < len(_GROUPS) else ", ".join(phases)
        if series := [
            _series(names.get(n, n), n[1], traces[n] * scale) for n in phases if n in traces
        ]:
            yield {"title": title, "unit": unit, "series": series, "limits": []}


def _of_elements(source: Source) -> Iterator[Chart]:
    """Every other analog channel. Those whose names differ only in their phase share a chart."""
    known = {k: chart for e in source.elements.values() for k, chart in e.charts().items()}
    traces, groups = source.traces, defaultdict(list)
    for trace in source.recording.analogs:
        if trace.name in traces and trace.name not in NAMES:
            stem, _, phase = trace.name.rpartition(" ")
            is_phase = stem and phase in tuple("ABCN")
            groups[stem if is_phase else trace.name].append((phase if is_phase else "", trace))
    drawn_with_others = {chart.against for chart in known.values()}
    for stem, members in groups.items():
        chart = known.get(stem) or base.Chart(stem, members[0][1].unit)
        series = [_series(p, p or "A", trace.values) for p, trace in members if p in chart.phases]
        series += [
            _series(trace.name, p, trace.values) | {"dashed": True}
            for p, trace in groups.get(chart.against, ())
            if p in chart.phases
        ]
        limits, fixed = (
            [chart.limit] if chart.limit else [],
            {"range": chart.span} if chart.span else {},
        )
        if series and stem not in drawn_with_others:
            yield {
                "title": chart.title,
                "unit": chart.unit,
                "series": series,
                "limits": limits,
                **fixed,
            }


def panels(source: Source) -> Iterator[Chart]:
    yield from _measured(source)
    yield from _of_elements(source)


def _row(name: str, times_s: Floats, bits: Bits, kind: str) -> Chart:
    edges = np.flatnonzero(np.diff(bits[: len(times_s)], prepend=False, append=False))
    spans_s = times_s[np.minimum(edges, len(times_s) - 1)].reshape(-1, 2)
    return {"label": name, "kind": kind, "spans": spans_s.round(7).tolist()}


def timelines(source: Source) -> Iterator[Chart]:
    recording = source.recording
    times_s = np.arange(len(recording.analogs[0].values), dtype=np.float64) / recording.rate_hz
    rows = [
        _row(name, times_s, bits, "trip" if "TRIP" in name else "block" if "BLOCK" in name else "")
        for name, bits in recording.digitals.items()
        if bits.any() or name.startswith("TRIP")
    ]
    if rows:
        yield {"title": "Elements and outputs", "rows": rows}
    moved = [_row(*channel, "foreign") for channel in source.foreign_digitals()]
    moved.sort(key=lambda row: min((t for t in np.ravel(row["spans"]) if t > 0), default=0))
    if moved:
        cut = f", the first {_FOREIGN_ROWS} of {len(moved)}" * (len(moved) > _FOREIGN_ROWS)
        yield {"title": f"The record's own contacts that moved{cut}", "rows": moved[:_FOREIGN_ROWS]}


def phasor_diagrams(fault: Disturbance) -> list[Chart]:
    """RMS, with angles from the local phase A before the fault."""
    try:
        before, during = fault.before, fault.during
    except Refusal:
        return []
    reference = next((x for x in (before[3], before[0], during[0]) if abs(x) > 0), 1)
    diagrams = []
    for k in 1, 0, 3, 2:
        unit, scale = ("kV", 1e-3) if k % 2 else ("A", 1)
        pairs = np.column_stack([before, during])[3 * k : 3 * k + 3]
        pairs *= scale / math.sqrt(2) * abs(reference) / reference
        if np.isfinite(pairs).all() and (largest := np.abs(pairs).max()):
            rows = [
                {"phase": phase, "arrows": [_arrow(value, largest) for value in pair]}
                for phase, pair in zip("ABC", pairs.tolist(), strict=True)
            ]
            diagrams.append({"title": _GROUPS[k], "unit": unit, "rows": rows})
    return diagrams


def _arrow(value: complex, largest: float) -> Chart:
    size, degrees = abs(value), math.degrees(cmath.phase(value))
    text = f"{size:,.{1 if largest < 1000 else 0}f} ∠{round(degrees)}°"
    return {"length": round(100 * size / largest, 1), "degrees": round(degrees, 1), "text": text}
