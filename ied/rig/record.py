"""The record of a live run: what the rig sent, and what its breakers were told."""

from collections.abc import Sequence

import numpy as np

from ied.errors import InputError
from ied.events import Event
from ied.formats.comtrade.header import header_text
from ied.formats.comtrade.write import Recording, Trace, line_traces
from ied.formats.waveforms import Waveforms
from ied.rig.commands import CLOSE
from ied.rig.pacing import Command
from ied.rig.plant import Block, Clock, Plant
from ied.rig.wiring import seen_from
from ied.settings.bus import BUS_VOLTAGE
from ied.simulator.measure import SAMPLE_LIMIT


class Recorder:
    def __init__(self, plant: Plant) -> None:
        if plant.stop > SAMPLE_LIMIT:
            raise InputError(f"duration_s: a record holds at most {SAMPLE_LIMIT} samples")
        self._plant = plant
        self._blocks: list[Block] = []
        self._commands: list[Command] = []

    def take(self, item: Block | Command) -> None:
        if isinstance(item, Command):
            self._commands.append(item)
        else:
            self._blocks.append(item)

    def recording(
        self, clock: Clock, events: list[Event], late_s: Sequence[tuple[float, float]]
    ) -> Recording:
        """As the first relay names the ends, from the scenario's time 0."""
        plant, blocks, first = self._plant, self._blocks, self._plant.bays[0]
        lead_in = -blocks[0].waveforms.first_index
        values = np.vstack([block.waveforms.values for block in blocks])[lead_in:]
        waveforms = seen_from(first.ends, Waveforms.of_rows(plant.rate_hz, values))
        times_s, analogs = waveforms.times_s, line_traces(waveforms)
        if first.bus_voltage_at:
            bus_v = np.concatenate([block.bus_v[0] for block in blocks])[lead_in:]
            analogs.append(Trace(BUS_VOLTAGE, "", "V", bus_v))
        digitals = {}
        for k, bay in enumerate(plant.bays):
            positions = np.hstack([block.positions[k] for block in blocks])[:, lead_in:]
            for name, given in {f"TRIP {pole}": pole for pole in "ABC"}.items() | {
                ("CLOSE", CLOSE)
            }:
                digitals[f"{bay.name} {name}"] = bits = np.zeros(len(times_s), np.bool_)
                for command in (c for c in self._commands if c.bay == k):
                    bits[np.searchsorted(times_s, command.time_s) :] = given in command.given
            for pole, closed in zip("ABC", positions, strict=True):
                digitals[f"{bay.name} POLE {pole} CLOSED"] = closed > 0
        digitals = dict(sorted(digitals.items()))
        digitals["RIG LATE"] = late = np.zeros(len(times_s), np.bool_)
        for span_s in late_s:
            late[slice(*np.searchsorted(times_s, span_s))] = True
        return Recording(
            first.name,
            plant.scenario.frequency_hz,
            plant.rate_hz,
            analogs,
            digitals,
            clock.start_ns,
            plant.scenario.inception_s() or 0,
            header_text(first.settings, plant.rate_hz, events),
        )
