"""Turns a scenario, phasor states, a record or a capture into a shot."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ied.formats.comtrade.line import RecordedLine
from ied.formats.states import waveforms_of
from ied.formats.waveforms import CURRENTS, Waveforms
from ied.playback.captured import CapturedLine
from ied.playback.files import open_line
from ied.playback.sampled import at_rate
from ied.playback.waves import decode_capture, joined
from ied.settings.loader import load
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.settings.states import States, states_in
from ied.simulator.files import blame
from ied.simulator.measure import simulated

_ONSET_FRAMES = 100_000  # of a capture that is played as it is


@dataclass(frozen=True)
class Shot:
    name: str
    signal: Waveforms | CapturedLine  # a capture's frames are sent as they are
    inception_s: float | None = None
    expect_trip: bool | None = None
    warnings: tuple[str, ...] = ()


def scenario_shot(name: str, scenario: Scenario, settings: Settings, lead_in_s: float) -> Shot:
    with blame(name):
        waveforms = simulated(scenario, settings.rate_hz, lead_in_s)
    found_hz, set_hz = scenario.frequency_hz, settings.ied.frequency_hz
    warnings = list(waveforms.left_out(settings))
    if found_hz != set_hz:
        warnings.append(f"a {found_hz} Hz network, but the relay is set for {set_hz} Hz")
    if scenario.needs_frames:
        warnings.append("its bus troubles are left out; `ied simulate` writes them into a .pcap")
    told = tuple(f"{name}: {warning}" for warning in warnings)
    return Shot(name, waveforms, scenario.inception_s(), bool(scenario.internal_faults), told)


def _states_shot(name: str, states: States, settings: Settings) -> Shot:
    rate_hz, inception_s = settings.rate_hz, states.inception_s
    waveforms = waveforms_of(states, settings)
    expect_trip = None if states.expect is None else states.expect == "trip"
    return Shot(
        name, waveforms, inception_s and round(inception_s * rate_hz) / rate_hz, expect_trip
    )


def onset_s(waveforms: Waveforms, frequency_hz: float, least_a: float) -> float | None:
    """The last sample before the local currents first part from those of a cycle earlier."""
    cycle, currents = (
        round(waveforms.rate_hz / frequency_hz),
        waveforms.values[:, CURRENTS["local"]],
    )
    change = np.nan_to_num(np.abs(currents[cycle:] - currents[:-cycle])).max(axis=1, initial=0)
    quiet = max(3 * float(change[:cycle].max(initial=0)), least_a / 10)
    if not len(clear := np.flatnonzero(change > max(2 * quiet, least_a))):
        return None
    still = np.flatnonzero(change[: clear[0]] <= quiet)
    return float(waveforms.times_s[cycle + (still[-1] if len(still) else 0)])


def load_shot(
    path: Path,
    settings: Settings,
    lead_in_s: float = 0,
    as_captured: bool = True,
    remote_path: Path | None = None,
    remote_offset_ms: float | None = None,
) -> Shot:
    name = str(path)
    if states := states_in(path):
        return _states_shot(name, states, settings)
    if path.suffix.lower() == ".toml":
        return scenario_shot(name, load(Scenario, path), settings, lead_in_s)

    line = open_line(settings, path, remote_path, remote_offset_ms)
    if isinstance(line, RecordedLine):
        waveforms = joined(line, settings.rate_hz)
    elif as_captured:
        waveforms = decode_capture(line, _ONSET_FRAMES)
    else:
        line.warnings.clear()  # of another rate than the set one, which is what is asked for
        waveforms = at_rate(decode_capture(line), settings.ied.sample_rate_hz or line.rate_hz)
    inception_s = onset_s(waveforms, settings.ied.frequency_hz, 0.1 * settings.local.ct_primary_a)
    shot = Shot(name, waveforms, inception_s, None, tuple(line.warnings))
    return replace(shot, signal=line) if as_captured and isinstance(line, CapturedLine) else shot
