"""The simulator and the engines in step, as fast as they will go."""

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from ied.bus.wire import Decoder, GooseFrame
from ied.errors import InputError
from ied.events import Event
from ied.formats.comtrade.header import header_text
from ied.formats.comtrade.write import Recording
from ied.formats.frame import SECOND_NS
from ied.formats.waveforms import Floats
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.relay.recording import assemble
from ied.relay.trace import row_type
from ied.rig.plant import Clock, Plant, check_scenario
from ied.rig.wiring import own_bays, seen_from
from ied.settings.bus import BUS_VOLTAGE, POLE_INPUTS
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.simulator.files import blame
from ied.simulator.frames import START_S

CHANNEL_S = 0.001  # from one relay's GOOSE to another
_BLOCK_MAX_S = 0.03


class OfflineRig:
    def __init__(
        self, scenario: Scenario, relays: Sequence[Settings], source: object, traced: bool = False
    ) -> None:
        self._source, self._clock = source, Clock(START_S * SECOND_NS)
        with blame(source):
            check_scenario(scenario)
        self.plant = Plant(scenario, bays := own_bays(scenario, relays, source), source)
        self._engines = [Engine(b.settings, Feed.of_samples(b.settings, traced)) for b in bays]
        self._traces: list[list[bytes]] = [[] for _ in bays]
        self._run = Replay(self._engines, self._clock.start_ns, keep_goose=True)
        self._run.connect(CHANNEL_S)
        self._run.observer = self._keep_traces if traced else self._run.observer
        self._decoder = Decoder()
        self.events: list[Event] = []
        self.kept: list[Floats] | None = None  # make it a list, and it gets each block's samples

    def _keep_traces(self, _: list[Event]) -> list[Event]:
        for chunks, engine in zip(self._traces, self._engines, strict=True):
            chunks.append(engine.trace())
        return []

    def _in_order(self, events: list[Event]) -> list[Event]:
        """What a timer causes belongs to no sample, and has only its time stamp."""
        timed = (e if "time_s" in e else self._clock.by_its_stamp(e) for e in events)
        self.events += (ordered := sorted(timed, key=lambda event: event["time_s"]))
        return ordered

    def _advance(self, count: int) -> list[Event]:
        block = self.plant.advance(count)
        if self.kept is not None:
            self.kept.append(block.waveforms.values)
        inputs = [
            dict(zip(POLE_INPUTS, positions, strict=True)) | {BUS_VOLTAGE: bus_v}
            for positions, bus_v in zip(block.positions, block.bus_v, strict=True)
        ]
        views = (seen_from(bay.ends, block.waveforms) for bay in self.plant.bays)
        events = [
            *self.plant.events_of(block, self._clock),
            *self._run.samples(*views, inputs=inputs),
        ]
        for utc_ns, data in self._run.goose:
            if isinstance(frame := self._decoder.decode(data), GooseFrame):
                for gear in self.plant.gear:
                    gear.obey(frame, self._clock.seconds(utc_ns))
        self._run.goose.clear()
        return self._in_order(events)

    def run(self) -> Generator[Event, None, None]:
        plant = self.plant
        for bay in plant.bays:
            for message in bay.settings.cautions:
                yield self._clock.event(
                    "input_warning", "warning", 0.0, relay=bay.name, message=message
                )
        block = max(int(min(plant.horizon_s, _BLOCK_MAX_S) * plant.rate_hz) - 1, 1)
        while plant.next < plant.stop:
            yield from self._advance(min(block, plant.stop - plant.next))
        yield from self._in_order(self._run.finish())

    def recording(self) -> Recording:
        """The first relay's record of the whole run, with the others' contacts and all events."""
        plant = self.plant
        span, trigger = (
            range(plant.stop),
            round((plant.scenario.inception_s() or 0) * plant.rate_hz),
        )
        made = [
            assemble(
                engine, np.frombuffer(b"".join(chunks), row_type(engine)), (), span, trigger, True
            )
            for engine, chunks in zip(self._engines, self._traces, strict=True)
        ]
        if not (first := made[0]):
            raise InputError(f"{self._source}: {plant.bays[0].name} had no sample to record")
        digitals = dict(first.digitals)
        for other in made[1:]:
            if other:
                digitals |= {
                    f"{other.station} {name}": bits for name, bits in other.digitals.items()
                }
        header = header_text(plant.bays[0].settings, round(first.rate_hz), self.events)
        return replace(first, digitals=digitals, header=header)
