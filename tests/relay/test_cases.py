"""The reference cases, each of which a release got wrong. Their kinds have tests of their own."""

import re
import tomllib

import pytest

import ied
from tests.support.files import sample
from tests.support.power import named


@pytest.mark.parametrize(
    "kind",
    ["87l_", "bus_", "goose_", "file_", "21_", "51n_", "type_", "field_series", "field_td21"],
)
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
    operations = named(events, "operate")
    by_td21 = named(events, "operate", element="TD21")

    def within(key, values):
        return key not in case or any(case[key][0] <= value <= case[key][1] for value in values)

    return (
        (case.get("trip", True) or not trips_s)
        and within("trip_s", trips_s)
        and within("distance_km", [fault.get("distance_km", -1)])
        and case.get("fault_type") in (None, fault.get("fault_type"))
        and not {f"{e['element']}:{e.get('zone')}" for e in operations}
        & set(case.get("not_operate", ()))
        and all(set(e["phases"]) <= set(case.get("only_phases", "ABC")) for e in by_td21)
        and bool(re.search(case.get("says", ""), said))
    )
