"""The newest samples of a relay's streams, as waveforms and phasors."""

import base64
from typing import Any

import numpy as np

from ied.formats.waveforms import Floats
from ied.native import lib


def _listed(values: Floats) -> list[float | None]:
    return [round(x, 1) if np.isfinite(x) else None for x in values.tolist()]


def ends_of(scope: dict[str, Any], relay: dict[str, Any]) -> dict[str, Any]:
    """Angles count from the local phase A: its voltage, or else its current."""
    raw = np.frombuffer(base64.b64decode(scope["samples"]), np.float32).astype(np.float64)
    streams = dict(zip(relay["streams"], raw.reshape(-1, lib.SCOPE_POINTS, 6), strict=False))
    ends = {table: samples for table, samples in streams.items() if "." not in table}
    step_s = scope["stride"] / relay["sample_rate_hz"]
    angles = 2 * np.pi * relay["frequency_hz"] * step_s * np.arange(lib.SCOPE_POINTS)
    fit = np.linalg.pinv(np.column_stack([np.cos(angles), -np.sin(angles), np.ones(len(angles))]))

    def rms(samples: Floats) -> Any:
        real, imaginary, _ = fit @ samples
        return (real + 1j * imaginary) / np.sqrt(2)

    through_a = (
        sum(abs(rms(x[:, :3])) for table, x in streams.items() if "voltage" not in table) / 2
    )
    for table, samples in streams.items():
        end, _, part = table.partition(".")
        if part == "second_ct":
            ends[end][:, :3] += samples[:, :3]
        elif part:
            ends[end][:, 3:] = samples[:, 3:]
    phasors = {end: rms(samples) for end, samples in ends.items()}
    reference = next((x for x in phasors["local"][[3, 0]] if abs(x) > 1), 1)
    return {
        "span_ms": step_s * (lib.SCOPE_POINTS - 1) * 1e3,
        "start_deg": float(np.angle(reference, deg=True)),
        "through_a": _listed(np.asarray(through_a)),
        "ends": {
            end: {
                "samples": [_listed(column) for column in samples.T],
                "rms": _listed(abs(phasors[end])),
                "degrees": _listed(np.angle(phasors[end] / reference, deg=True)),
            }
            for end, samples in ends.items()
        },
    }
