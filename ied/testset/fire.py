"""Plays a shot onto the link and judges what the relay did."""

import time
from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter

import numpy as np

from ied.bus.wire import Decoder, GooseFrame, SvFrame
from ied.formats.frame import SECOND_NS, Frame
from ied.formats.frames import Frames
from ied.formats.sv_frames import (
    INVALID,
    QUESTIONABLE,
    TEST,
    USUAL_ASDUS,
    SvStream,
    sample_time_ns,
    schedule,
    streams_for,
)
from ied.formats.waveforms import Waveforms
from ied.playback.captured import CapturedLine
from ied.settings.relay import Settings
from ied.testset.player import Player
from ied.testset.shots import Shot

QUALITIES = {"invalid": INVALID, "questionable": QUESTIONABLE, "test": TEST}
PAUSE_S = 0.3  # a relay takes what follows as a new stream, not as a jump in the old one
_START_NS = 100_000_000  # to queue the first frames in
_CHUNK = 4096
_LATE_TRIP_S, _HEARTBEAT_S, _RESET_S = 0.05, 3, 11


@dataclass(frozen=True)
class Profile:
    """How the samples are sent. Delay, loss and quality strike the last stream alone."""

    asdus: int | None = None
    simulation: bool = False
    smp_synch: int = 2
    delay_ms: float = 0
    loss_percent: float = 0
    quality: str | None = None


@dataclass(frozen=True)
class Outcome:
    shot: Shot
    heard: bool  # the relay's GOOSE
    trip_s: float | None  # on the shot's own time axis
    late_frames: int

    @property
    def trip_ms(self) -> float | None:
        """From inception, or from the start of a shot that has none."""
        return None if self.trip_s is None else (self.trip_s - (self.shot.inception_s or 0)) * 1e3

    @property
    def failure(self) -> str | None:
        if self.shot.expect_trip is None:
            return None
        if not self.heard:
            return "the relay's GOOSE was not heard"
        if self.trip_ms is None:
            return "missed trip" if self.shot.expect_trip else None
        if not self.shot.expect_trip:
            return "false trip"
        return "tripped before the fault" if self.trip_ms < 0 else None


class TestSet:
    __test__ = False  # pytest goes by the name

    def __init__(
        self, player: Player, settings: Settings, gocb_ref: str, member: int = 1, seed: int = 0
    ) -> None:
        self._player, self._settings = player, settings
        self._gocb_ref, self._member = gocb_ref.encode(), member
        self._random = np.random.default_rng(seed)
        self._decoder = Decoder()
        self._states: list[tuple[int, bool]] = []  # the trip signal, each time that it was heard
        self._frames: list[tuple[int, GooseFrame]] = []
        self._free_ns, self.has_heard = 0, False
        self.others: set[str] = set()  # control blocks that were heard instead

    def _listen(self, duration_s: float = 0.01) -> None:
        self._player.wait(duration_s)
        for time_ns, data in self._player.goose:
            frame = self._decoder.decode(data)
            if not isinstance(frame, GooseFrame):
                continue
            if (
                frame.gocb_ref == self._gocb_ref
                and (value := frame.is_set(self._member)) is not None
            ):
                self._states.append((time_ns, value))
                self._frames.append((time_ns, frame))
                self.has_heard = True
            elif len(self.others) < 20:
                self.others.add(frame.gocb_ref.decode(errors="backslashreplace"))
        self._player.goose.clear()

    def _impaired(self, streams: list[SvStream], profile: Profile, asdus: int) -> list[SvStream]:
        *rest, last = (
            replace(stream, simulated=profile.simulation, smp_synch=profile.smp_synch)
            for stream in streams
        )
        last.channels[:, :, 1] |= QUALITIES.get(profile.quality or "", 0)
        last.present[::asdus] &= (
            self._random.random(len(last.present[::asdus])) >= profile.loss_percent / 100
        )
        return [*rest, replace(last, delay_ns=round(profile.delay_ms * 1e6))]

    def _send_waveforms(self, waveforms: Waveforms, profile: Profile) -> int:
        """Returns the UTC time of the shot's time 0."""
        rate_hz = int(waveforms.rate_hz)
        asdus = profile.asdus or USUAL_ASDUS.get(rate_hz, 1)
        first, chunk = 0, _CHUNK * asdus
        later: list[Frame] = []  # a delayed stream's frames, due among those of the next piece
        for at in range(0, len(waveforms.values), chunk):
            piece = Waveforms.of_rows(rate_hz, waveforms.values[at : at + chunk])
            streams = self._impaired(streams_for(self._settings, piece), profile, asdus)
            start_ns = max(time.time_ns() + _START_NS, self._free_ns)
            first = first or -(-start_ns * rate_hz // SECOND_NS // asdus) * asdus
            modulus = self._settings.network.smp_cnt_modulus
            frames = schedule(streams, first + at, rate_hz, asdus, modulus)
            ordered = sorted([*later, *frames], key=itemgetter(0))
            cut = bisect_left(ordered, (sample_time_ns(first + at + chunk, rate_hz), b""))
            self._player.queue(Frames.of(ordered[:cut]))
            later = ordered[cut:]
        self._player.queue(Frames.of(later))
        return sample_time_ns(first - waveforms.first_index, rate_hz)

    def _send_capture(self, line: CapturedLine) -> int:
        """Starts at the moment that puts smpCnt 0 on the second."""
        start_ns = max(time.time_ns() + _START_NS, self._free_ns)
        phase_ns = sample_time_ns(line.first_smp_cnt % line.rate_hz, line.rate_hz)
        zero_ns = start_ns + (phase_ns - start_ns) % SECOND_NS
        shift_ns = zero_ns + sample_time_ns(line.asdus - 1, line.rate_hz) - line.first_ns
        frames = (
            (time_ns + shift_ns, data)
            for time_ns, data in line.frames(quietly=True)
            if time_ns + shift_ns >= start_ns and isinstance(self._decoder.decode(data), SvFrame)
        )
        while batch := list(islice(frames, _CHUNK // 4)):
            self._player.queue(Frames.of(batch))
        return zero_ns

    def fire(self, shot: Shot, profile: Profile) -> Outcome:
        self._await_reset()
        late_before = self._player.late_frames
        if isinstance(shot.signal, Waveforms):
            zero_ns = self._send_waveforms(shot.signal, profile)
        else:
            zero_ns = self._send_capture(shot.signal)
        self._player.finish()
        self._free_ns = time.time_ns() + round(PAUSE_S * SECOND_NS)
        self._listen(_LATE_TRIP_S)
        # Silence is no proof of restraint: the relay has to be heard at least once.
        give_up_s = time.monotonic() + (0 if shot.expect_trip is None else _HEARTBEAT_S)
        while not self._states and time.monotonic() < give_up_s:
            self._listen()
        trip_ns = next((time_ns for time_ns, tripped in self._states if tripped), None)
        trip_s = None if trip_ns is None else (trip_ns - zero_ns) / 1e9
        return Outcome(shot, bool(self._states), trip_s, self._player.late_frames - late_before)

    def record(self, waveforms: Waveforms) -> tuple[list[tuple[float, GooseFrame]], float]:
        """The relay's frames, by the waveforms' time; and how late the latest sample left."""
        self._await_reset()
        zero_ns = self._send_waveforms(waveforms, Profile())
        self._player.finish()
        self._free_ns = time.time_ns() + round(PAUSE_S * SECOND_NS)
        self._listen(0)
        give_up_s = time.monotonic() + _HEARTBEAT_S
        while not self.has_heard and time.monotonic() < give_up_s:
            self._listen()
        late_ns = max((sent - due for due, sent in self._player.stalls()), default=0)
        return [((utc_ns - zero_ns) / 1e9, frame) for utc_ns, frame in self._frames], late_ns / 1e9

    def _await_reset(self) -> None:
        give_up_s = time.monotonic() + _RESET_S
        self._listen(0)
        while self._states and self._states[-1][1] and time.monotonic() < give_up_s:
            self._listen()
        self._states.clear()
        self._frames.clear()
