"""The shipped pair of relays in a closed loop, and their events as a short story."""

from tests.support.files import CONFIG
from tests.support.power import named

SCENARIO = CONFIG / "scenarios/reclosing_500kv.toml"
FILES = [CONFIG / f"rig/{name}.toml" for name in ("left", "right")]
PERMANENT = "fault.1.transient=false"


def story(events, relay):
    """Poles that open one after another are told as one."""
    told = []
    for event in named(events, None, relay=relay):
        if event["event"] == "breaker":
            poles = event["poles"]
            if told[-1].startswith(event["state"]):
                poles += told.pop().split()[1]
            told.append(f"{event['state']} {''.join(sorted(poles))}")
        elif event["event"] == "reclose":
            told.append(event.get("cause", event["state"]))
        elif event["event"] == "trip":
            told = told[:-1] if told and told[-1].startswith("trip") else told
            told.append(f"trip {event['phases']}")
    return told


def when(events, name, relay="LEFT", **fields):
    return named(events, name, relay=relay, **fields)[0]["time_s"]
