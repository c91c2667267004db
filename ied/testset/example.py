"""The small system that the demo and the benchmark play: one of the thesis's 500 kV lines."""

from pathlib import Path
from typing import Any

import tomli_w

from ied.settings.loader import check
from ied.settings.relay import Settings, load_settings
from ied.settings.scenario import Scenario
from ied.testset.namespace import RELAY_SIDE

CONDUCTORS = {
    "r1_ohm_per_km": 0.0198,
    "x1_ohm_per_km": 0.3273,
    "b1_us_per_km": 5.0559,
    "r0_ohm_per_km": 0.2397,
    "x0_ohm_per_km": 0.8479,
    "b0_us_per_km": 3.3486,
}
LENGTH_KM = 87


def scenario(*faults: dict[str, Any], duration_s: float = 0.15, **tables: Any) -> Scenario:
    """The protected line is "L-R". "R-X" goes on from its far end."""
    document = {
        "frequency_hz": 60,
        "sample_rate_hz": 3840,
        "duration_s": duration_s,
        "antialias_hz": 1152,
        "source": [
            {
                "bus": "L",
                "voltage_kv": 500,
                "angle_deg": 8,
                "s3_gva": [16, 85.8],
                "s1_gva": [14.1, 84.4],
            },
            {"bus": "R", "voltage_kv": 500, "s3_gva": [13.7, 86.4], "s1_gva": [13.6, 87.2]},
        ],
        "line": [
            {"name": "L-R", "from": "L", "to": "R", "length_km": LENGTH_KM, **CONDUCTORS},
            {"name": "R-X", "from": "R", "to": "X", "length_km": 40, **CONDUCTORS},
        ],
        "fault": list(faults),
    }
    return check(Scenario, document | tables, "the built-in scenario")


def write_settings(path: Path, name: str = "LINE1", rate_hz: int = 3840, **tables: Any) -> Settings:
    document = {
        "ied": {"name": name, "frequency_hz": 60, "sample_rate_hz": rate_hz},
        "network": {"interface": RELAY_SIDE},
        "control": {"enabled": False},
        "local": {"sv_id": f"{name}_L"},
        "remote": {"sv_id": f"{name}_R"},
        "line": {"voltage_kv": 500, "length_km": LENGTH_KM, **CONDUCTORS},
    }
    path.write_text(tomli_w.dumps(document | tables))
    return load_settings(path)
