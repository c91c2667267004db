"""What a release named is still there. More may be added, where that moves nothing."""

from datetime import datetime

import pytest

from tests.release.surface import COMMANDS, RELAYS, commands, library
from tests.support.files import tshark

BOOLEAN, BIT_STRING = "3", "4"  # as tshark numbers the kinds of member
PHASES = {"general": "ABCN", "phsA": "A", "phsB": "B", "phsC": "C", "neut": "N"}
# The fields of the event that raises each node's members.
RAISED_BY = {
    "PTRC1": {"event": "trip"},
    "PDIF1": {"event": "operate", "element": "87L"},
    "RDIR1": {"event": "operate", "element": "TD32", "direction": "forward"},
    "RDIR2": {"event": "operate", "element": "TD32", "direction": "reverse"},
    "PDIS1": {"event": "operate", "element": "TD21"},
    "PSCH1": {"event": "operate", "element": "POTT"},
    "PSCH2": {"event": "operate", "element": "DTT"},
    "PDIS2": {"event": "operate", "element": "21"},
    "PIOC1": {"event": "operate", "element": "50"},
    "PTOC1": {"event": "operate", "element": "51"},
}


def gone(released, today):
    return [name for name in released if name not in today]


def gone_fields(released, today):
    return {
        event: lost
        for event, fields in released.items()
        if (lost := gone(fields, today.get(event, ())))
    }


def assert_accepts_as_much(released, today, where):
    if today.get("many") and not released["many"] and released.get("default") is not None:
        released = released | {"default": [released["default"]]}  # it may now be repeated
    for key in released.keys() - {"choices", "required", "many"}:
        assert today[key] == released[key], f"{where}: {key}"
    assert gone(released["choices"], today["choices"]) == [], where
    assert today["required"] <= released["required"], where
    assert today["many"] >= released["many"], where


def test_commands_keep_their_flags_and_arguments(surface):
    today = commands()
    assert gone(surface["commands"], today) == []
    for name, released in surface["commands"].items():
        flags, arguments = today[name]["flags"], today[name]["arguments"]
        assert gone(released["flags"], flags) == [], name
        for flag, facts in released["flags"].items():
            assert_accepts_as_much(facts, flags[flag], f"{name} {flag}")
        assert len(arguments) >= len(released["arguments"]), name
        for then, now in zip(released["arguments"], arguments, strict=False):
            assert_accepts_as_much(then, now, f"{name} {then['name']}")
        added = [flags[flag] for flag in gone(flags, released["flags"])]
        added += arguments[len(released["arguments"]) :]
        assert not any(facts["required"] for facts in added), f"{name} needs more than it did"


def test_the_library_takes_the_same_calls(surface):
    def by_place(parameters):
        return [p for p in parameters if p["kind"].startswith("POSITIONAL")]

    today = library()
    assert gone(surface["library"], today) == []
    for name, released in surface["library"].items():
        then, now = released["parameters"], today[name]["parameters"]
        assert gone(released["bases"], today[name]["bases"]) == [], name
        assert gone(then, now) == [], name
        assert by_place(now)[: len(by_place(then))] == by_place(then), name
        assert all("default" in p or p["kind"].startswith("VAR") for p in gone(now, then)), name


def test_settings_keep_their_defaults(probe, surface):
    today = probe.defaults()
    assert {key: today.get(key, "gone") for key in surface["defaults"]} == surface["defaults"]


@pytest.mark.parametrize("command", COMMANDS)
def test_events_keep_their_fields(probe, surface, command):
    assert gone_fields(surface["events"][command], probe.events(command)) == {}


@pytest.mark.live
def test_live_events_keep_their_fields(probe, surface, link):
    for command, released in surface["live_events"].items():
        assert gone_fields(released, probe.live(link).events[command]) == {}, command


@pytest.mark.live
def test_metrics_keep_their_types_and_labels(probe, surface, link):
    today = probe.live(link).metrics
    assert {name: today.get(name) for name in surface["metrics"]} == surface["metrics"]


@pytest.mark.parametrize("relay", RELAYS)
def test_goose_members_keep_their_places_in_the_cid(probe, surface, relay):
    released, today = surface["goose"][relay], probe.cid(relay).goose()
    assert today["header"] == released["header"]
    assert today["members"][: len(released["members"])] == released["members"]
    assert probe.export(relay)[0]["members"] == today["members"]
    if relay == "full":
        assert today["members"] == released["members"]  # a list of the user's own gains nothing


@pytest.mark.parametrize("relay", RELAYS)
def test_goose_members_keep_their_places_on_the_wire(probe, surface, relay):
    """The wire has no names. Each member is known by its kind, and by when it first rises."""
    header, members = surface["goose"][relay]["header"], surface["goose"][relay]["members"]
    events = probe.replay(relay)
    names = [f"goose.{name}" for name in ("Data", "boolean", "gocbRef", "datSet", "goID")]
    names += ["goose.confRev", "eth.dst", "goose.appid"]
    frames = tshark(probe.scratch / f"{relay}.pcap", "frame.time_epoch", *names)
    booleans = [member for member in members if not member.endswith(".q")]
    kinds = [BOOLEAN if member in booleans else BIT_STRING for member in members]
    risen_s = {}
    for time_s, sent_kinds, values, *texts, mac, appid in frames:
        texts += [mac.upper().replace(":", "-"), f"{int(appid, 16):04X}"]
        assert texts == list(header.values())
        assert sent_kinds.split(",")[: len(kinds)] == kinds
        up = {m for m, v in zip(booleans, values.split(","), strict=False) if v in ("1", "True")}
        risen_s = dict.fromkeys(up, float(time_s)) | risen_s
        if "PSCH1.TxTr.general" in members:  # no event tells of it, but it follows the trip
            assert ("PSCH1.TxTr.general" in up) == ("PTRC1.Tr.general" in up)
    assert "PTRC1.Tr.general" in risen_s

    for member in booleans:
        node, data_object, attribute = member.split(".")
        if data_object in ("Tr", "Op", "Dir"):
            times_s = [
                datetime.fromisoformat(event["timestamp"]).timestamp()
                for event in events
                if RAISED_BY[node].items() <= event.items()
                and set(event["phases"]) & set(PHASES[attribute])
            ]
            expected_s = pytest.approx(min(times_s), rel=0, abs=3e-4) if times_s else None
            assert risen_s.get(member) == expected_s, member


@pytest.mark.parametrize("relay", ["minimal", "full"])
def test_the_data_model_keeps_its_names(probe, surface, relay):
    assert gone(surface["model"][relay], probe.cid(relay).model()) == []


def test_records_keep_their_channels_in_order(probe, surface):
    today = probe.channels()
    for kind, released in surface["channels"].items():
        assert [name for name in today[kind] if name in released] == released
    assert gone(surface["header"], probe.header()) == []


def test_a_campaigns_table_keeps_its_columns(probe, surface):
    assert gone(surface["columns"], probe.columns()) == []
