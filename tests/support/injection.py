"""Currents as a test set injects them: RMS phasors that step and ramp."""

import math

import numpy as np

import ied
from tests.support.bus import make_settings
from tests.support.power import balanced

RATE, HZ, CT_A = 4000, 50, 600
PICKUP_A = 0.3 * CT_A / math.sqrt(2)
LINE = {  # 132 kV, with 8 A of charging current
    "voltage_kv": 132,
    "length_km": 35,
    "r1_ohm_per_km": 0.12,
    "x1_ohm_per_km": 0.4,
    "b1_us_per_km": 2.9,
    "r0_ohm_per_km": 0.35,
    "x0_ohm_per_km": 1.25,
    "b0_us_per_km": 1.7,
}
VOLTS = balanced(132e3 / math.sqrt(3))


def relay(rate=RATE, hz=HZ, **keys):
    return make_settings(rate, hz, local__ct_primary_a=CT_A, **keys)


def held(*steps, rate=RATE):
    """Each step is a duration and three phasors. Gives three for each sample."""
    return np.vstack([np.tile(np.broadcast_to(x, 3), (round(s * rate), 1)) for s, x in steps]) + 0j


def inject(rate=RATE, hz=HZ, **phasors):
    """By the name of phase A, such as IAR. Each has a row for each sample, or is one steady row."""
    count = max(len(x) for x in phasors.values() if np.ndim(x) == 2)
    turning = math.sqrt(2) * np.exp(2j * np.pi * hz * np.arange(count) / rate)[:, None]
    return ied.Waveforms(
        rate,
        {
            name[0] + phase + name[2:]: column
            for name, x in phasors.items()
            for phase, column in zip("ABC", (x * turning).real.T, strict=True)
        },
    )


def restraint_a(through_a, slope1=0.2, slope2=0.6, break_pu=2, pickup_a=PICKUP_A):
    """The manual's equation."""
    beyond_a = np.maximum(0, through_a - break_pu * CT_A)
    return np.maximum(pickup_a, slope1 * through_a + (slope2 - slope1) * beyond_a)


def share_of_restraint(*cts, charging_a=0, **settings):
    operate_a = np.abs(sum(cts)) - charging_a
    return operate_a / restraint_a(sum(map(np.abs, cts)) / 2, **settings)
