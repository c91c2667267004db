"""The reference cases, each of which a release got wrong. Their kinds have tests of their own."""

import re
import tomllib

import pytest

import ied
from tests.support.files import sample
from tests.support.power import named


@pytest.mark.parametrize("kind", ["87l_", "bus_", "goose_", "file_"])
def test_reference_cases(kind):
    cases = tomllib.loads(sample("cases.toml", "cases").read_text())
    chosen = {name: case for name, case in cases.items() if name.startswith(kind)}
    assert chosen and [name for name, case in chosen.items() if not holds(name, case)] == []


def holds(name, case):
    folder = sample(name, "cases")
    try:
        settings = ied.load_settings(folder / "relay.toml", case.get("set", ()))
        events = list(ied.replay(settings, *(folder / file for file in case["inputs"])))
        said = " ".join(f"{e.get('message', '')} {e.get('cure', '')}" for e in events)
    except ied.InputError as error:
        return "says" in case and bool(re.search(case["says"], str(error)))
    trips_s = [trip["time_s"] for trip in named(events, "trip")]
    fault = next(iter(named(events, "fault")), {})

    def within(key, values):
        return key not in case or any(case[key][0] <= value <= case[key][1] for value in values)

    return (
        (case.get("trip", True) or not trips_s)
        and within("trip_s", trips_s)
        and within("distance_km", [fault.get("distance_km", -1)])
        and case.get("fault_type") in (None, fault.get("fault_type"))
        and bool(re.search(case.get("says", ""), said))
    )
