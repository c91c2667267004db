"""The secure differential as a commissioning engineer tests it, against the manual's equations."""

import numpy as np
import pytest

import ied
from tests.support.injection import (
    CT_A,
    LINE,
    PICKUP_A,
    RATE,
    VOLTS,
    held,
    inject,
    relay,
    restraint_a,
    share_of_restraint,
)
from tests.support.power import balanced, named, operated

NOTHING, LOAD = balanced(0), balanced(300, -20)
GIVEN = {"differential__charging_a": 0}
ONLY_A = np.array([1, 0, 0])


def first_trip(settings, **phasors):
    """Its sample, or None."""
    trips = named(ied.replay(settings, inject(**phasors)), "trip")
    return round(trips[0]["time_s"] * RATE) if trips else None


def ramp(to, seconds=4):
    return np.vstack([held((0.2, 0)), np.linspace(0 * to, to, seconds * RATE)])


@pytest.mark.parametrize("keys", [{}, GIVEN, {"line": LINE}], ids=["learned", "given", "line"])
@pytest.mark.parametrize("through_pu", [0, 0.5, 1.5, 2, 4, 12])
def test_ramps_find_the_characteristic_at_every_angle(through_pu, keys):
    for degrees in range(0, 360, 45):
        remote = balanced(-through_pu * CT_A)
        local = ramp(balanced(3 * restraint_a(through_pu * CT_A), degrees)) - remote
        charging = balanced(8, 90) * ("line" in keys)
        at = first_trip(relay(**keys), IA=local + charging, IAR=remote, VA=VOLTS, VAR=VOLTS)
        # A reactor could cancel the charging current, so a lagging one has to pass both.
        lags = "line" in keys and degrees > 180
        assert share_of_restraint(local[at], remote)[0] == pytest.approx(1, abs=0.05 + 0.04 * lags)


def test_every_setting_moves_it():
    slopes = {"slope1": 0.35, "slope2": 0.9, "break_pu": 3}
    settings = relay(
        differential={"slope1_pu": 0.35, "slope2_pu": 0.9, "break_pu": 3}
        | {"pickup_pu": 0.6, "charging_a": 80, "zero_sequence": False}
    )
    for through_a in 0, 1200, 5000:
        remote = balanced(-through_a) * ONLY_A
        local = ramp(balanced(6 * restraint_a(through_a), 30) * ONLY_A, 10) - remote
        at = first_trip(settings, IA=local, IAR=remote)
        share = share_of_restraint(
            local[at], remote, charging_a=80, pickup_a=2 * PICKUP_A, **slopes
        )
        assert share[0] == pytest.approx(1, abs=0.02)


def test_the_residual_has_its_own_pickup_and_the_trip_says_so():
    local = ramp(balanced(PICKUP_A) * ONLY_A) + LOAD
    events = ied.replay(relay(), inject(IA=local, IAR=-LOAD))
    [trip] = named(events, "trip")
    assert (trip["stage"], operated(events)) == ("steady", "AN")
    assert trip["restraint_a"]["N"] == pytest.approx(PICKUP_A / 3, abs=0.1)
    assert trip["operate_a"]["N"] == pytest.approx(PICKUP_A / 3, abs=0.2)


@pytest.mark.parametrize("keys", [GIVEN, {"line": LINE}], ids=["given", "line"])
@pytest.mark.parametrize("share", [0.85, 1.15])
def test_steps_from_any_state_trip_only_outside_it(share, keys):
    random, wrong = np.random.default_rng(15), []
    for _ in range(150):
        remote = balanced(
            random.choice([0, 1, 3, 15]) * random.random() * CT_A, random.uniform(0, 360)
        )
        direction = balanced(1, random.uniform(0, 360))
        sizes = np.geomspace(10, 1e5, 4000)
        shares = share_of_restraint(sizes * direction[0] - remote[0], remote[0])
        local = sizes[np.argmax(shares > share)] * direction - remote
        if "line" in keys and share > 1 and direction[0].imag > 0:
            continue  # from a dead line, a leading current is taken for that of a cable
        before, wait_s = LOAD * random.choice([0, 1, 3]), random.uniform(0.1, 0.12)
        at = first_trip(
            relay(**keys),
            IA=held((wait_s, before), (0.15, local), (0.1, 0)),
            IAR=held((wait_s, -before), (0.15, remote), (0.1, 0)),
            VA=VOLTS,
            VAR=VOLTS,
        )
        if (at is None) != (share < 1):
            wrong.append((before[0], local[0], remote[0], wait_s, at))
    assert wrong == []


@pytest.mark.parametrize("phases", [[1, 0, 0], [0, 1, 1], [1, -1, 0]])
@pytest.mark.parametrize("rms_a", [1.3 * PICKUP_A, 2000])
@pytest.mark.parametrize("wait_s", [0, 0.3])
def test_one_or_two_phases_from_no_current_with_no_line_data(phases, rms_a, wait_s):
    fault = (balanced(rms_a) if min(phases) == 0 else rms_a) * np.array(phases)
    settings = relay(differential__zero_sequence=False)
    at = first_trip(settings, IA=held((wait_s, 0), (0.2, fault)), IAR=NOTHING)
    assert wait_s < at / RATE < wait_s + 0.1


def test_a_balanced_difference_at_the_start_is_learned_and_that_is_said():
    waves = inject(IA=held((0.3, LOAD + balanced(400, 90))), IAR=-LOAD)
    events = ied.replay(relay(), waves)
    [warning] = named(events, "sensitivity")
    assert warning["level"] == "warning" and "differential.charging_a" in warning["cure"]
    assert warning["pickup_in_force_a"] == pytest.approx(PICKUP_A + 1.25 * 400, abs=1)
    assert events[-1]["differential"]["pickup_in_force_a"] == warning["pickup_in_force_a"]
    assert not operated(events) and operated(ied.replay(relay(**GIVEN), waves)) == "ABC"

    events = ied.replay(relay(differential__charging_a=400), waves)
    assert not operated(events) and not named(events, "sensitivity")
    assert events[-1]["differential"]["pickup_in_force_a"] == pytest.approx(PICKUP_A, abs=0.1)


def test_what_it_learned_from_one_shot_is_gone_for_the_next():
    shots = (0.1, 0), (0.3, balanced(900)), (0.2, 0), (0.2, balanced(1.3 * PICKUP_A) * [1, 1, 0])
    events = ied.replay(relay(), inject(IA=held(*shots), IAR=NOTHING))
    assert [e["reduced"] for e in named(events, "sensitivity")] == [True, False]
    assert [0.6 < trip["time_s"] < 0.7 for trip in named(events, "trip")] == [True]


@pytest.mark.parametrize("wait_s", [0, 0.1], ids=["live", "energised"])
def test_an_overhead_lines_susceptance_for_a_cable(wait_s):
    local = held((wait_s, 0), (0.3, balanced(200, 90)), (0.1, balanced(2000, -70)))
    volts = held((wait_s, 0), (0.4, VOLTS))
    events = ied.replay(relay(line=LINE), inject(IA=local, IAR=NOTHING, VA=volts, VAR=volts))
    assert [e["cause"] for e in named(events, "fallback")] == ["misfit"]
    assert "b1_us_per_km" in named(events, "sensitivity")[0]["cure"]
    assert [0 <= t["time_s"] - wait_s - 0.3 < 0.005 for t in named(events, "trip")] == [True]


def test_what_it_learned_from_a_reversed_ct_goes_once_that_is_mended():
    fault = balanced(2 * PICKUP_A) * ONLY_A
    local, remote = held((0.6, LOAD), (0.1, LOAD + fault)), held((0.3, LOAD), (0.4, -LOAD))
    events = ied.replay(relay(), inject(IA=local, IAR=remote))
    assert [e["reduced"] for e in named(events, "sensitivity")] == [True, False]
    assert [0.6 < trip["time_s"] < 0.62 for trip in named(events, "trip")] == [True]


@pytest.mark.parametrize("faulted", [[1, 0, 0], [1, 1, 1]])
def test_a_start_during_an_external_fault(faulted):
    charging, through = balanced(400, 90), balanced(5000, -80) * faulted
    local = held((0.15, through + charging * (1 - 0.8 * np.array(faulted))), (0.4, LOAD + charging))
    assert first_trip(relay(), IA=local, IAR=held((0.15, -through), (0.4, -LOAD))) is None


@pytest.mark.parametrize("fault", [balanced(600, -80), balanced(300)])
def test_closing_onto_a_balanced_fault_is_not_blamed_on_the_line_data(fault):
    line, volts = LINE | {"b1_us_per_km": 82}, held((0.1, 0), (0.3, VOLTS))
    local = held((0.1, 0), (0.3, balanced(219, 90) + fault))
    events = ied.replay(relay(line=line), inject(IA=local, IAR=NOTHING, VA=volts, VAR=volts))
    assert named(events, "trip") and not named(events, "fallback")


def test_an_external_earth_fault_in_an_unearthed_network():
    cable = LINE | {"b1_us_per_km": 60, "b0_us_per_km": 60}
    volts = held((0.2, VOLTS), (0.5, VOLTS - VOLTS[0]))
    local = volts * 60e-6j * LINE["length_km"] + LOAD
    assert first_trip(relay(line=cable), IA=local, IAR=-LOAD, VA=volts, VAR=volts) is None


FURTHER = {"remote2": {"sv_id": "R2"}, "remote3": {"sv_id": "R3"}}


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"remote2": FURTHER["remote2"]}, "IAR2"),
        (FURTHER, "IAR3"),
        ({"local__second_ct": {"sv_id": "L2"}}, "IA_CT2"),
        (FURTHER | {"remote3__second_ct": {"sv_id": "R3B"}}, "IAR3_CT2"),
    ],
)
def test_each_ct_restrains_by_itself(keys, name):
    """5,000 A passes from the local end's first CT to this one."""
    first, other = ramp(balanced(5000, 40)) + balanced(5000), balanced(-5000)
    ends = {f"IA{suffix}": NOTHING for suffix in ("", "R", "R2", "R3")}
    ends |= {name: other, name.removesuffix("_CT2"): other}
    ends["IA"] = ends["IA"] + first
    at = first_trip(relay(**keys), **ends)
    assert share_of_restraint(first[at], other)[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("rms_a", [60, 500])
def test_an_open_ct_is_an_alarm_that_names_it(rms_a):
    load = balanced(rms_a)
    remote = held((0.2, -load), (0.2, -load * [1, 0, 1]), (0.2, -load))
    events = ied.replay(relay(differential__zero_sequence=False), inject(IA=load, IAR=remote))
    said = [(e["active"], e.get("end"), e.get("phases")) for e in named(events, "open_ct")]
    assert said == [(True, "remote", "B"), (False, None, None)]
    assert bool(named(events, "trip")) == (rms_a > PICKUP_A)


def test_an_open_pole_or_a_fault_is_no_open_ct():
    opened, fault = LOAD * [0, 1, 1], balanced(3000, -80) * ONLY_A
    for local, remote in (opened, -opened), (opened + fault, -opened):
        waves = inject(IA=held((0.2, LOAD), (0.2, local)), IAR=held((0.2, -LOAD), (0.2, remote)))
        assert not named(ied.replay(relay(), waves), "open_ct")


def test_the_signals_are_what_decides():
    local = held((0.1, LOAD), (0.1, LOAD + balanced(3000, -80) * ONLY_A), (0.1, LOAD))
    waves = inject(IA=local, IAR=-LOAD)
    signals, [trip] = ied.signals(relay(), waves), named(ied.replay(relay(), waves), "trip")
    at = round(trip["time_s"] * RATE)
    assert trip["stage"] == "fast" and signals["87L.fast.A"][at]
    for name in "operate_a", "restraint_a":
        assert signals[f"87L.{name}.A"][at] == pytest.approx(trip[name]["A"], abs=0.06)
    for phase in "ABCN":
        above = signals[f"87L.operate_a.{phase}"] > signals[f"87L.restraint_a.{phase}"]
        assert (above == signals[f"87L.raw.{phase}"]).all()


@pytest.mark.parametrize(
    ("ratio", "degrees", "trips"),
    [(1, 95, False), (1, -100, True), (5.8, 0, False), (6.2, 0, True), (0.16, 60, True)],
)
def test_the_alpha_plane(ratio, degrees, trips):
    keys = {"mode": "published", "metric": "alpha_plane", "window_cycles": 1}
    local, remote = held((0.1, balanced(1000))), -balanced(1000 * ratio, degrees)
    assert (first_trip(relay(differential=keys), IA=local, IAR=remote) is not None) == trips
