"""The whole of a capture or a record as one set of waveforms."""

import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ied.bus.wire import Asdu, Decoder, SvFrame
from ied.errors import InputError, StrPath
from ied.formats.comtrade.line import SAMPLE_LIMIT, RecordedLine
from ied.formats.frame import SECOND_NS
from ied.formats.states import waveforms_of
from ied.formats.waveforms import Floats, Waveforms, blank_rows, columns_of
from ied.playback.captured import SECOND_FILE, CapturedLine
from ied.playback.files import open_line
from ied.settings.bus import End
from ied.settings.relay import Settings, as_settings
from ied.settings.states import states_in


def _reading(asdu: Asdu, stream: End) -> Floats:
    """A stream's currents and then its voltages. Those that are absent or invalid are NaN."""
    channels = np.frombuffer(asdu.data[: len(asdu.data) // 8 * 8], ">i4").reshape(-1, 2)
    values = channels[:, 0].view(">f4" if stream.sv_encoding == "float32" else ">i4")
    scaled = [(at, stream.sign * stream.sv_current_scale_a) for at in stream.sv_currents]
    scaled += [(at, stream.sv_voltage_scale_v) for at in stream.sv_voltages]
    return np.array(
        [
            float(values[at - 1]) * scale
            if at <= len(channels) and not channels[at - 1, 1] & 3
            else np.nan
            for at, scale in scaled
        ]
    )


def _captured_samples(
    line: CapturedLine, frame_limit: int | None
) -> Iterator[tuple[int, int, Floats]]:
    """Each sample's number from the first local one, its first column, and its values."""
    decoder, modulus = Decoder(), line.settings.network.modulus(line.rate_hz)
    streams = [
        (table, stream, columns_of(table).start + (0 if stream.sv_currents else 3))
        for table, stream in line.settings.streams.items()
    ]
    origin: tuple[int, int] | None = None
    for time_ns, data in islice(line.frames(quietly=True), frame_limit):
        if not isinstance(frame := decoder.decode(data), SvFrame):
            continue
        file = 2 if data[6:12] == SECOND_FILE else 1
        wanted = [
            (table, stream, column)
            for table, stream, column in streams
            if frame.address.suits(stream) and line.files.get(table.partition(".")[0], file) == file
        ]
        for asdu in frame.asdus:
            for table, stream, column in wanted:
                if asdu.sv_id.decode(errors="replace") != stream.sv_id:
                    continue
                origin = origin or ((time_ns, asdu.smp_cnt) if table == "local" else None)
                if origin:
                    near = (time_ns - origin[0]) * line.rate_hz // SECOND_NS
                    off = (asdu.smp_cnt - origin[1] - near + modulus // 2) % modulus - modulus // 2
                    yield near + off, column, _reading(asdu, stream)


def _over_the_limit(name: str) -> InputError:
    return InputError(f"{name}: with its gaps it is over the limit of {SAMPLE_LIMIT} samples")


def decode_capture(line: CapturedLine, frame_limit: int | None = None) -> Waveforms:
    values, count = blank_rows(1024, line.settings), 0
    for number, column, reading in _captured_samples(line, frame_limit):
        if number >= SAMPLE_LIMIT:
            raise _over_the_limit(line.name)
        if number >= len(values):
            values = np.vstack([values, blank_rows(number, line.settings)])
        if number >= 0:
            values[number, column : column + len(reading)] = reading
            count = max(count, number + 1)
    for name, end in line.settings.ends.items():
        if end.second_ct:
            values[:, columns_of(name)][:, :3] += values[:, columns_of(f"{name}.second_ct")]
    return Waveforms.of_rows(line.rate_hz, values[:count])


def joined(line: RecordedLine, rate_hz: int) -> Waveforms:
    """Gaps stay, as missing samples."""
    pieces = list(line.waveforms(rate_hz))
    first, stop = pieces[0].first_index, pieces[-1].first_index + len(pieces[-1].values)
    if stop - first > SAMPLE_LIMIT:
        raise _over_the_limit(line.name)
    values = blank_rows(stop - first, line.settings)
    for piece in pieces:
        values[piece.first_index - first :][: len(piece.values)] = piece.values
    return Waveforms.of_rows(rate_hz, values, first)


def read(
    input: StrPath,
    settings: Settings | StrPath,
    remote_input: StrPath | None = None,
    *,
    remote_offset_ms: float | None = None,
) -> Waveforms:
    """The waveforms that `replay` would give this relay from a capture, a record or states.

    The settings pick the channels, their scale and their polarity, and a record's rate.
    Raises InputError for a file that cannot be used.
    """
    settings = as_settings(settings)
    if remote_input is None and (states := states_in(input)):
        return waveforms_of(states, settings)
    remote_path = None if remote_input is None else Path(remote_input)
    line = open_line(settings, Path(input), remote_path, remote_offset_ms)
    for message in line.warnings:
        warnings.warn(message, stacklevel=2)
    return decode_capture(line) if isinstance(line, CapturedLine) else joined(line, line.rate_hz)
