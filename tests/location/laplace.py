"""A fault between B and C, solved with exact line two-ports and no help from the product.

On a transposed line such a fault stirs one aerial mode only, so it is a single-phase problem. The
line has skin effect, which the product's simulator and locators know nothing of.
"""

from dataclasses import dataclass

import numpy as np

from tests.support import records

R_OHM, X_OHM, B_SIEMENS = 0.03, 0.36, 4.5e-6  # a kilometre
PEAK_V = 345e3 * np.sqrt(2 / 3)


@dataclass
class Case:
    at_km: float
    length_km: float = 160
    resistance_ohm: float = 8
    frequency_hz: int = 50
    rate_hz: int = 200_000
    time_s: float = 0.0263
    duration_s: float = 0.06
    bus_farad: float = 0
    other_lines: int = 0  # on the local bus, and endless
    noise_pu: float = 0

    def _series(self, s):
        omega = 2 * np.pi * self.frequency_hz
        return R_OHM * (0.8 + 0.2 * np.sqrt(1 + 2 * s / omega)) + s * X_OHM / omega

    def _sides(self, s):
        """For each end: the source's impedance and the two-port from there to the fault."""
        omega = 2 * np.pi * self.frequency_hz
        series, shunt = self._series(s), s * B_SIEMENS / omega
        surge = np.sqrt(series / shunt)
        for km, ohm, lines in (
            (self.at_km, 25, self.other_lines),
            (self.length_km - self.at_km, 40, 0),
        ):
            source = 1 / (1 / (1.5 + s * ohm / omega) + s * self.bus_farad + lines / surge)
            angle = series / surge * km
            yield source, np.cosh(angle), surge * np.sinh(angle), np.sinh(angle) / surge

    def values(self):
        """IA IB IC VA VB VC of the local end, then of the remote one."""
        omega, fine = 2 * np.pi * self.frequency_hz, max(4, 200_000 // self.rate_hz)
        count = round(self.duration_s * self.rate_hz)
        times_s = np.arange(2 * count * fine) / (self.rate_hz * fine)
        # In steady state, V = (E * through - I * behind) at the fault, from either side.
        sides, emfs = list(self._sides(1j * omega)), [PEAK_V * np.exp(0.2j), PEAK_V]
        behind = [(a * z + b) / (a + c * z) for z, a, b, c in sides]
        opens = [e / (a + c * z) for e, (z, a, _, c) in zip(emfs, sides, strict=True)]
        flow = (opens[0] - opens[1]) / sum(behind)
        at_fault = opens[0] - flow * behind[0]
        steady = [
            phasor
            for (_, a, b, c), i in zip(sides, (flow, -flow), strict=True)
            for phasor in (c * at_fault + a * i, a * at_fault + b * i)
        ]
        turns = np.exp(-2j * np.pi / 3 * np.arange(3))

        damping = 9 / times_s[-1]
        s = damping + 2j * np.pi * np.fft.rfftfreq(len(times_s), times_s[1])
        half = at_fault * (turns[1] - turns[2]) / 2 * np.exp(1j * omega * self.time_s)
        drive = (half.real * s - half.imag * omega) / (s**2 + omega**2) * np.exp(-s * self.time_s)
        sides = list(self._sides(s))
        seen = 1 / sum((a + c * z) / (a * z + b) for z, a, b, c in sides)
        change = -drive * seen / (seen + self.resistance_ohm / 2)
        corner = s / (2 * np.pi * 0.35 * self.rate_hz)
        change *= np.hanning(2 * len(s))[len(s) :] / (1 + np.sqrt(2) * corner + corner**2)
        spectra = [x * change / (a * z + b) for z, a, b, _ in sides for x in (-1, z)]

        kept, columns = slice(0, count * fine, fine), []
        for phasor, spectrum in zip(steady, spectra, strict=True):
            mode = (np.fft.irfft(spectrum) / times_s[1] * np.exp(damping * times_s))[kept]
            load = (phasor * turns * np.exp(1j * omega * times_s[kept, None])).real
            columns.append(load + np.outer(mode, [0, 1, -1]))
        values = np.hstack(columns)
        noise = np.random.default_rng(0).normal(size=values.shape)
        return values + self.noise_pu * values.std(axis=0) * noise

    def line(self):
        series = self._series(2j * np.pi * self.frequency_hz)
        return {
            "voltage_kv": 345,
            "length_km": self.length_km,
            "r1_ohm_per_km": float(series.real),
            "x1_ohm_per_km": float(series.imag),
            "b1_us_per_km": B_SIEMENS * 1e6,
            "r0_ohm_per_km": 0.3,
            "x0_ohm_per_km": 1.1,
            "b0_us_per_km": 3,
        }

    def write(self, path, values, names=("IA", "IB", "IC", "VA", "VB", "VC"), **options):
        """One end's six channels, as a record."""
        records.write(path, values, ((self.rate_hz, None),), kind="FLOAT32", names=names, **options)
        lines = path.read_bytes().split(b"\r\n")
        lines[5:8] = [line.replace(b",,,A,", b",,,V,") for line in lines[5:8]]
        path.write_bytes(b"\r\n".join(lines))
        return path
