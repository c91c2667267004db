import json
import os

from ied.daemon.log import Log, renderer
from ied.events import make_event


def test_a_stalled_reader_loses_trips_last_and_hears_how_many():
    reading, writing = os.pipe()
    log = Log(writing, capacity=50)
    for k in range(3000):
        name = "trip" if k % 100 == 0 else "status" if k % 2 else "stream"
        log.emit(make_event(name, number=k, filler="x" * 500))
    events = []
    with os.fdopen(reading) as pipe:
        while sum(e.get("count", 1) for e in events) < 3000:
            events.append(json.loads(pipe.readline()))
    os.close(writing)
    numbers = [e["number"] for e in events if "number" in e]
    assert numbers == sorted(numbers) and set(range(0, 3000, 100)) <= set(numbers)
    assert (
        sum(e["count"] for e in events if e["event"] == "events_lost")
        == log.lost
        == 3000 - len(numbers)
        > 0
    )


def test_other_peoples_text_cannot_drive_a_terminal():
    event = make_event("stream", present=["\x1b]0;owned\x07\nfake line"])
    assert "\x07" not in renderer(True)(event) and "\n" not in renderer(True)(event)
    assert json.loads(renderer(False)(event)) == event
