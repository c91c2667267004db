"""Small power systems for tests, and relays that watch them."""

import cmath
import math

import numpy as np

from ied.campaign.relays import run_relay
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.settings.loader import load
from ied.settings.network import SEQUENCE_KEYS
from ied.settings.scenario import Scenario
from ied.simulator.measure import simulated
from tests.support.bus import SHIFTS, make_settings
from tests.support.files import CONFIG


def scenario(name="corridor_500kv", **keys):
    """Keys are dotted with two underscores. Lists and tables are TOML text."""
    overrides = [f"{key.replace('__', '.')}={value}" for key, value in keys.items()]
    return load(Scenario, CONFIG / "scenarios" / f"{name}.toml", overrides)


def line_table(network):
    line = network.protected
    data = {key: getattr(line, key) for key in ("length_km", *SEQUENCE_KEYS)}
    return data | {"voltage_kv": network.source[0].voltage_kv}


def relay_for(network, with_line=True, two_ended=True, **keys):
    tables = {"line": line_table(network)} if with_line else {}
    return make_settings(
        int(network.sample_rate_hz), network.frequency_hz, two_ended, **tables | keys
    )


def simulate(network):
    return simulated(network)


def events_of(network, name=None, **keys):
    return named(run_relay(relay_for(network, **keys), simulate(network)), name)


def named(events, name, **fields):
    return [e for e in events if name in (None, e["event"]) and fields.items() <= e.items()]


def operated(events, element="87L"):
    return "".join(
        sorted({p for e in named(events, "operate", element=element) for p in e["phases"]})
    )


def balanced(rms, degrees=0):
    return cmath.rect(rms, math.radians(degrees)) * np.exp(1j * SHIFTS)


def states(*steps, rate=3840, hz=60):
    """Each step is a duration, then the local currents and voltages as RMS phasors."""
    rows = []
    for duration_s, *phasors in steps:
        values = np.r_[np.concatenate(phasors), np.full(12, np.nan)][:12]
        rows += [values] * round(duration_s * rate)
    turning = np.exp(2j * np.pi * hz * np.arange(len(rows)) / rate)
    return Waveforms.of_rows(rate, (math.sqrt(2) * np.array(rows) * turning[:, None]).real)


def frames_for(settings, waveforms, *gaps_s):
    values = waveforms.values.copy()
    for start_s, length_s in gaps_s:
        values[round(start_s * 3840) :][: round(length_s * 3840)] = np.nan
    streams = streams_for(settings, Waveforms.of_rows(3840, values))
    return list(schedule(streams, 0, 3840, 1))
