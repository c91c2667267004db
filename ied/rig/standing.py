"""A line that stays in service until it is told to stop. SIGUSR1 plays its scenario."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from ied.events import Event
from ied.rig.live import LiveRig, start_relays
from ied.rig.wiring import Bay, own_bays
from ied.settings.relay import Recorder, Settings
from ied.settings.scenario import Scenario
from ied.settings.services import Control
from ied.testset.namespace import TEST_SET_SIDE

_RECORDS_KEPT = 20


def _watched(bay: Bay, socket: Path, duration_s: float) -> Bay:
    folder, after_s = str(socket.parent), min(duration_s, 2)
    recorder = Recorder(
        directory=folder, after_s=after_s, on_pickup=False, keep_records=_RECORDS_KEPT
    )
    tables = {"control": Control(socket=str(socket)), "recorder": bay.settings.recorder or recorder}
    return replace(bay, settings=bay.settings.model_copy(update=tables))


def _at_rest(scenario: Scenario) -> Scenario:
    """Its network as it is at time 0, with nothing to come."""
    return scenario.model_copy(
        update={
            "fault": (),
            "trouble": (),
            "breaker": tuple(b for b in scenario.breaker if b.relay or b.time_s == 0),
            "source": tuple(
                s.model_copy(update={"swing_deg": 0, "slip_hz": 0}) for s in scenario.source
            ),
            "measurement": scenario.measurement.model_copy(update={"lost_voltage": None}),
        }
    )


def keep_running(
    scenario: Scenario, relays: Sequence[Settings], source: object, folder: Path
) -> Iterator[Event]:
    bays = [
        _watched(bay, folder / f"{k}.sock", scenario.duration_s)
        for k, bay in enumerate(own_bays(scenario, relays, source))
    ]
    rig = LiveRig(_at_rest(scenario), bays, source, is_outside=False, is_endless=True)
    signal.signal(
        signal.SIGUSR1, lambda *_: threading.Thread(target=rig.play, args=(scenario,)).start()
    )
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: rig.stop())
    with ExitStack() as stack:
        yield from stack.enter_context(
            closing(rig.run(TEST_SET_SIDE, start_relays(stack, relays, bays)))
        )
