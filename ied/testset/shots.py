"""Turns a scenario, phasor states, a record or a capture into a shot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ied.bus.wire import Asdu, Decoder, SvFrame
from ied.errors import InputError
from ied.formats.comtrade.line import SAMPLE_LIMIT, RecordedLine
from ied.formats.frame import SECOND_NS
from ied.formats.resample import resample
from ied.formats.waveforms import COLUMNS, CURRENTS, Floats, Waveforms
from ied.playback.captured import CapturedLine
from ied.playback.files import open_line
from ied.settings.bus import End
from ied.settings.loader import check, read_toml
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.settings.states import States
from ied.simulator.files import blame
from ied.simulator.measure import Simulation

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
        waveforms = Simulation(scenario, lead_in_s, settings.rate_hz).sample(settings.rate_hz)
    found_hz, set_hz = scenario.frequency_hz, settings.ied.frequency_hz
    warnings = [f"{name}: a {found_hz} Hz network, but the relay is set for {set_hz} Hz"]
    expect_trip = bool(scenario.internal_faults)
    return Shot(
        name, waveforms, scenario.inception_s(), expect_trip, tuple(warnings[found_hz == set_hz :])
    )


def _states_shot(name: str, states: States, settings: Settings) -> Shot:
    rate_hz, hz = settings.rate_hz, float(settings.ied.frequency_hz)
    phasors = np.zeros(len(COLUMNS), np.complex128)
    pieces, starts_s, angle, elapsed_s, first = [], [], 0.0, 0.0, 0
    for state in states.state:
        for k, key in enumerate(
            ("local_currents_a", "local_voltages_v", "remote_currents_a", "remote_voltages_v")
        ):
            if given := getattr(state, key):
                rms, degrees = np.array(given).T
                phasors[3 * k : 3 * k + 3] = math.sqrt(2) * rms * np.exp(1j * np.radians(degrees))
        hz, elapsed_s = state.frequency_hz or hz, elapsed_s + state.duration_s
        count, step = round(elapsed_s * rate_hz) - first, 2 * math.pi * hz / rate_hz
        pieces.append(np.outer(np.exp(1j * (angle + step * np.arange(count))), phasors).real)
        starts_s.append(first / rate_hz)
        angle, first = angle + step * count, first + count
    marked = [s for s, state in zip(starts_s, states.state, strict=True) if state.inception]
    expect_trip = None if states.expect is None else states.expect == "trip"
    inception_s = next(iter(marked or starts_s[1:]), None)
    return Shot(name, Waveforms(rate_hz, np.vstack(pieces)), inception_s, expect_trip)


def _reading(asdu: Asdu, end: End) -> Floats:
    """An end's six values. Those that are absent or invalid are NaN."""
    channels = np.frombuffer(asdu.data[: len(asdu.data) // 8 * 8], ">i4").reshape(-1, 2)
    scales = [end.sign * end.sv_current_scale_a] * 3 + [end.sv_voltage_scale_v] * 3
    values = np.full(6, np.nan)
    for k, position in enumerate(end.sv_currents + end.sv_voltages):
        if position <= len(channels) and not channels[position - 1, 1] & 3:
            values[k] = channels[position - 1, 0] * scales[k]
    return values


def _captured_samples(line: CapturedLine, frame_limit: int) -> Iterator[tuple[int, int, Floats]]:
    """Each sample's number from the first local one, its end's first column, and its values."""
    decoder, modulus = Decoder(), line.settings.network.modulus(line.rate_hz)
    origin: tuple[int, int] | None = None
    for time_ns, data in islice(line.frames(quietly=True), frame_limit):
        frame = decoder.decode(data)
        for asdu in frame.asdus if isinstance(frame, SvFrame) else ():
            for name, end in line.settings.ends.items():
                if (
                    frame is None
                    or asdu.sv_id.decode(errors="replace") != end.sv_id
                    or not frame.address.suits(end)
                ):
                    continue
                origin = origin or ((time_ns, asdu.smp_cnt) if name == "local" else None)
                if origin:
                    near = (time_ns - origin[0]) * line.rate_hz // SECOND_NS
                    off = (asdu.smp_cnt - origin[1] - near + modulus // 2) % modulus - modulus // 2
                    yield near + off, CURRENTS[name].start, _reading(asdu, end)


def decode_capture(line: CapturedLine, frame_limit: int = 2 * SAMPLE_LIMIT) -> Waveforms:
    values = np.full((1024, len(COLUMNS)), np.nan)
    count = 0
    for number, column, reading in _captured_samples(line, frame_limit):
        if number >= SAMPLE_LIMIT:
            raise InputError(
                f"the capture is over the limit of {SAMPLE_LIMIT} samples for decoding"
            )
        if number >= len(values):
            values = np.vstack([values, np.full((number, len(COLUMNS)), np.nan)])
        if number >= 0:
            values[number, column : column + 6] = reading
            count = max(count, number + 1)
    return Waveforms(line.rate_hz, values[:count])


def _at_rate(waveforms: Waveforms, rate_hz: int) -> Waveforms:
    if waveforms.rate_hz == rate_hz or len(waveforms.values) < 2:
        return waveforms
    times_s = waveforms.times_s
    at_s = np.arange(int(times_s[-1] * rate_hz) + 1, dtype=np.float64) / rate_hz
    columns = [resample(times_s, column, at_s, rate_hz) for column in waveforms.values.T]
    return Waveforms(rate_hz, np.column_stack(columns))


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


def _joined(line: RecordedLine, rate_hz: int, name: str) -> Waveforms:
    """Gaps stay, as times in which nothing is sent."""
    pieces = list(line.waveforms(rate_hz))
    first, stop = pieces[0].first_index, pieces[-1].first_index + len(pieces[-1].values)
    if stop - first > SAMPLE_LIMIT:
        raise InputError(f"{name}: with its gaps it is over the limit of {SAMPLE_LIMIT} samples")
    values = np.full((stop - first, len(COLUMNS)), np.nan)
    for piece in pieces:
        values[piece.first_index - first :][: len(piece.values)] = piece.values
    return Waveforms(rate_hz, values, first)


def load_shot(
    path: Path,
    settings: Settings,
    lead_in_s: float = 0,
    as_captured: bool = True,
    remote_path: Path | None = None,
    remote_offset_ms: float | None = None,
) -> Shot:
    name = str(path)
    if path.suffix.lower() == ".toml":
        document, text = read_toml(path)
        if "state" in document:
            return _states_shot(name, check(States, document, name, text), settings)
        return scenario_shot(name, check(Scenario, document, name, text), settings, lead_in_s)

    line = open_line(settings, path, remote_path, remote_offset_ms)
    if isinstance(line, RecordedLine):
        waveforms = _joined(line, settings.rate_hz, name)
    elif as_captured:
        waveforms = decode_capture(line, _ONSET_FRAMES)
    else:
        line.warnings.clear()  # of another rate than the set one, which is what is asked for
        waveforms = _at_rate(decode_capture(line), settings.ied.sample_rate_hz or line.rate_hz)
    inception_s = onset_s(waveforms, settings.ied.frequency_hz, 0.1 * settings.local.ct_primary_a)
    shot = Shot(name, waveforms, inception_s, None, tuple(line.warnings))
    return replace(shot, signal=line) if as_captured and isinstance(line, CapturedLine) else shot
