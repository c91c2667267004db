"""The simulator against a Laplace solver's records, phasor algebra, ngspice and tshark."""

import comtrade
import numpy as np
import pytest

from ied.errors import InputError
from ied.settings.loader import load
from ied.settings.network import FAULT_TYPES
from ied.settings.scenario import Scenario
from tests.simulator.spice import ngspice, rms_error_pu
from tests.support.bus import SHIFTS
from tests.support.files import CONFIG, ied_command, sample, tshark
from tests.support.power import scenario, simulate

TO_PHASES = np.array([np.ones(3), np.exp(1j * SHIFTS), np.exp(-1j * SHIFTS)]).T
LINE = scenario().protected
SEQUENCE_DATA = ", ".join(f"{key}={value}" for key, value in LINE if "per_km" in key and value)


def in_phases(zero, positive):
    return TO_PHASES @ np.diag([zero, positive, positive]) @ np.linalg.inv(TO_PHASES)


def last_phasors(waveforms, hz=60):
    cycle = round(waveforms.rate_hz / hz)
    turning = np.exp(-2j * np.pi * hz * waveforms.times_s[-cycle:])
    return 2 / cycle * turning @ waveforms.values[-cycle:]


def two_port(line, km):
    """The exact self and transfer admittances."""
    series = np.array(
        [[line.r0_ohm_per_km, line.x0_ohm_per_km], [line.r1_ohm_per_km, line.x1_ohm_per_km]]
    ) @ [1, 1j]
    shunt = 1e-6j * np.array([line.b0_us_per_km, line.b1_us_per_km])
    surge, angle = np.sqrt(series / shunt), np.sqrt(series * shunt) * km
    return in_phases(*1 / (surge * np.tanh(angle))), in_phases(*-1 / (surge * np.sinh(angle)))


def steady_currents(network):
    """At both ends of the first line, by nodal analysis."""
    fault, line = network.fault[0], network.protected
    nodes = {name: slice(3 * k, 3 * k + 3) for k, name in enumerate("LRXWF")}
    y, injected = np.zeros((15, 15), complex), np.zeros(15, complex)
    km = fault.distance_km(line)
    spans = [("L", "F", line, km), ("R", "F", line, line.total_km - km)]
    spans += [(other.from_bus, other.to_bus, other, other.total_km) for other in network.line[1:]]
    for a, b, data, length in spans:
        own, transfer = two_port(data, length)
        for near, far in (a, b), (b, a):
            y[nodes[near], nodes[near]] += own
            y[nodes[near], nodes[far]] += transfer
    for source in network.source:
        z1, z0 = source.impedances_ohm()
        peak_v = source.voltage_kv * source.voltage_pu * 1e3 * (2 / 3) ** 0.5
        y[nodes[source.bus], nodes[source.bus]] += in_phases(1 / z0, 1 / z1)
        injected[nodes[source.bus]] = (
            peak_v * np.exp(1j * (SHIFTS + np.radians(source.angle_deg))) / z1
        )
    involved = np.array([phase in fault.type for phase in "ABC"], float)
    paths = np.diag(involved)
    if "G" not in fault.type:
        paths = 2 * (paths - np.outer(involved, involved) / involved.sum())
    y[nodes["F"], nodes["F"]] += paths / fault.resistance_ohm
    v = np.linalg.solve(y, injected)
    ends = [(two_port(line, length), a) for a, _, _, length in spans[:2]]
    return np.concatenate([own @ v[nodes[a]] + far @ v[nodes["F"]] for (own, far), a in ends])


@pytest.mark.parametrize(
    "name", ["internal_ag", "internal_bcg", "external_abc", "external_bcg_light_load"]
)
def test_matches_the_laplace_solver(name, tmp_path):
    made = tmp_path / "made.cfg"
    assert ied_command("simulate", sample(f"vectors/{name}.toml"), "-o", made).returncode == 0
    ours, theirs = (comtrade.load(str(path)) for path in (made, sample(f"vectors/{name}.cfg")))
    assert ours.analog_channel_ids == theirs.analog_channel_ids
    for got, wanted in zip(
        np.reshape(ours.analog, (4, -1)), np.reshape(theirs.analog, (4, -1)), strict=True
    ):
        assert rms_error_pu(got, wanted) < 0.01


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_steady_fault_currents_match_phasor_algebra(kind):
    network = scenario(fault__1__type=kind, duration_s=0.8, antialias_hz=40_000, step_us=10)
    got, wanted = last_phasors(simulate(network))[[0, 1, 2, 6, 7, 8]], steady_currents(network)
    assert np.abs(got - wanted).max() < 0.005 * np.abs(wanted).max()


def test_a_fault_on_the_bus_draws_the_short_circuit_power():
    source = '[{bus="L", voltage_kv=500, s3_gva=[14, 80], s1_gva=[10, 80]}]'
    for kind, gva in ("ABCG", 14), ("AG", 10):
        network = scenario(
            source=source,
            fault__1__type=kind,
            fault__1__at_pu=0,
            fault__1__resistance_ohm=0.001,
            duration_s=0.5,
        )
        current_a = abs(last_phasors(simulate(network))[0]) / 2**0.5
        assert 3**0.5 * 500e3 * current_a == pytest.approx(gva * 1e9, rel=0.01)


def test_energisation_matches_ngspice(tmp_path):
    """Three poles closing together excite the aerial mode alone, which one lossy line models."""
    network = scenario(
        source='[{bus="L", voltage_kv=500, z1_ohm=[2, 20]}]',
        line=f'[{{name="a", from="L", to="R", length_km=150, {SEQUENCE_DATA}}}]',
        breaker='[{line="a", bus="L", action="close", time_s=0.0166666667}]',
        fault="[]",
        duration_s=0.03,
        sample_rate_hz=100_000,
        antialias_hz=400_000,
        step_us=1,
    )
    omega = 2 * np.pi * 60
    netlist = f"""V1 s 0 SIN(0 {500e3 * (2 / 3) ** 0.5} 60 0 0 90)
R1 s m 2
L1 m a {20 / omega}
O1 a 0 b 0 wire
R2 b 0 1e9
.model wire LTRA R={LINE.r1_ohm_per_km} L={LINE.x1_ohm_per_km / omega} G=0
+ C={LINE.b1_us_per_km * 1e-6 / omega} LEN=150"""
    times_s, current_a, far_v = ngspice(tmp_path, netlist, 4e-6, 0.012, "i(V1)", "v(b)")
    ours = simulate(network)
    for column, wanted in (0, -current_a), (9, far_v):
        got = np.interp(times_s + 1 / 60, ours.times_s, ours.values[:, column])
        assert rms_error_pu(got, wanted) < 0.02


@pytest.mark.parametrize(
    "path", sorted((CONFIG / "scenarios").glob("*.toml")), ids=lambda p: p.stem
)
def test_shipped_scenarios_start_in_steady_state(path):
    keys = [
        "fault=[]",
        "breaker=[]",
        "duration_s=0.05",
        "source.1.swing_start_s=9",
        "sample_rate_hz=6000",
    ]
    network = load(Scenario, path, keys)
    values = np.column_stack(list(dict(simulate(network)).values()))
    cycle = round(6000 / network.frequency_hz)
    assert np.all(np.abs(values[cycle:] - values[:-cycle]).max(0) < 0.005 * np.abs(values).max(0))


def test_phase_matrices_in_sections_equal_sequence_data():
    matrices = ", ".join(
        f"{kind}_{unit}_per_km="
        + str(
            in_phases(*(getattr(LINE, f"{kind}{s}_{unit}_per_km") for s in "01"))
            .real.round(9)
            .tolist()
        )
        for kind, unit in (("r", "ohm"), ("x", "ohm"), ("b", "us"))
    )
    sections = '[{length_km=60}, {length_km=90, order="BCA"}]'
    ends = 'name="L-R", from="L", to="R"'
    wanted = simulate(scenario(line=f"[{{{ends}, length_km=150, {SEQUENCE_DATA}}}]")).values
    got = simulate(scenario(line=f"[{{{ends}, section={sections}, {matrices}}}]")).values
    assert rms_error_pu(got[:, :3], wanted[:, :3]) < 0.005


def test_a_series_capacitor_raises_the_load():
    capacitor = '[{line="L-R", at_pu=0.5, x_ohm=30}]'
    plain, compensated = (
        abs(last_phasors(simulate(scenario(fault="[]", series_capacitor=c)))[[0, 6]] @ [1, -1])
        for c in ("[]", capacitor)
    )
    total_ohm = 150 * 0.3273 + 2 * 500**2 / 14e3
    assert compensated / plain == pytest.approx(total_ohm / (total_ohm - 30), rel=0.03)


def test_a_pole_opens_at_a_current_zero():
    breaker = '[{line="L-R", bus="L", action="open", poles="B", time_s=0.05}]'
    values = simulate(scenario(fault="[]", breaker=breaker)).values
    peak_a = np.abs(values[:64, 1]).max()
    assert np.abs(np.diff(values[:, 1])).max() < 0.12 * peak_a
    assert np.abs(values[-64:, 1]).max() < 1 < np.abs(values[-64:, 0]).max()


def test_a_ct_saturates_only_past_its_knee():
    ideal = simulate(scenario()).values[:, 0]
    errors = [
        np.abs(simulate(scenario(measurement__local_ct__knee_v=knee)).values[:, 0] - ideal).max()
        for knee in (2000, 40)
    ]
    assert errors[0] < 0.01 * ideal.max() and errors[1] > 0.5 * ideal.max()


def test_noise_is_seeded_and_has_its_level():
    clean = simulate(scenario(fault="[]")).values[:, 0]
    first, again, other = (
        simulate(scenario(fault="[]", measurement__snr_db=20, measurement__seed=seed)).values[:, 0]
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.std(first - clean) / np.std(clean) == pytest.approx(0.1, rel=0.15)


def test_tshark_reads_a_simulated_capture(tmp_path):
    ied_command("simulate", CONFIG / "scenarios/corridor_500kv.toml", "-o", tmp_path / "a.pcap")
    rows = tshark(tmp_path / "a.pcap", "sv.smpCnt", "sv.meas_value", where='sv.svID == "MU_L"')
    assert [int(count) for count, _ in rows] == list(range(576))
    got = [int(values.split(",")[0]) / 1000 for _, values in rows]
    np.testing.assert_allclose(got, simulate(scenario()).values[:, 0], atol=0.01)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("fault__1__line", "nowhere", "must be one of L-R"),
        ("fault__1__type", "AD", "AG"),
        ("line__2__name", "L-R", "two lines"),
        ("sample_rate_hz", 2e6, "sample_rate_hz"),
    ],
)
def test_a_wrong_scenario_names_its_cause(key, value, message):
    with pytest.raises(InputError, match=message):
        scenario(**{key: value})
