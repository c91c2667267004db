"""A reload, offline."""

from ied.native import lib
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from tests.support.directory import Directory
from tests.support.power import frames_for


def reloaded(old, new, waveforms, at_s, goose=()):
    """As the live loop does it: the new engine listens for 0.1 s, and then takes over."""
    engines = [Engine(settings, Feed(3840)) for settings in (old, new)]
    _running, directory = Replay(engines[:1]), Directory(engines[0])
    listening, due_ns = engines[:1], [round((at_s - 0.1) * 1e9), round(at_s * 1e9)]
    for time_ns, data in sorted([*frames_for(old, waveforms), *goose]):
        clocks = [[time_ns] * 3]
        if due_ns and time_ns >= due_ns[0]:
            due_ns.pop(0)
            if due_ns:
                lib.engine_stand_by(engines[1].handle, clocks)
            else:
                lib.engine_succeed(engines[1].handle, engines[0].handle, clocks)
            listening = engines if due_ns else engines[1:]
            directory = Directory(*listening)
        directory.deliver(time_ns, data)
        for engine in listening:
            lib.engine_tick(engine.handle, clocks)
    return [event for engine in engines for event in engine.events()]
