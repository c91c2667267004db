"""Instruments, varistors, transformers, arcs, inverters, and lines of more ends."""

import numpy as np
import pytest

from ied.errors import InputError
from ied.simulator.measure import Stepped, run_scenario, simulated
from tests.simulator.spice import ngspice, rms_error_pu
from tests.simulator.test_simulator import TO_PHASES, last_phasors
from tests.simulator.test_towers import on
from tests.support.power import scenario, simulate

OMEGA, PEAK_V = 2 * np.pi * 60, 500e3 * (2 / 3) ** 0.5
# One source, and a line that is no more than 30 ohms in each phase.
LUMPED = {
    "source": '[{bus="L", voltage_kv=500, z1_ohm=[2, 20]}]',
    "line": '[{name="a", from="L", to="R", length_km=3, r1_ohm_per_km=1, x1_ohm_per_km=10, '
    "b1_us_per_km=0.01, r0_ohm_per_km=1, x0_ohm_per_km=10, b0_us_per_km=0.01}]",
    "sample_rate_hz": 24_000,
    "antialias_hz": 10_000,
    "step_us": 5,
}


def feeder(phase, node):
    return f"""V{phase} s{phase} 0 SIN(0 {PEAK_V} 60 0 0 {90 - 120 * phase})
R{phase} s{phase} m{phase} 5
L{phase} m{phase} {node} {50 / OMEGA}
"""


@pytest.mark.parametrize(("nf", "burden_kohm", "tuning"), [(91.6, 104, 1), (40, 300, 0.95)])
def test_a_capacitive_vt_matches_ngspice(tmp_path, nf, burden_kohm, tuning):
    keys = {
        "fault__1__at_pu": 0.02,
        "fault__1__resistance_ohm": 1,
        "fault__1__time_s": 0.204,
        "duration_s": 0.3,
        "sample_rate_hz": 24_000,
    }
    ideal = simulate(scenario(**keys))
    vt = (
        f'{{kind="capacitive", capacitance_nf={nf}, burden_kohm={burden_kohm}, tuning_pu={tuning}}}'
    )
    ours = simulate(scenario(measurement__local_vt=vt, **keys))
    points = "\n".join(f"+ {t} {v}" for t, v in zip(ideal.times_s, ideal["VA"], strict=True))
    netlist = f"""V1 in 0 PWL(\n{points})
C1 in a {nf}n
L1 a b {tuning / (OMEGA**2 * nf * 1e-9)}
R1 b out 3.3k
R2 out 0 {burden_kohm}k
R3 out t 77k
C2 t 0 28.5n
L2 t 0 {1 / (OMEGA**2 * 28.5e-9)}
R4 t 0 5meg"""
    times_s, out_v = ngspice(tmp_path, netlist, 2e-5, 0.299, "v(out)")
    wanted, settled = np.interp(ours.times_s, times_s, out_v), slice(4400, 4800)
    wanted *= np.std(ideal["VA"][settled]) / np.std(wanted[settled])
    assert rms_error_pu(ours["VA"][4400:-50], wanted[4400:-50]) < 0.001
    assert rms_error_pu(ours["VA"][4400:], ideal["VA"][4400:]) > 0.02
    assert np.array_equal(ours["VAR"], ideal["VAR"])
    assert ours["VA"][:400] == pytest.approx(ours["VA"][settled], abs=1)  # it starts settled


def test_a_varistor_matches_ngspice(tmp_path):
    keys = LUMPED | {
        "fault": '[{bus="R", type="ABCG", resistance_ohm=1, time_s=0.05}]',
        "duration_s": 0.15,
    }
    bank = '[{line="a", at_pu=0, x_ohm=25%s}]'
    ours, bare = (
        simulate(scenario(series_capacitor=bank % rest, **keys))
        for rest in (", varistor_pu=2.2", "")
    )
    ratio = f"abs(v(p,q))/{2.2 * 2**0.5 * 2000 * 25}"
    laws = [f"pwr({ratio}/{k},{alpha})" for k, alpha in ((0.955, 50), (1, 25), (0.9915, 16.5))]
    netlist = feeder(0, "p") + f"C1 p q {1 / (OMEGA * 25)}\nR9 q 0 1\n"
    netlist += f"B1 p q I=15k*sgn(v(p,q))*min({laws[0]},min({laws[1]},{laws[2]}))"
    times_s, current_a = ngspice(tmp_path, netlist, 5e-6, 0.09, "i(V0)")
    errors = [
        rms_error_pu(np.interp(times_s + 0.05, w.times_s, w["IA"]), -current_a)
        for w in (ours, bare)
    ]
    assert errors[0] < 0.01 and errors[1] > 0.2


@pytest.mark.parametrize("delta", [False, True])
def test_inrush_matches_ngspice(tmp_path, delta):
    remanence = [0.6, -0.6, 0]
    unit = (
        f'[{{bus="R", mva=500, remanence_pu={remanence}, delta={str(delta).lower()}, time_s=0.05}}]'
    )
    ours = simulate(scenario(transformer=unit, fault="[]", duration_s=0.26, **LUMPED))
    half_h, rated, netlist = 0.06 * 500 / OMEGA, PEAK_V / OMEGA, ""
    for k in range(3):
        flux = f"(v(f{k})+({remanence[k] * rated}))"
        netlist += (
            feeder(k, f"t{k}")
            + f"""Rw{k} t{k} u{k} {30 / 40}
Lw{k} u{k} c{k} {half_h}
Lm{k} c{k} 0 {300 * 500 / OMEGA}
Rm{k} c{k} 0 10meg
Gf{k} 0 f{k} c{k} 0 1
Cf{k} f{k} 0 1
Bs{k} c{k} 0 I=sgn({flux})*max(abs({flux})-{1.2 * rated},0)/{3 * half_h}
"""
        )
        if delta:  # each core's winding, in a ring
            netlist += f"E{k} d{k + 1} {f'd{k}' if k else 0} c{k} 0 1\nF{k} c{k} 0 Vd 1\n"
    netlist += f"Vd d3 x 0\nRd x y {3 * 30 / 40}\nLd y 0 {3 * half_h}" * delta
    times_s, *currents_a = ngspice(
        tmp_path, netlist + "\n.options method=gear", 1e-5, 0.2, "i(V0)", "i(V1)", "i(V2)"
    )
    got = np.array([np.interp(times_s + 0.05, ours.times_s, ours[f"I{p}"]) for p in "ABC"])
    assert rms_error_pu(got, -np.array(currents_a)) < 0.01
    assert np.abs(got).max() > 500e6 / 500e3 * (2 / 3) ** 0.5


def test_a_transformer_in_service_draws_no_inrush():
    unit = '[{bus="R", mva=500, remanence_pu=0.8}]'
    assert np.abs(simulate(scenario(transformer=unit, fault="[]", **LUMPED))["IA"]).max() < 5


def test_instrument_errors_and_clipping():
    errors = "{ratio_error_percent=[1, 0, -0.5], angle_error_min=[0, 30, -20]}"
    keys = {"fault": "[]", "measurement__remote_ct": errors, "measurement__local_vt": errors}
    ratios = last_phasors(simulate(scenario(**keys))) / last_phasors(simulate(scenario(fault="[]")))
    wanted = np.array([1.01, 1, 0.995]) * np.exp(1j * np.radians([0, 0.5, -1 / 3]))
    assert ratios == pytest.approx(np.r_[np.ones(3), wanted, wanted, np.ones(3)], abs=1e-5)
    whole, clipped = (
        simulate(scenario(**keys)) for keys in ({}, {"measurement__local_ct__clip_a": 4000})
    )
    assert np.array_equal(clipped["IA"], whole["IA"].clip(-4000, 4000)) and whole["IA"].max() > 4000


def reclosed(tower, poles, dead_s, ends="LR", **keys):
    moves = (
        f'{{line="L-R", bus="{bus}", action="{action}", poles="{poles}", time_s={time_s}}}'
        for bus in ends
        for action, time_s in (("open", 0.1), ("close", 0.1 + dead_s))
    )
    keys = {"fault__1__transient": "true", "fault__1__resistance_ohm": 1} | keys
    network = on(tower, 150, breaker=f"[{', '.join(moves)}]", duration_s=dead_s + 0.3, **keys)
    run = run_scenario(network, [4800])
    waves = run.waveforms[4800]
    return waves, run.faulted_s, np.abs(waves["IA"] + waves["IAR"])[-80:].max() > 1000


@pytest.mark.parametrize("tower", ["138kV", "230kV", "500kV", "765kV"])
def test_a_secondary_arc_goes_out_if_the_dead_time_is_long_enough(tower):
    waves, spans, faulted = reclosed(tower, "A", 0.7)
    assert not faulted and len(spans) == 1 and spans[0] == pytest.approx((0.05, 0.11), abs=0.011)
    # While it burns, the arc holds the open phase far below what the other two induce.
    assert np.abs(waves["VA"][700:780]).max() < 0.5 * np.abs(waves["VA"][3600:3680]).max()
    _, spans, faulted = reclosed(tower, "A", 0.15)
    assert faulted and len(spans) == 2


@pytest.mark.parametrize("kind", ["AG", "AB", "CAG", "ABC"])
def test_an_arc_goes_out_only_when_every_end_is_open(kind):
    assert not reclosed("230kV", "ABC", 0.3, fault__1__type=kind)[2]
    assert reclosed("230kV", "ABC", 0.3, "L", fault__1__type=kind)[2]
    assert reclosed("230kV", "ABC", 0.3, fault__1__type=kind, fault__1__transient="false")[2]


def test_a_primary_arc_holds_its_voltage_whatever_the_current():
    keys = {
        "fault__1__transient": "true",
        "fault__1__at_pu": 0,
        "fault__1__resistance_ohm": 0,
        "duration_s": 0.5,
    }
    for gva in 3, 20:
        waves = simulate(
            on(
                "230kV",
                fault__1__arc_m=3,
                source__1__s3_gva=[gva, 80],
                source__1__s1_gva=[gva, 80],
                **keys,
            )
        )
        assert np.mean(np.abs(waves["VA"][-80:])) == pytest.approx(3 * 1100, rel=0.25)


def inverter_sequences(kind, ohm, negative):
    """The zero, positive and negative sequence of its current and voltage, and its peaks."""
    plant = f'[{{bus="L", mva=300, negative_sequence={negative}}}]'
    source = '[{bus="R", voltage_kv=230, s3_gva=[6, 85]}]'
    fault = f'[{{line="L-R", at_pu=0.5, type="{kind}", resistance_ohm={ohm}, time_s=0.05}}]'
    network = on("230kV", 60, inverter=plant, fault=fault, duration_s=0.4).model_copy(
        update={"source": scenario(source=source).source}
    )
    waves, base = simulate(network), np.repeat([300e6 / 230e3, 230e3], 3) * (2 / 3) ** 0.5
    currents, voltages = np.linalg.solve(
        TO_PHASES, (last_phasors(waves)[:6] / base).reshape(2, 3).T
    ).T
    return currents, voltages, waves.values[:, :3] / base[0]


@pytest.mark.parametrize("negative", ["false", "true"])
@pytest.mark.parametrize(
    ("kind", "ohm"), [("BC", 1), ("ABC", 10), ("AG", 1), ("BCG", 5), ("ABC", 0.1)]
)
def test_an_inverter_limits_its_current(kind, ohm, negative):
    currents, voltages, phases = inverter_sequences(kind, ohm, negative)
    assert np.abs(phases[:240]).max(axis=0) == pytest.approx(0.9, abs=0.01)
    controlled = np.abs(phases - phases.mean(axis=1, keepdims=True)).max(axis=1)
    assert 1.25 < controlled[240:360].max() < 3 or kind == "AG"
    assert controlled[400:].max() < 1.3
    assert (abs(currents[0]) > 0.5) == ("G" in kind)
    if negative == "true" and kind != "ABC":
        assert np.degrees(np.angle(currents[2] / voltages[2])) == pytest.approx(95, abs=2)
    else:
        assert abs(currents[2]) < 0.02
    if (kind, ohm) == ("ABC", 10):
        assert -90 < np.degrees(np.angle(currents[1] / voltages[1])) < -45


@pytest.mark.parametrize("negative", ["false", "true"])
def test_an_inverter_on_an_island_stays_near_its_highest_voltage(negative):
    opened = '[{line="L-R", bus="R", action="open", time_s=0.05}]'
    keys = {
        "fault": "[]",
        "breaker": opened,
        "duration_s": 1,
        "inverter__1__negative_sequence": negative,
    }
    voltages = simulate(scenario("inverter_230kv", **keys)).values[-2400:, 3:6]
    assert np.abs(voltages).max() < 1.35 * 230e3 * (2 / 3) ** 0.5


def test_an_inverter_that_supports_a_low_voltage_starts_in_steady_state():
    values = simulate(scenario("inverter_230kv", fault="[]", source__1__voltage_pu=0.8)).values
    assert np.abs(values[-80:] - values[:80]).max(axis=0) / np.abs(values).max(
        axis=0
    ) == pytest.approx(0, abs=0.002)


def test_the_currents_of_a_teed_line_sum_to_its_fault():
    healthy, teed = (simulate(scenario("teed_138kv", **keys)) for keys in ({"fault": "[]"}, {}))
    sums = [w["IA"] + w["IAR"] + w["IAR2"] for w in (healthy, teed)]
    assert np.abs(sums[0]).max() < 50 < np.abs(healthy["IAR2"]).max()
    assert np.abs(sums[1]).max() > 3000
    assert scenario("teed_138kv", fault='[{bus="T", type="AG", time_s=0.01}]').internal_faults
    assert not scenario("teed_138kv", fault='[{bus="S", type="AG", time_s=0.01}]').internal_faults


def test_a_fault_on_the_second_bus_passes_through_both_cts():
    fault = '[{bus="L2", type="AG", time_s=0.05}]'
    waves = simulate(scenario("breaker_and_a_half_345kv", fault=fault))
    assert np.abs(waves["IA"] + waves["IAR"])[-80:].max() < 0.02 * np.abs(waves["IA_CT2"]).max()
    assert np.abs(waves["IA_CT2"]).max() > 3 * np.abs(waves["IA"]).max()
    saturated = simulate(
        scenario("breaker_and_a_half_345kv", fault=fault, measurement__local_second_ct__knee_pu=0.5)
    )
    assert saturated["IA"] - saturated["IA_CT2"] == pytest.approx(waves["IA"] - waves["IA_CT2"])
    assert np.abs(saturated["IA"] + saturated["IAR"]).max() > 5000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"zone": '["L-T", "T-Q"]'}, "zone.*must name some of"),
        ({"measurement__remote3_ct__gain_pu": 1}, "there is no end remote3"),
        ({"measurement__local_second_ct__gain_pu": 1}, "one breaker"),
        ({"line__3__to": "R"}, "no loop"),
    ],
)
def test_a_wrong_zone_names_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        scenario("teed_138kv", **keys)


def test_blocks_of_any_size_give_the_same_samples():
    network = scenario("inverter_230kv", fault__1__transient="true", measurement__vt="capacitive",
        measurement__local_ct__knee_v=20, measurement__skew_samples=-0.7)  # fmt: skip
    whole, stepped = simulated(network).values, Stepped(network)
    sizes = [1, 1, 7, 1, 200, 33]
    blocks = [stepped.samples(size).values for size in [*sizes, len(whole) - sum(sizes)]]
    assert np.vstack(blocks) == pytest.approx(whole, abs=1e-3)


def test_a_breaker_is_commanded_between_blocks():
    stepped = Stepped(on("230kV"))
    blocks = [stepped.samples(300).values]
    at_s = stepped.plant.step * stepped.plant.step_s + 0.02
    stepped.plant.operate("L-R", "L", closes=False, poles="A", after_s=0.02)
    assert stepped.plant.closed_poles("L-R", "L") == "ABC"
    blocks += [stepped.samples(420).values]
    assert stepped.plant.closed_poles("L-R", "L") == "BC"
    scripted = on(
        "230kV", breaker=f'[{{line="L-R", bus="L", action="open", poles="A", time_s={at_s}}}]'
    )
    assert np.vstack(blocks) == pytest.approx(simulated(scripted).values, abs=1e-3)
