"""A fault on any tower, by the numerical Laplace transform, with none of the simulator's code."""

import numpy as np
from scipy.special import iv

MU, EPSILON = 4e-7 * np.pi, 8.8541878e-12
BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))


def per_metre(tower, s):
    """Z and Y, with every conductor of every bundle on its own."""
    count, wires = tower.bundle, []
    circle = tower.bundle_spacing_m / 2 / np.sin(np.pi / count) if count > 1 else 0
    for phase, (x, h) in enumerate(tower.phases_m):
        spots = complex(x, h) + circle * np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
        wires += [(phase, spot, tower.radius_mm, tower.dc_ohm_per_km) for spot in spots]
    wires += [
        (-1, complex(*at), tower.shield_radius_mm, tower.shield_dc_ohm_per_km)
        for at in tower.shields_m
    ]
    phase, spot, radius_mm, dc = map(np.array, zip(*wires, strict=True))
    apart = np.abs(spot[:, None] - spot) + np.diag(radius_mm / 1e3)
    across, down = spot.real[:, None] - spot.real, spot.imag[:, None] + spot.imag
    depth = np.sqrt(tower.earth_ohm_m / (s * MU))
    z = s * MU / (2 * np.pi) * np.log(np.sqrt(across**2 + (down + 2 * depth) ** 2) / apart)
    m = np.sqrt(s * MU / (np.pi * dc / 1e3))
    z += np.diag(dc / 1e3 * m / 2 * iv(0, m) / iv(1, m))
    p = np.log(np.hypot(across, down) / apart) / (2 * np.pi * EPSILON)
    joined = 1.0 * (phase[:, None] == np.arange(len(tower.phases_m)))
    return np.linalg.inv(joined.T @ np.linalg.inv(z) @ joined), s * joined.T @ np.linalg.inv(
        p
    ) @ joined


def two_port(z, y, km):
    squares, modes = np.linalg.eig(z @ y)
    gamma, back = np.sqrt(squares), np.linalg.inv(modes)
    own, far = (
        np.linalg.inv(z) @ modes @ np.diag(gamma / f(gamma * km * 1e3)) @ back
        for f in (np.tanh, np.sinh)
    )
    return np.block([[own, -far], [-far, own]])


def network_at(network, tower, s):
    """The nodes are the two buses and every conductor at the fault. Also what each channel sees."""
    z, y = per_metre(tower, s)
    n, km = len(z), network.fault[0].distance_km(network.protected)
    nodal, seen = np.zeros((6 + n, 6 + n), complex), []
    for k, (source, length) in enumerate(
        zip(network.source, (km, network.protected.total_km - km), strict=True)
    ):
        nodes = np.eye(6 + n)[[*(3 * k + np.arange(n) % 3), *range(6, 6 + n)]]
        currents = two_port(z, y, length) @ nodes
        nodal += nodes.T @ currents
        z1, z0 = (
            v.real + v.imag * s / (2 * np.pi * network.frequency_hz)
            for v in source.impedances_ohm()
        )
        nodal[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] += np.linalg.inv(z1 * np.eye(3) + (z0 - z1) / 3)
        seen += [currents[:3], nodes[:3]]
    return nodal, np.vstack(seen)


def solve(network, tower, points=4096):
    """Two sources, and one fault to ground on either circuit. One row a sample."""
    fault, omega = network.fault[0], 2 * np.pi * network.frequency_hz
    corner = 2 * np.pi * network.antialias_hz
    first = 6 if fault.line == network.protected.name else 9
    faulted = [first + "ABC".index(phase) for phase in fault.phases]

    def filtered(s):
        return corner**2 / (s * s + 2**0.5 * corner * s + corner**2)

    nodal, seen = network_at(network, tower, 1j * omega)
    injected = np.zeros(len(nodal), complex)
    injected[:6] = np.concatenate(
        [
            source.voltage_kv * source.voltage_pu * 1e3 * (2 / 3) ** 0.5
            * np.exp(1j * np.radians(source.angle_deg)) * BALANCED / source.impedances_ohm()[0]
            for source in network.source
        ]
    )  # fmt: skip
    before = np.linalg.solve(nodal, injected)
    times_s = np.arange(round(network.duration_s * network.sample_rate_hz)) / network.sample_rate_hz
    steady = np.outer(np.exp(1j * omega * times_s), seen @ before * filtered(1j * omega)).real

    span_s = 2 * (network.duration_s - fault.time_s)
    every = 8 / span_s + 2j * np.pi / span_s * (np.arange(points) + 0.5)
    at_fault, changes = before[faulted] * np.exp(1j * omega * fault.time_s), []
    for s in every:
        nodal, seen = network_at(network, tower, s)
        nodal[faulted, faulted] += 1 / fault.resistance_ohm
        drawn = np.zeros(len(nodal), complex)
        drawn[faulted] = (at_fault.real * s - at_fault.imag * omega) / (s * s + omega**2)
        changes.append(seen @ np.linalg.solve(nodal, -drawn / fault.resistance_ohm) * filtered(s))
    since_s = times_s - fault.time_s
    after = 2 / span_s * (np.exp(np.outer(np.maximum(since_s, 0), every)) @ changes).real
    return steady + after * (since_s > 0)[:, None]
