"""Lays a scenario out as a circuit, with the times at which its switches move."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ied.settings.network import Fault, Line, OnLine, Placed, Reactor, SeriesCapacitor, Source
from ied.settings.scenario import Scenario
from ied.simulator.circuit import GROUND, Circuit, Nodes
from ied.simulator.conductors import balanced, corridor_per_km, joints_km, sequence_data

_PHASE_ANGLES = np.radians([0, -120, 120])


class Switching(NamedTuple):
    time_s: float
    switch: int
    closes: bool  # an opening waits for the next current zero


def _mm(km: float) -> int:
    """Places closer than this are one place."""
    return round(km * 1e6)


class Network:
    def __init__(self, scenario: Scenario, step_s: float) -> None:
        self.circuit = Circuit(step_s)
        self.closed: set[int] = set()  # before time 0
        self.switchings: list[Switching] = []
        self._scenario = scenario
        self._omega = 2 * math.pi * scenario.frequency_hz
        self._lines = {line.name: line for line in scenario.line}
        self._buses: dict[str, Nodes] = defaultdict(self.circuit.nodes)
        self._points: dict[tuple[str, int], Nodes] = {}
        self._breakers: dict[tuple[str, str], list[int]] = {}
        self._terminals: dict[tuple[str, str], Nodes] = {}

        for line in scenario.line:
            if not line.parallel_to:
                self._corridor([line, *(t for t in scenario.line if t.parallel_to == line.name)])
        for source in scenario.source:
            self._source(source)
        self._shunts()
        for fault in scenario.fault:
            self._fault(fault)
        self._operations()

        protected = scenario.protected
        ends = [(protected.name, bus) for bus in (protected.from_bus, protected.to_bus)]
        on_bus = scenario.measurement.voltages_from == "bus"
        self.measured_branches = [branch for end in ends for branch in self._breakers[end]]
        self.measured_nodes = [
            node
            for end in ends
            for node in (self._buses[end[1]] if on_bus else self._terminals[end])
        ]

    def _terminal(self, line: Line, bus: str) -> Nodes:
        scenario = self._scenario
        switched = any((b.line, b.bus) == (line.name, bus) for b in scenario.breaker)
        if not switched and line is not scenario.protected:
            return self._buses[bus]
        nodes = self._terminals[line.name, bus] = self.circuit.nodes()
        poles = list(map(self.circuit.switch, self._buses[bus], nodes))
        self._breakers[line.name, bus] = poles
        self.closed.update(poles)
        return nodes

    def _corridor(self, lines: list[Line]) -> None:
        scenario, circuit = self._scenario, self.circuit
        items: list[OnLine] = [
            *scenario.fault,
            *scenario.reactor,
            *scenario.load,
            *scenario.series_capacitor,
        ]
        places = {_mm(km) for line in lines for km in joints_km(line)}
        places |= {_mm(i.distance_km(line)) for line in lines for i in items if i.line == line.name}
        stops = sorted(places)

        arriving: dict[int, Nodes] = defaultdict(list)
        leaving: dict[int, Nodes] = defaultdict(list)
        for line in lines:
            for stop in stops:
                banks = [
                    bank
                    for bank in scenario.series_capacitor
                    if bank.line == line.name and _mm(bank.distance_km(line)) == stop
                ]
                chain = [self._terminal(line, line.from_bus)] if stop == stops[0] else []
                last = [self._terminal(line, line.to_bus)] if stop == stops[-1] else []
                chain += [circuit.nodes() for _ in range(len(banks) + 1 - len(chain) - len(last))]
                chain += last
                for bank, sides in zip(banks, pairwise(chain), strict=True):
                    self._capacitor(bank, line, *sides)
                arriving[stop] += chain[0]
                leaving[stop] += chain[-1]
                # Whatever shares a place with a capacitor lies on the side of the conductors.
                self._points[line.name, stop] = chain[-1] if stop == stops[0] else chain[0]

        for start, end in pairwise(stops):
            r, x, b = corridor_per_km(lines, (start + end) / 2e6)
            km = (end - start) / 1e6
            circuit.line(
                leaving[start], arriving[end], km, r, x / self._omega, b * 1e-6 / self._omega
            )

    def _capacitor(self, bank: SeriesCapacitor, line: Line, start: Nodes, end: Nodes) -> None:
        x_ohm = (
            bank.x_ohm
            or (bank.compensation_pu or 0) * line.total_km * sequence_data(line)["x1_ohm_per_km"]
        )
        self.circuit.capacitor(start, end, np.eye(3) / (self._omega * x_ohm))
        if bank.bypass_s is not None:
            for a, b in zip(start, end, strict=True):
                # A real bypass has a damping reactor; half an ohm stands in for it.
                self._move(bank.bypass_s, self.circuit.switch(a, b, 0.5), closes=True)

    def _source(self, source: Source) -> None:
        """Its two inputs are the cosine and the sine of phase A's angle."""
        z1, z0 = source.impedances_ohm()
        peak_v = source.voltage_kv * source.voltage_pu * 1e3 * math.sqrt(2 / 3)
        self.circuit.inductor(
            self._buses[source.bus],
            None,
            balanced(z1.real, z0.real),
            balanced(z1.imag, z0.imag) / self._omega,
            emf=peak_v * np.column_stack([np.cos(_PHASE_ANGLES), -np.sin(_PHASE_ANGLES)]),
        )

    def _at(self, item: Placed) -> Nodes:
        if item.line is None:
            return self._buses[item.bus or ""]
        return self._points[item.line, _mm(item.distance_km(self._lines[item.line]))]

    def _shunts(self) -> None:
        kv_squared = self._scenario.source[0].voltage_kv ** 2
        shunts: list[tuple[Placed, complex]] = [
            (load, kv_squared / complex(load.mw, -load.mvar)) for load in self._scenario.load
        ]
        for reactor in self._scenario.reactor:
            x_ohm = kv_squared / reactor_mvar(self._scenario, reactor)
            shunts.append((reactor, complex(x_ohm / reactor.quality, x_ohm)))
        for item, z in shunts:
            self.circuit.inductor(
                self._at(item), None, z.real * np.eye(3), z.imag / self._omega * np.eye(3)
            )

    def _move(self, time_s: float, switch: int, closes: bool) -> None:
        if time_s > 0:
            self.switchings.append(Switching(time_s, switch, closes))
        elif closes:
            self.closed.add(switch)
        else:
            self.closed.discard(switch)

    def _fault(self, fault: Fault) -> None:
        nodes = [self._at(fault)["ABC".index(phase)] for phase in fault.phases]
        if "G" in fault.type:
            star, ohm = GROUND, fault.resistance_ohm
        else:  # the resistance is that between any two of the phases
            star, ohm = self.circuit.nodes(1)[0], fault.resistance_ohm / 2
        start_s = self._scenario.when_s(fault)
        for node in nodes:
            switch = self.circuit.switch(node, star, ohm)
            self._move(start_s, switch, closes=True)
            if fault.duration_s is not None:
                self._move(start_s + fault.duration_s, switch, closes=False)

    def _operations(self) -> None:
        seen: set[int] = set()
        for operation in sorted(self._scenario.breaker, key=self._scenario.when_s):
            for pole in set(operation.poles.upper()):
                switch = self._breakers[operation.line, operation.bus]["ABC".index(pole)]
                if switch not in seen and operation.action == "close":
                    self.closed.discard(switch)  # it can only close if it starts open
                seen.add(switch)
                self._move(self._scenario.when_s(operation), switch, operation.action == "close")


def reactor_mvar(scenario: Scenario, reactor: Reactor) -> float:
    """At the first source's rated voltage."""
    if reactor.mvar:
        return reactor.mvar
    line = next(line for line in scenario.line if line.name == reactor.line)
    siemens = sequence_data(line)["b1_us_per_km"] * 1e-6 * line.total_km
    return (reactor.compensation_pu or 0) * siemens * scenario.source[0].voltage_kv ** 2
