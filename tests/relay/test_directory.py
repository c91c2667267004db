"""Which engines a frame reaches, when many share a bus."""

from ied.bench.pattern import steady_load, write_full_relay
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from tests.support.directory import Directory


def test_each_engine_gets_its_own_streams_once(tmp_path):
    """The last three share streams with the first, and one of them takes both ends from one."""
    alone = [write_full_relay(tmp_path, f"LINE{k}")[1] for k in range(70)]
    sharing = [
        write_full_relay(tmp_path, f"SHARED{k}", local={"sv_id": "LINE0_R"}, remote=remote)[1]
        for k, remote in enumerate(
            [
                {"sv_id": "LINE0_L"},
                {"sv_id": "NOBODY"},
                {"sv_id": "LINE0_R", "sv_currents": [5, 6, 7], "sv_voltages": []},
            ]
        )
    ]
    engines = [Engine(settings, Feed(3840)) for settings in alone + sharing]
    _running, directory = Replay(engines), Directory(*engines)
    assert directory.sv_ids == 2 * 70 + 1

    load = steady_load(3840, 2)
    streams = [
        stream
        for k, settings in enumerate(alone)
        for stream in streams_for(settings, Waveforms.of_rows(3840, load[: k + 1]))
    ]
    for time_ns, data in schedule(streams, 0, 3840, 1):
        directory.deliver(time_ns, data)
    counted = [
        [(status[end]["frames"], status[end]["duplicates"]) for end in ("local", "remote")]
        for status in (engine.status() for engine in engines)
    ]
    assert counted[:70] == [[(k + 1, 0)] * 2 for k in range(70)]
    assert counted[70:] == [[(1, 0), (1, 0)], [(1, 0), (0, 0)], [(1, 0), (1, 0)]]
