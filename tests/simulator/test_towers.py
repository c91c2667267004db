"""Lines from their geometry, against Laplace solutions and OpenDSS."""

import time

import comtrade
import numpy as np
import pytest

import ied
from ied.errors import InputError
from ied.settings.towers import shipped
from ied.simulator.conductors import sequence_data
from ied.simulator.constants import Constants
from ied.simulator.fitting import fit_line
from tests.simulator import laplace
from tests.simulator.spice import rms_error_pu
from tests.support.files import sample
from tests.support.power import scenario, simulate

TOWERS = shipped()["tower"]


def on(tower, km=100, key="tower", **keys):
    kv = int(tower.partition("kV")[0]) if key == "tower" else 138
    lines = [f'{{name="L-R", from="L", to="R", length_km={km}, {key}="{tower}"}}']
    if "double" in tower:
        lines += [lines[0].replace('"L-R"', '"twin", parallel_to="L-R"')]
    sources = (
        f'{{bus="{bus}", voltage_kv={kv}, angle_deg={deg}, '
        f"s3_gva=[{kv / 40}, 84], s1_gva=[{kv / 50}, 80]}}"
        for bus, deg in (("L", 8), ("R", 0))
    )
    rates = {"sample_rate_hz": 4800, "antialias_hz": 1440}
    return scenario(line=f"[{', '.join(lines)}]", source=f"[{', '.join(sources)}]", **rates | keys)


@pytest.mark.parametrize("name", ["tower_230_ag", "tower_500_bc_cvt"])
def test_matches_the_solved_cases(name):
    ours, theirs = (
        ied.simulate(sample(f"vectors/{name}.toml")),
        comtrade.load(str(sample(f"vectors/{name}.cfg"))),
    )
    for channel, wanted in zip(theirs.analog_channel_ids, theirs.analog, strict=True):
        assert rms_error_pu(ours[channel], np.array(wanted)) < 0.01


@pytest.mark.parametrize(
    ("tower", "km", "line", "kind"),
    [
        ("230kV_double", 120, "L-R", "AG"),
        ("400kV_double", 250, "twin", "BCG"),
        ("33kV", 9, "L-R", "CG"),
    ],
)
def test_matches_the_tests_own_laplace_solver(tower, km, line, kind):
    network = on(tower, km, fault__1__line=line, fault__1__type=kind, duration_s=0.09)
    got, wanted = simulate(network).values, laplace.solve(network, TOWERS[tower], 1024)
    errors = [rms_error_pu(*pair) for pair in zip(got.T, wanted.T, strict=True)]
    assert max(errors) < 0.02


def open_dss(tower):
    """R, X and B of the phases, with Deri's earth return and each conductor of a bundle."""
    from opendssdirect import dss

    count, wires = tower.bundle, []
    for x, h in tower.phases_m:
        spots = complex(x, h) + tower.bundle_radius_m * np.exp(
            2j * np.pi * np.arange(count) / count
        )
        wires += [("phase", spot.real, spot.imag) for spot in spots]
    wires += [("shield", *at) for at in tower.shields_m]
    commands = ["clear", "new circuit.c", "set earthmodel=deri"]
    for name, mm, ohm in (
        ("phase", tower.radius_mm, tower.dc_ohm_per_km),
        ("shield", tower.shield_radius_mm, tower.shield_dc_ohm_per_km),
    ):
        commands += [f"new wiredata.{name} rdc={ohm} runits=km radius={mm} radunits=mm"]
    commands += [f"new linegeometry.g nconds={len(wires)} nphases={len(wires)} reduce=no"]
    commands += [f"~ cond={k} wire={w} x={x} h={h} units=m" for k, (w, x, h) in enumerate(wires, 1)]
    commands += [
        f"new line.l bus1=a bus2=b geometry=g length=1 units=km rho={tower.earth_ohm_m}",
        "solve",
    ]
    dss.Commands(commands)
    dss.Lines.Name("l")
    r, x, nf = (
        np.reshape(m(), (len(wires), -1))
        for m in (dss.Lines.RMatrix, dss.Lines.XMatrix, dss.Lines.CMatrix)
    )
    joined = 1.0 * (np.arange(len(wires))[:, None] // count == np.arange(len(tower.phases_m)))
    z = np.linalg.inv(joined.T @ np.linalg.inv(r + 1j * x) @ joined)
    return z.real, z.imag, joined.T @ nf @ joined * 2e-3 * np.pi * 60


@pytest.mark.parametrize("name", TOWERS)
def test_constants_match_opendss(name):
    tower = TOWERS[name]
    ours = Constants(tower, tuple(range(len(tower.phases_m)))).at(60)
    errors = [
        np.abs(got - wanted).max() / wanted.max()
        for got, wanted in zip(ours, open_dss(tower), strict=True)
    ]
    assert max(errors) < 0.002


def test_sequence_data_of_a_tower_and_of_a_cable():
    assert list(sequence_data(on("500kV")).values()) == pytest.approx(
        [0.016, 0.320, 5.18, 0.302, 1.189, 3.19], abs=0.006
    )
    cable = sequence_data(on("xlpe", key="cable"))
    assert cable["x0_ohm_per_km"] == pytest.approx(0.55 * 0.377, rel=0.02)
    assert cable["b1_us_per_km"] == pytest.approx(0.2 * 377, rel=1e-3)


def unbalance(network):
    values = simulate(network).values
    return np.abs(values[:, :3].sum(axis=1)).max() / np.abs(values[:, :3]).max()


def test_only_an_untransposed_line_carries_zero_sequence_on_load():
    steps = '[{length_km=33}, {length_km=33, order="BCA"}, {length_km=33, order="CAB"}]'
    stepped = f'{{name="L-R", from="L", to="R", tower="500kV", section={steps}}}'
    plain = unbalance(on("500kV", fault="[]"))
    assert unbalance(on("500kV", fault="[]", line__1__transposed="true")) < 1e-6
    assert unbalance(on("500kV", fault="[]", line__1=stepped)) < plain / 5
    assert plain > 0.01


@pytest.mark.parametrize("name", [*TOWERS, "xlpe"])
def test_a_fitted_line_makes_no_energy(name):
    """Nothing that is connected to a passive line can grow, however long it runs."""
    structure = TOWERS.get(name) or shipped()["cable"][name]
    constants, step_s = (
        Constants(structure, tuple(range(len(getattr(structure, "phases_m", "ABC"))))),
        1 / 96_000,
    )
    for km in 3.5, 8, 30, 100, 300:
        fit, _ = fit_line(constants, km, step_s)
        for radians in np.geomspace(1e-6, 1, 120):
            z = np.exp(1j * radians)
            y, h = fit.admittance.response(z), fit.propagation.response(z) / z**fit.delay_steps
            for sign in 1, -1:  # both ends alike, and opposed
                seen = np.linalg.solve(np.eye(len(h)) + sign * h, (np.eye(len(h)) - sign * h) @ y)
                # What is left of the fit's error is far below the losses of any source.
                assert np.linalg.eigvalsh(seen + seen.conj().T).min() > -1e-3 * np.abs(seen).max()


@pytest.mark.parametrize("seed", range(24))
def test_no_wave_grows_on_any_tower_over_any_earth(seed):
    random = np.random.default_rng(seed)
    across, low = random.uniform(2, 10), random.uniform(8, 30)
    phases = [[across * (-1) ** k, low + across * k * (seed % 2)] for k in range(3)]
    phases[2][0] *= seed % 2
    shields = [[-across, phases[2][1] + 6], [across, phases[2][1] + 6]][: seed % 3]
    keys = {"phases_m": phases, "shields_m": shields, "earth_ohm_m": 10 ** random.uniform(2.5, 5)}
    own = {f"tower__230kV__{key}": value for key, value in keys.items()}
    network = on(
        "230kV", 10 ** random.uniform(0.5, 2), duration_s=0.4, fault__1__duration_s=0.02, **own
    )
    assert network.tower["230kV"].earth_ohm_m > 300
    voltages = simulate(network)["VAR"]
    assert np.abs(voltages[-80:]).max() == pytest.approx(np.abs(voltages[:80]).max(), rel=0.01)


def long_run(name, duration_s):
    """The worst change of any cycle against the first, from 2 s after a fault that clears."""
    cable = name not in TOWERS
    km, key = 10 if name in ("11kV", "33kV", "xlpe") else 150, "cable" if cable else "tower"
    network = on(name, km, key, duration_s=duration_s, fault__1__duration_s=0.05)
    cycles = simulate(network).values.reshape(-1, 80, 12)
    return (np.abs(cycles[120:] - cycles[0]).max(axis=(0, 1)) / np.abs(cycles[0]).max(axis=0)).max()


@pytest.mark.parametrize("name", [*TOWERS, "xlpe"])
def test_a_long_run_neither_grows_nor_drifts(name):
    assert long_run(name, 60 if name == "500kV" else 4) < 1e-3


def test_a_trapped_charge_only_leaks_away():
    breakers = ", ".join(
        f'{{line="L-R", bus="{bus}", action="open", time_s={s}}}'
        for bus, s in (("R", 0), ("L", 0.02))
    )
    voltages = simulate(on("230kV", fault="[]", breaker=f"[{breakers}]", duration_s=5)).values[
        :, 3:6
    ]
    assert voltages[-1] / voltages[4800] == pytest.approx(np.exp(-4 / 20), rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"line__1__tower": "500"}, "there is no .tower.500.; there are 11kV"),
        ({"line__1__cable": "xlpe"}, "one of tower, cable"),
        (
            {"tower__t": "{phases_m=[[0,9],[0,9],[2,9]], radius_mm=9, dc_ohm_per_km=0.1}"},
            "all but touch",
        ),
        (
            {"tower__t": "{phases_m=[[9,0],[9,1],[9,2]], radius_mm=9, dc_ohm_per_km=0.1}"},
            "above the ground",
        ),
        (
            {
                "line__2": '{name="b", from="L", to="R", length_km=100, tower="500kV"}',
                "line__2__parallel_to": "L-R",
            },
            "six",
        ),
    ],
)
def test_a_wrong_tower_names_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(on("500kV", **keys))


if __name__ == "__main__":
    for name in *TOWERS, "xlpe":
        print(f"{name}: {long_run(name, 60):.1e}", flush=True)
    network, started_s = on("230kV", 120, duration_s=10), time.process_time()
    simulate(network)
    print(f"{10 / (time.process_time() - started_s):.1f} times faster than real time")
