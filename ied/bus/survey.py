"""What streams a run of frames holds, in memory that does not grow with their number."""

import math
import struct
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ied.bus.period import samples_per_cycle
from ied.bus.wire import Address, Asdu, Decoder, GooseFrame, SvFrame
from ied.formats.frame import Frame
from ied.settings.bus import End

STREAM_LIMIT = 4096
_PER_CYCLE = (16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256)
_USUAL_RATES = sorted({n * hz for n in _PER_CYCLE for hz in (50, 60)} | {14_400})
_NEAR = 64  # counters this close are neighbours: loss, reordering or duplicates
_PACE_TOLERANCE = 0.015  # the closest two usual rates are 4 % apart
_WAVE_SAMPLES = 1536  # that are kept: five cycles at the highest rate
_WAVE_TOLERANCE = 0.07  # of a frequency; 3 Hz, and well short of the step from 50 to 60
_FLOAT_COUNTS = 5e8, 1.65e9  # between these lie the bits of a FLOAT32 from 1e-19 to 1e18
_QUALITY_BITS = {"detail": 0x3FC, "substituted": 0x400, "test": 0x800, "operator_blocked": 0x1000}


def _text(name: bytes) -> str:
    return name.decode("utf-8", errors="backslashreplace")


def _identity(address: Address) -> dict[str, Any]:
    tci = address.vlan_tci
    return {
        "appid": address.appid,
        "mac": address.mac.hex("-").upper(),
        "vlan_id": None if tci is None else tci & 0xFFF,
        "vlan_priority": None if tci is None else tci >> 13,
        "simulated": address.simulated,
    }


def _quality_words(quality: int) -> list[str]:
    validity = {1: ["invalid"], 2: ["invalid"], 3: ["questionable"]}.get(quality & 3, [])
    return validity + [word for word, bits in _QUALITY_BITS.items() if quality & bits]


class SvTally:
    def __init__(self, address: Address, first: Asdu, time_ns: int) -> None:
        self.address, self.sv_id, self.first = address, _text(first.sv_id), first
        self.frames = self.samples = self.asdus = 0
        self.first_ns = self.last_ns = time_ns
        self.highest = self._newest = first.smp_cnt
        self._wrap = 0
        self._recent = 0  # one bit for each of the last counters that came
        self._missing = self._duplicates = self._jumps = 0
        self._paced_samples = self._paced_ns = 0
        self._synch: Counter[int] = Counter()
        self._conf_revs: set[int] = set()
        self._layout = struct.Struct(">" + "iI" * (len(first.data) // 8))
        self._rows: list[tuple[int, ...]] = []
        self._wave: list[tuple[int, ...]] = []  # the first rows that are not all zero
        self._summed = 0
        self._squares = [0] * (len(first.data) // 8)
        self._words: set[str] = set()

    def add(self, asdu: Asdu, time_ns: int) -> None:
        if not self._follow(asdu.smp_cnt, time_ns):
            self._duplicates += 1
            return
        self.samples += 1
        self._synch[asdu.smp_synch & 0xFF] += 1
        if len(self._conf_revs) < 16:
            self._conf_revs.add(asdu.conf_rev)
        if len(asdu.data) == self._layout.size:
            self._rows.append(self._layout.unpack(asdu.data))
            if len(self._wave) < _WAVE_SAMPLES and any(values := self._rows[-1][::2]):
                self._wave.append(values)
            if len(self._rows) == 128:
                self._fold()

    def _follow(self, smp_cnt: int, time_ns: int) -> bool:
        """Keeps track of the counter. False for a duplicate."""
        step, elapsed_ns = smp_cnt - self._newest, time_ns - self.last_ns
        if self._wrap and step > self._wrap - _NEAR:
            step -= self._wrap
        elif step < -_NEAR and smp_cnt < _NEAR and self._newest > self.highest - _NEAR:
            wraps = [w for w in (*_USUAL_RATES, 65_535, 65_536) if 0 < w - self.highest <= _NEAR]
            if wraps:
                self._wrap = wraps[0]
                step += self._wrap
        if -_NEAR <= step <= 0:
            if self._recent >> -step & 1:
                return False
            self._recent |= 1 << -step
            self._missing -= step < 0 < self._missing
            return True
        if 0 < step <= _NEAR and abs(elapsed_ns) < 50_000_000:
            self._paced_samples += step
            self._paced_ns += elapsed_ns
        # A counter that moved on with the clock lost samples. Any other jumped.
        lost = step > 0 and (step <= _NEAR or elapsed_ns * (self.measured_hz or 0) > 0.5e9 * step)
        self._missing += step - 1 if lost else 0
        self._jumps += not lost
        self._recent = (self._recent << step | 1) % (2 << _NEAR) if lost else 1
        self._newest, self.last_ns, self.highest = smp_cnt, time_ns, max(self.highest, smp_cnt)
        return True

    def _fold(self) -> None:
        columns = list(zip(*self._rows, strict=True))
        for k, (values, qualities) in enumerate(zip(columns[::2], columns[1::2], strict=True)):
            self._squares[k] += sum(value * value for value in values)
            self._words.update(word for q in set(qualities) for word in _quality_words(q))
        self._summed += len(self._rows)
        self._rows.clear()

    @property
    def measured_hz(self) -> float | None:
        enough = self._paced_samples >= 8 and self._paced_ns > 0
        return self._paced_samples * 1e9 / self._paced_ns if enough else None

    @property
    def is_float(self) -> bool:
        sizes = [abs(value) for row in self._wave[:64] for value in row if value]
        return bool(sizes) and sum(
            _FLOAT_COUNTS[0] < s < _FLOAT_COUNTS[1] for s in sizes
        ) > 0.9 * len(sizes)

    def frequency_hz(self, rate_hz: float, tolerance: float = _WAVE_TOLERANCE) -> int | None:
        """50 or 60, if its waveforms have one of those at this rate."""
        rows: Iterable[tuple[float, ...]] = self._wave
        if self.is_float:
            count = len(self._squares)
            rows = (
                struct.unpack(f"{count}f", struct.pack(f"{count}i", *row)) for row in self._wave
            )
        if not (cycle := samples_per_cycle(list(zip(*rows, strict=True)))):
            return None
        return next((hz for hz in (50, 60) if abs(rate_hz / cycle / hz - 1) < tolerance), None)

    def _paced_hz(self) -> int | None:
        """The usual rate that the timing shows."""
        if not (measured := self.measured_hz):
            return None
        nearest = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
        return nearest if abs(measured / nearest - 1) < _PACE_TOLERANCE else None

    @property
    def rate_hz(self) -> int | None:
        """What it declares; else its counter's wrap, unless a loop makes that; else its pace."""
        declared, paced = self.first.smp_rate, self._paced_hz()
        if (declared in _USUAL_RATES and self.first.smp_mod != 0) or (
            declared and self.first.smp_mod == 1
        ):
            return declared
        if not 0 < self._wrap < 65_535:
            return paced
        looped = (
            paced
            and paced > self._wrap
            and self.frequency_hz(paced)
            and not self.frequency_hz(self._wrap)
        )
        return paced if looped else self._wrap

    def may_run_at(self, set_hz: int, frequency_hz: int) -> bool:
        """Whether the settings are to be believed over its pace, or over a counter that loops."""
        if self.first.smp_rate:
            return set_hz in (self.first.smp_rate, self.first.smp_rate * frequency_hz)
        if not (own_hz := self.rate_hz) or own_hz == set_hz:
            return True
        if self.highest >= set_hz:
            return False
        at_set, at_own = (self.frequency_hz(hz, _PACE_TOLERANCE) for hz in (set_hz, own_hz))
        fits_only_set = at_set == frequency_hz and not at_own
        return self.highest >= own_hz or self._paced_hz() == set_hz or fits_only_set

    def serves(self, end: End) -> bool:
        return end.sv_id in (None, self.sv_id) and self.address.suits(end)

    def label(self) -> str:
        identity = _identity(self.address)
        vlan = "" if identity["vlan_id"] is None else f", VLAN {identity['vlan_id']}"
        simulated = ", simulated" if self.address.simulated else ""
        return f"{self.sv_id} (APPID 0x{identity['appid']:04X}, {identity['mac']}{vlan}{simulated})"

    def summary(self) -> dict[str, Any]:
        self._fold()
        measured = self.measured_hz
        rms = [round(math.sqrt(s / self._summed), 1) for s in self._squares] if self._summed else []
        rate_hz = self.rate_hz or (round(measured) if measured else None)
        fields = {
            "sv_id": self.sv_id,
            **_identity(self.address),
            "sample_rate_hz": rate_hz,
            "frequency_hz": self.frequency_hz(rate_hz) if rate_hz else None,
            "sv_encoding": "float32" if self.is_float else "int32",
            "measured_rate_hz": round(measured, 1) if measured else None,
            "asdus_per_frame": self.asdus,
            "channels": len(self._squares),
            "conf_rev": self.first.conf_rev,
            "conf_rev_changed": len(self._conf_revs) > 1,
            "smp_synch": self._synch.most_common(1)[0][0],
            "smp_synch_changed": len(self._synch) > 1,
            "quality": sorted(self._words) or ["good"],
            "frames": self.frames,
            "samples": self.samples,
            "missing_samples": self._missing,
            "duplicates": self._duplicates,
            "counter_jumps": self._jumps,
            "highest_smp_cnt": self.highest,
            "duration_s": round((self.last_ns - self.first_ns) / 1e9, 6),
            "rms_counts": rms,
        }
        if len(rms) == 8 and not self.is_float:  # the layout and the scale of 9-2LE
            fields["current_a"] = [round(value / 1000, 1) for value in rms[:4]]
            fields["voltage_v"] = [round(value / 100, 1) for value in rms[4:]]
        return fields


class GooseTally:
    def __init__(self, first: GooseFrame) -> None:
        self.last, self.frames, self._changes = first, 0, 0

    def add(self, frame: GooseFrame) -> None:
        self.frames += 1
        self._changes += frame.st_num != self.last.st_num
        self.last = frame

    def summary(self) -> dict[str, Any]:
        last = self.last
        return {
            "gocb_ref": _text(last.gocb_ref),
            **_identity(last.address),
            "simulated": last.address.simulated or last.simulation,
            "go_id": _text(last.go_id),
            "data_set": _text(last.data_set),
            "conf_rev": last.conf_rev,
            "entries": last.entries,
            "frames": self.frames,
            "state_changes": self._changes,
            "st_num": last.st_num,
            "sq_num": last.sq_num,
            "time_allowed_ms": last.time_allowed_ms,
            "needs_commissioning": last.needs_commissioning,
        }


class Survey:
    def __init__(self, frames: Iterable[Frame] = ()) -> None:
        self.sv: dict[tuple[bytes, Address], SvTally] = {}
        self.goose: dict[tuple[bytes, Address], GooseTally] = {}
        self.frames = 0
        self.overflowed = False
        self._decoder = Decoder()
        for time_ns, frame in frames:
            self.add(time_ns, frame)

    @property
    def malformed(self) -> int:
        return self._decoder.malformed

    def add(self, time_ns: int, data: bytes) -> None:
        self.frames += 1
        frame = self._decoder.decode(data)
        if isinstance(frame, SvFrame):
            for sv_id in dict.fromkeys(asdu.sv_id for asdu in frame.asdus):
                asdus = [asdu for asdu in frame.asdus if asdu.sv_id == sv_id]
                key = sv_id, frame.address
                if key not in self.sv and self._has_room():
                    self.sv[key] = SvTally(frame.address, asdus[0], time_ns)
                if tally := self.sv.get(key):
                    tally.frames += 1
                    tally.asdus = len(asdus)
                    for asdu in asdus:
                        tally.add(asdu, time_ns)
        elif frame:
            key = frame.gocb_ref, frame.address
            if key not in self.goose and self._has_room():
                self.goose[key] = GooseTally(frame)
            if key in self.goose:
                self.goose[key].add(frame)

    def _has_room(self) -> bool:
        self.overflowed = len(self.sv) + len(self.goose) >= STREAM_LIMIT
        return not self.overflowed

    def sv_labels(self) -> list[str]:
        return [tally.label() for tally in list(self.sv.values())[:50]]
