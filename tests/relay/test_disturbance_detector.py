"""The early sign of a disturbance, on which the live loop stays awake."""

import pytest

from ied.formats.sv_frames import schedule, streams_for
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from tests.support.directory import Directory
from tests.support.power import named, relay_for, scenario, simulate


def detections_and_trip_s(network):
    settings = relay_for(network)
    frames = schedule(streams_for(settings, simulate(network)), 0, settings.rate_hz, 1)
    engine = Engine(settings, Feed(settings.rate_hz))
    _running, directory = Replay([engine]), Directory(engine)
    detections_s = [time_ns / 1e9 for time_ns, data in frames if directory.deliver(time_ns, data)]
    return detections_s, named(engine.events(), "trip")[0]["time_s"]


@pytest.mark.parametrize("time_s", [0.06, 0.0642])
@pytest.mark.parametrize(("kind", "ohm"), [("AG", 1), ("AG", 100), ("BC", 10), ("ABC", 1)])
def test_it_comes_after_the_inception_and_samples_before_the_trip(kind, ohm, time_s):
    network = scenario(fault__1__type=kind, fault__1__resistance_ohm=ohm, fault__1__time_s=time_s)
    detections_s, trip_s = detections_and_trip_s(network)
    assert time_s < detections_s[0] and 1.5 / 3840 < trip_s - detections_s[0] < 0.005
