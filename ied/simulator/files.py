"""Scenario files in, records and captures out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ied.errors import InputError, StrPath, file_errors
from ied.formats.capture import write_frames
from ied.formats.comtrade.write import Recording, line_traces, write_record
from ied.formats.states import waveforms_of
from ied.formats.sv_frames import USUAL_ASDUS, schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.settings.loader import check, load
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.settings.states import USUAL_HZ, States, states_in
from ied.simulator.frames import START_S, end_tables, frames_of
from ied.simulator.measure import simulated


@contextmanager
def blame(source: object) -> Iterator[None]:
    """The simulator knows what is wrong, but not which file it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def save_record(path: Path, scenario: Scenario, waveforms: Waveforms) -> None:
    recording = Recording(
        scenario.protected.name,
        scenario.frequency_hz,
        waveforms.rate_hz,
        line_traces(waveforms),
        start_ns=START_S * 10**9,
        trigger_s=scenario.inception_s() or 0,
    )
    with file_errors(path, "write"):
        write_record(path, recording)


def save_capture(
    path: Path, scenario: Scenario, waveforms: Waveforms, settings: Settings | None
) -> None:
    plain = {"ied": {"frequency_hz": scenario.frequency_hz}, **end_tables(scenario)}
    with blame(path):
        frames = frames_of(scenario, settings or check(Settings, plain, ""), waveforms)
    write_frames(path, frames)


def _of_states(states: States, settings: Settings | None) -> tuple[Settings, Waveforms]:
    ied = {"frequency_hz": states.nominal_hz or USUAL_HZ}
    settings = settings or check(Settings, {"ied": ied, "local": {}, "remote": {}}, "")
    return settings, waveforms_of(states, settings)


def _save_states(
    states: States, output: Path, given: Settings | None
) -> tuple[Waveforms, list[str]]:
    settings, waveforms = _of_states(states, given)
    rate_hz, hz = settings.rate_hz, settings.ied.frequency_hz
    if output.suffix.lower() == ".cfg":
        traces, start_ns = line_traces(waveforms), START_S * 10**9
        with file_errors(output, "write"):
            write_record(
                output,
                Recording("states", hz, rate_hz, traces, {}, start_ns, states.inception_s or 0),
            )
    else:
        streams, asdus = streams_for(settings, waveforms), USUAL_ASDUS.get(rate_hz, 1)
        write_frames(
            output,
            schedule(streams, START_S * rate_hz, rate_hz, asdus, settings.network.smp_cnt_modulus),
        )
    assumed = (
        f"{output}: it is at {hz} Hz, since neither the states nor --settings give a frequency_hz"
    )
    return waveforms, [assumed] * (not given and not states.nominal_hz)


def _solved(path: StrPath, overrides: Iterable[str]) -> tuple[Scenario, Waveforms]:
    scenario = load(Scenario, path, overrides)
    with blame(path):
        return scenario, simulated(scenario)


def simulate(scenario: StrPath, overrides: Iterable[str] = ()) -> Waveforms:
    """The waveforms of a scenario or states file. Each override is "key=value", as for `--set`.

    Raises InputError, with the file, the line and the cause.
    """
    states = states_in(scenario, overrides)
    return (_of_states(states, None) if states else _solved(scenario, overrides))[1]


def simulate_file(
    path: Path, output: Path, overrides: Iterable[str] = (), settings: Settings | None = None
) -> tuple[Waveforms, list[str]]:
    """Also says what the file leaves out."""
    kind = output.suffix.lower()
    if kind not in (".cfg", ".pcap"):
        raise InputError(f"{output}: the name must end in .cfg for COMTRADE, or .pcap for SV")
    if states := states_in(path, overrides):
        return _save_states(states, output, settings)
    scenario, waveforms = _solved(path, overrides)
    if kind == ".cfg":
        save_record(output, scenario, waveforms)
        warnings = ["--settings shapes only a .pcap"] * bool(settings)
        warnings += ["a record has no frames, so bus troubles need a .pcap"] * scenario.needs_frames
    else:
        save_capture(output, scenario, waveforms, settings)
        warnings = list(waveforms.left_out(settings)) if settings else []
    return waveforms, [f"{output}: {warning}" for warning in warnings]
