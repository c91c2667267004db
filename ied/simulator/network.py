"""Lays a scenario out as a circuit, with the times at which its switches move."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ied.formats.waveforms import channel_names
from ied.native import CData
from ied.settings.network import Fault, Line, OnLine, Placed, Reactor, SeriesCapacitor, Source
from ied.settings.plant import Transformer
from ied.settings.scenario import Scenario
from ied.simulator.circuit import ALPHA_BETA, GROUND, Circuit, Nodes
from ied.simulator.conductors import (
    balanced,
    capacitor_ohm,
    constants_at,
    corridor_per_km,
    joints_km,
    sequence_data,
)
from ied.simulator.constants import Constants
from ied.simulator.fitting import fit_line
from ied.simulator.nonlinear import Nonlinear


class FaultPath(NamedTuple):
    """One of a fault's ways from a phase to the ground, or to other phases."""

    fault: Fault
    phases: str
    switch: int
    arc: CData | None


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
        self.breakers: dict[tuple[str, str], list[int]] = {}  # the poles, by line and bus
        self.paths: list[FaultPath] = []
        self.nonlinear = Nonlinear(scenario, self.circuit)
        self._scenario = scenario
        self._omega = 2 * math.pi * scenario.frequency_hz
        self._lines = {line.name: line for line in scenario.line}
        self._buses: dict[str, Nodes] = defaultdict(self.circuit.nodes)
        self._points: dict[tuple[str, int], Nodes] = {}
        self._terminals: dict[tuple[str, str], Nodes] = {}

        for line in scenario.line:
            if not line.parallel_to:
                self._corridor([line, *(t for t in scenario.line if t.parallel_to == line.name)])
        for source in scenario.source:
            self._source(source)
        for inverter in scenario.inverter:
            self.nonlinear.inverter(inverter, self._buses[inverter.bus])
        for transformer in scenario.transformer:
            self._transformer(transformer)
        self._shunts()
        for fault in scenario.fault:
            self._fault(fault)
        self._operations()

        # What each instrument sees, by the name of its channel. Here IA is the first CT's alone.
        self.currents: dict[str, int] = {}
        self.voltages: dict[str, int] = {}
        on_bus = scenario.measurement.voltages_from == "bus"
        for end, (line, bus) in scenario.ends.items():
            for table, at in zip((end, f"{end}.second_ct"), line.buses_at(bus), strict=False):
                self.currents |= zip(
                    channel_names(table), self.breakers[line.name, at], strict=False
                )
            nodes = self._buses[bus] if on_bus else self._terminals[line.name, bus]
            self.voltages |= zip(channel_names(end)[3:], nodes, strict=True)

    def bus_node(self, bus: str, phase: int) -> int:
        return self._buses[bus][phase]

    def is_fed(self, path: FaultPath, closed: set[int]) -> bool:
        """Whether closed breakers join each of its phases to a source."""
        scenario, fault = self._scenario, path.fault
        for phase in map("ABC".index, path.phases):
            joints = [
                {("line", line.name), ("bus", bus)}
                for line in scenario.line
                for bus in line.buses
                if (poles := self.breakers.get((line.name, bus))) is None or poles[phase] in closed
            ]
            reached = {("line", fault.line) if fault.line else ("bus", fault.bus or "")}
            while more := [joint for joint in joints if len(joint & reached) == 1]:
                reached = reached.union(*more)
            feeders = [s.bus for s in scenario.source] + [i.bus for i in scenario.inverter]
            if not any(("bus", bus) in reached for bus in feeders):
                return False
        return path.switch in closed

    def _terminal(self, line: Line, bus: str) -> Nodes:
        scenario, buses = self._scenario, line.buses_at(bus)
        switched = any((b.line, b.bus) == (line.name, bus) for b in scenario.breaker)
        if not switched and len(buses) == 1 and (line, bus) not in scenario.ends.values():
            return self._buses[bus]
        nodes = self._terminals[line.name, bus] = self.circuit.nodes()
        for at in buses:
            self.breakers[line.name, at] = list(map(self.circuit.switch, self._buses[at], nodes))
            self.closed.update(self.breakers[line.name, at])
        return nodes

    def _corridor(self, lines: list[Line]) -> None:
        scenario, circuit = self._scenario, self.circuit
        items: list[OnLine] = [
            *scenario.fault,
            *scenario.reactor,
            *scenario.load,
            *scenario.transformer,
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
                for bank, plates in zip(banks, pairwise(chain), strict=True):
                    self._capacitor(bank, line, *plates)
                arriving[stop] += chain[0]
                leaving[stop] += chain[-1]
                # Whatever shares a place with a capacitor lies on the side of the conductors.
                self._points[line.name, stop] = chain[-1] if stop == stops[0] else chain[0]

        for start, end in pairwise(stops):
            km, middle_km, sides = (
                (end - start) / 1e6,
                (start + end) / 2e6,
                (leaving[start], arriving[end]),
            )
            if constants := constants_at(scenario, lines, middle_km):
                self._fitted(*sides, km, constants)
            else:
                r, x, b = corridor_per_km(scenario, lines, middle_km)
                circuit.line(*sides, km, r, x / self._omega, b * 1e-6 / self._omega)

    def _fitted(self, start: Nodes, end: Nodes, km: float, constants: Constants) -> None:
        circuit = self.circuit
        if not (fitted := fit_line(constants, km, circuit.step_s)):
            r, x, b = constants.at(self._scenario.frequency_hz)
            circuit.line(start, end, km, r, x / self._omega, b * 1e-6 / self._omega)
            return
        piece, count = fitted
        for sides in pairwise([start, *(circuit.nodes(len(start)) for _ in range(count - 1)), end]):
            circuit.fitted_line(*sides, piece)

    def _capacitor(self, bank: SeriesCapacitor, line: Line, start: Nodes, end: Nodes) -> None:
        x_ohm = capacitor_ohm(self._scenario, bank, line)
        self.circuit.capacitor(start, end, np.eye(3) / (self._omega * x_ohm))
        if bank.varistor_pu:
            self.nonlinear.varistor(bank, x_ohm, start, end)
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
            emf=peak_v * ALPHA_BETA,
        )

    def _transformer(self, transformer: Transformer) -> None:
        terminals = self.circuit.nodes()
        for pole in map(self.circuit.switch, self._at(transformer), terminals):
            self._move(transformer.time_s, pole, closes=True)
        self.nonlinear.transformer(transformer, terminals)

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
        circuit, ohm, phases = self.circuit, fault.resistance_ohm, fault.phases
        at = dict(zip("ABC", self._at(fault), strict=True))
        if "G" in fault.type:
            ways = [(phase, GROUND, ohm) for phase in phases]
        elif not fault.transient:  # the resistance is that between any two of the phases
            [star] = circuit.nodes(1)
            ways = [(phase, star, ohm / 2) for phase in phases]
        elif len(phases) == 2:
            ways = [(phases, at[phases[1]], ohm)]
        else:  # arcs burn between conductors, so the star becomes its delta
            ways = [(pair, at[pair[1]], 1.5 * ohm) for pair in ("AB", "BC", "CA")]
        start_s = self._scenario.when_s(fault)
        for way, end, way_ohm in ways:
            root = circuit.nodes(1)[0] if fault.transient else end
            arc = self.nonlinear.arc(fault, root, end) if fault.transient else None
            switch = circuit.switch(at[way[0]], root, way_ohm)
            self.paths.append(FaultPath(fault, way, switch, arc))
            self._move(start_s, switch, closes=True)
            if fault.duration_s is not None:
                self._move(start_s + fault.duration_s, switch, closes=False)

    def _operations(self) -> None:
        seen: set[int] = set()
        for operation in sorted(self._scenario.operations, key=self._scenario.when_s):
            for pole in set(operation.poles.upper()):
                switch = self.breakers[operation.line, operation.bus]["ABC".index(pole)]
                if switch not in seen and operation.action == "close":
                    self.closed.discard(switch)  # it can only close if it starts open
                seen.add(switch)
                self._move(self._scenario.when_s(operation), switch, operation.action == "close")


def reactor_mvar(scenario: Scenario, reactor: Reactor) -> float:
    """At the first source's rated voltage."""
    if reactor.mvar:
        return reactor.mvar
    line = next(line for line in scenario.line if line.name == reactor.line)
    siemens = sequence_data(scenario, line)["b1_us_per_km"] * 1e-6 * line.total_km
    return (reactor.compensation_pu or 0) * siemens * scenario.source[0].voltage_kv ** 2
