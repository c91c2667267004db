"""What a live rig's plant costs, in blocks of the length that it uses."""

import time
from collections.abc import Callable

from ied.bench.compute import best_of
from ied.formats.sv_frames import schedule
from ied.rig.plant import Plant
from ied.rig.publishers import MergingUnits
from ied.rig.wiring import outside_bays
from ied.testset import example

_RATE_HZ, _BLOCK, _BLOCKS = 4800, 37, 26
_SOURCE = "the benchmark"


def costs_us() -> dict[str, float]:
    lengths_km = {"L-R": 150, "R-X": 40, "L-W": 40}
    scenario = example.scenario(
        sample_rate_hz=_RATE_HZ,
        line=[
            {"name": name, "from": name[0], "to": name[2], "length_km": km, "tower": "500kV"}
            for name, km in lengths_km.items()
        ],
        breaker=[{"line": "L-R", "bus": bus, "relay": f"AT_{bus}"} for bus in "LR"],
        measurement={"vt": "capacitive"},
    )
    bays = outside_bays(scenario, (), _SOURCE)
    units = MergingUnits(scenario, bays, as_set=False)
    network, measured, framed = (Plant(scenario, bays, _SOURCE) for _ in range(3))
    steps = round(_BLOCK / _RATE_HZ / network.transient.step_s)

    def timed(work: Callable[[], object]) -> Callable[[], float]:
        def task() -> float:
            start_ns = time.perf_counter_ns()
            for _ in range(_BLOCKS):
                work()
            return (time.perf_counter_ns() - start_ns) / 1e3 / (_BLOCK * _BLOCKS)

        return task

    return best_of(
        {
            "network": timed(lambda: network.transient.advance(steps)),
            "+ instruments": timed(lambda: measured.advance(_BLOCK)),
            "+ frames": timed(
                lambda: schedule(units.streams(framed.advance(_BLOCK)), 0, _RATE_HZ, 1)
            ),
        }
    )
