"""Varistors, transformers, arcs and inverters: their linear part, and their models in C."""

import cmath
import math
from typing import Any

import numpy as np

from ied.formats.waveforms import Floats
from ied.native import CData, Pool
from ied.settings.network import Fault, SeriesCapacitor
from ied.settings.plant import Inverter, Transformer
from ied.settings.scenario import Scenario
from ied.simulator.circuit import GROUND, Circuit, Nodes, Terminals
from ied.simulator.conductors import balanced

# A metal-oxide varistor: V / Vref = k (I / Iref)^(1 / alpha), by whichever of these is the highest.
_VARISTOR_K_ALPHA = ((0.955, 50), (1.0, 25), (0.9915, 16.5))
_VARISTOR_CURRENTS_PU = np.geomspace(1e-8, 100, 41)

_MAGNETISING_PU = 300  # the reactance of a core below its knee
_SATURATED_LEAKAGES = 2  # the reactance at the terminals above it

_GAP_M_PER_KV, _GAP_MIN_M = 0.008, 0.2  # about the length of an insulator string

# An inverter's current control acts as a resistance; the reactance is its filter and transformer.
_INVERTER_RESISTANCE_PU, _INVERTER_FILTER_PU = 0.8, 0.12
_INVERTER_QUALITY = 30  # of its transformer


class Nonlinear:
    def __init__(self, scenario: Scenario, circuit: Circuit) -> None:
        self.ports: list[tuple[Terminals, dict[str, Any]]] = []
        self.inverters: list[tuple[Terminals, dict[str, Any]]] = []
        self._circuit, self._pool = circuit, Pool()
        self._kv = scenario.source[0].voltage_kv
        self._peak_v = self._kv * 1e3 * math.sqrt(2 / 3)
        self._omega = 2 * math.pi * scenario.frequency_hz
        self._actual_omega = self._omega + 2 * math.pi * scenario.frequency_offset_hz

    def _curve(self, terminals: Terminals, x: Floats, current_a: Floats, offset: float = 0) -> None:
        points = [self._pool.new("double[]", [0, *values]) for values in (x, current_a)]
        curve = self._pool.new("struct curve *", [len(x) + 1, *points, offset])
        self.ports.append((terminals, {"curve": curve}))

    def varistor(self, bank: SeriesCapacitor, x_ohm: float, start: Nodes, end: Nodes) -> None:
        level_v = (bank.varistor_pu or 0) * math.sqrt(2) * bank.rated_a * x_ohm
        volts = np.max([k * _VARISTOR_CURRENTS_PU ** (1 / a) for k, a in _VARISTOR_K_ALPHA], axis=0)
        for terminals in map(self._circuit.port, start, end):
            self._curve(terminals, level_v * volts, bank.varistor_ka * 1e3 * _VARISTOR_CURRENTS_PU)

    def transformer(self, transformer: Transformer, at: Nodes) -> None:
        """A T: half of the leakage, then the core, beside which a delta takes the zero sequence."""
        circuit, core, one = self._circuit, self._circuit.nodes(), np.eye(3)
        base_h = self._kv**2 / transformer.mva / self._omega
        half_h, magnetising_h = transformer.leakage_pu / 2 * base_h, _MAGNETISING_PU * base_h
        half_ohm = half_h * self._omega / transformer.quality
        circuit.inductor(at, core, half_ohm * one, half_h * one)
        zero_ohm, zero_h = (half_ohm, half_h) if transformer.delta else (0, magnetising_h)
        circuit.inductor(core, None, balanced(0, zero_ohm), balanced(magnetising_h, zero_h))

        rated = self._peak_v / self._omega  # flux
        saturated_h = (2 * _SATURATED_LEAKAGES - 1) * half_h
        fluxes, currents_a = (
            rated * (transformer.knee_pu + np.arange(2)),
            np.array([0, rated / saturated_h]),
        )
        for node, remanence_pu in zip(core, transformer.remanence_pu, strict=True):
            self._curve(
                circuit.port(node, GROUND, of_flux=True), fluxes, currents_a, remanence_pu * rated
            )

    def arc(self, fault: Fault, start: int, end: int) -> CData:
        arc = self._pool.new(
            "struct arc *",
            {
                "step_s": self._circuit.step_s,
                "gap_m": fault.arc_m or max(_GAP_M_PER_KV * self._kv, _GAP_MIN_M),
                "growth_per_s": fault.arc_growth_per_s,
                "recovery_s": fault.arc_recovery_s,
            },
        )
        self.ports.append((self._circuit.port(start, end), {"arc": arc}))
        return arc

    def inverter(self, inverter: Inverter, at: Nodes) -> None:
        step_s, base_ohm = self._circuit.step_s, self._kv**2 / inverter.mva
        reactance_pu = inverter.leakage_pu + _INVERTER_FILTER_PU
        terminals = self._circuit.converter(
            at,
            base_ohm * balanced(_INVERTER_RESISTANCE_PU, inverter.leakage_pu / _INVERTER_QUALITY),
            base_ohm * balanced(reactance_pu, inverter.leakage_pu) / self._omega,
            self._peak_v,
        )
        control = {
            "impedance": complex(
                _INVERTER_RESISTANCE_PU, reactance_pu * self._actual_omega / self._omega
            ),
            "turn": cmath.rect(1, self._actual_omega * step_s),
            "follow": step_s / (inverter.response_ms / 1e3),
            "active": inverter.current_pu,
            "limit": inverter.limit_pu,
            "negative_sequence": inverter.negative_sequence,
        }
        self.inverters.append((terminals, control))
