"""67N: its pickup, its timer, the edges of its sector and its least polarising voltage."""

import math

import numpy as np

from ied.commission.injection import PREFAULT_S, Injector, turned
from ied.commission.methods import Chart, Plan, search, single, timer
from ied.formats.states import Step
from ied.settings.elements.directional_earth import EarthFault
from ied.settings.line import sequences

_OPERATE = "PTOC2.Op.general"
_SECTOR_DEG, _SECTOR_TOLERANCE_DEG = 80, 3


def plan(element: EarthFault, injector: Injector) -> Plan:
    table, line = element.table, element.settings.line
    assert line
    _, zero = sequences(line, element.settings.ied.frequency_hz)
    least_v, delay_s = table.polarising_pu * injector.rated_v, table.delay_ms / 1e3
    usual_v, usual_a = min(4 * least_v, injector.rated_v), 3 * element.pickup_a
    long_s = 1.2 * delay_s + 0.1

    def compensation_v(amperes: float) -> float:
        ohm = 0.3 * max(line.zero_ohm.imag * line.nearest_pu - line.series_capacitor_ohm, 0)
        return min(ohm * amperes, 2 * least_v)

    def shot(
        amperes: float, lag_deg: float, residual_v: float, duration_s: float = long_s
    ) -> list[Step]:
        """Zero sequence alone, on healthy voltages."""
        currents = np.full(3, turned(amperes, -lag_deg) / 3)
        return [
            injector.state(PREFAULT_S),
            injector.state(duration_s, currents, injector.healthy - residual_v / 3),
        ]

    def at_the_angle(amperes: float) -> list[Step]:
        return shot(amperes, table.angle_deg, usual_v)

    pickup_a = max(element.pickup_a, 1.5 * zero.shunt_siemens * usual_v / (1 - 0.1 / 3))
    usual_a = max(usual_a, 2 * pickup_a)
    least_s = max(delay_s, 1.5 * injector.cycle_s) + 0.75 * injector.cycle_s
    tests = [
        search(
            "pickup", _OPERATE, pickup_a, "A", at_the_angle, False, lambda a: (table.angle_deg, a)
        ),
        timer(
            "time",
            _OPERATE,
            least_s,
            0.75 * injector.cycle_s,
            lambda s: shot(usual_a, table.angle_deg, usual_v, s),
        ),
        single(
            "a fault behind", _OPERATE, False, shot(usual_a, table.angle_deg + 180, 2 * usual_v)
        ),
    ]
    # The line's own drop turns the polarising voltage towards the current, and widens the sector.
    sine = compensation_v(usual_a) / usual_v * math.sin(math.radians(_SECTOR_DEG))
    half_deg = _SECTOR_DEG + math.degrees(math.asin(min(sine, 1)))
    for side, word in (-1, "leading"), (1, "lagging"):
        tests.append(
            search(
                f"{word} edge of the sector",
                _OPERATE,
                table.angle_deg + side * half_deg,
                "deg",
                lambda degrees: shot(usual_a, degrees, usual_v),
                side > 0,
                lambda degrees: (degrees, usual_a),
                _SECTOR_TOLERANCE_DEG,
            )
        )
    small_a = 1.3 * pickup_a
    if (needed_v := least_v - compensation_v(small_a)) > least_v / 4:
        tests.append(
            search(
                "polarising voltage",
                _OPERATE,
                needed_v,
                "V",
                lambda v: shot(small_a, table.angle_deg, v),
                False,
            )
        )
    edges = [table.angle_deg + side * half_deg for side in (-1, -1, 1, 1)]
    outline = {"as set": (edges, [1.3 * usual_a, pickup_a, pickup_a, 1.3 * usual_a])}
    note = "The polarising voltage is not tested: at the pickup, the line's own drop suffices."
    chart = Chart("3I0 lags -3V0 by, degrees", "3I0, A", outline)
    return Plan(tests, chart, [note] * (needed_v <= least_v / 4))
