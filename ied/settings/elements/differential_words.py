"""What the differential says in its events and in a report."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ied.settings.elements.base import Notice

if TYPE_CHECKING:
    from ied.settings.relay import Settings

RAISED = ("after_gap", "energising", "external_fault", "through_dc")

RESTRAINTS = {
    "wild_sample": "one sample left its waveform, and the next one came back",
    "ct_saturation": "a through current came first, and a saturated CT explains the difference",
    "external": "a through current restrained it, so the disturbance lies outside the line",
    "energisation": "the line has just been energised, and draws no more than charging current",
    "noise": "the difference is noise or ringing, with too little fundamental under it",
    "charging": "the difference is no more than the line's charging current",
}
FALLBACKS = {
    "missing": ("a voltage is missing or marked as bad", "see the `voltage` event"),
    "implausible": (
        "the ends' voltages are far from rated, or from each other, with no fault to explain it",
        "check the VTs' fuses, scale and phases, and line.voltage_kv",
    ),
    "misfit": (
        "the healthy line's difference is not the charging current that [line] and the VTs give",
        "check line.b1_us_per_km and line.length_km, the VTs' polarity, and the CTs' ratios",
    ),
}


def restrained(parts: list[str]) -> Notice:
    *phases, cause = parts
    message = f"the published rule would have tripped, but {RESTRAINTS[cause]}"
    return "restrained", "info", {"phases": "".join(phases), "cause": cause, "message": message}


def fallback(parts: list[str]) -> Notice:
    if not parts:
        return "fallback", "info", {"active": False}
    what, cure = FALLBACKS[parts[0]]
    message = f"{what}, so the element works from the currents alone"
    said = {"cause": parts[0], "message": message, "cure": cure}
    return "fallback", "warning", {"active": True, **said}


def sensitivity(raised: bool, in_force_a: float, set_a: float, settings: "Settings") -> Notice:
    fields = {
        "reduced": raised,
        "pickup_set_a": round(set_a, 1),
        "pickup_in_force_a": round(in_force_a if raised else set_a, 1),
    }
    if not raised:
        return "sensitivity", "info", fields
    beyond = ", beyond what [line] gives," if settings.line else ""
    message = (
        f"it has taken a balanced difference{beyond} for charging current, so its pickup is "
        f"{in_force_a:,.0f} A RMS and not the set {set_a:,.0f} A"
    )
    cure = (
        "correct line.b1_us_per_km, and give it every end's voltages"
        if settings.line
        else "set differential.charging_a, which is 0 for a test set, or give it [line]; "
        "if the line draws no such current, check the CTs' polarity and ratios"
    )
    return "sensitivity", "warning", fields | {"message": message, "cure": cure}


def open_ct(parts: list[str], settings: "Settings") -> Notice:
    if not parts:
        return "open_ct", "info", {"active": False}
    phase, number = parts
    cts = [
        table
        for name, end in settings.ends.items()
        for table in ([name, f"{name}.second_ct"] if end.second_ct else [name])
    ]
    table = cts[int(number) - 1]
    said = {
        "message": f"the {table} CT shows nothing on {phase}, while the other CTs show its load "
        "there; the element is not blocked, and trips if that load is above its pickup",
        "cure": f"check that CT's wiring, and {table}.sv_currents",
    }
    return "open_ct", "warning", {"active": True, "end": table, "phases": phase, **said}


def why_operated(event: Any) -> Iterator[str]:
    phase = event.phases[:1]
    coefficient = event.coefficient.get(phase)
    if event.stage in ("fast", "steady"):
        operate_a, restraint_a = event.operate_a.get(phase), event.restraint_a.get(phase)
        if operate_a is not None and restraint_a is not None:
            unlike = event.stage == "fast" and (coefficient or 0) < 0
            yield (
                f"On {phase} the {event.stage} stage's operate current was {operate_a:,.0f} A "
                f"against a restraint of {restraint_a:,.0f} A"
                + (f", and the coefficient was {coefficient:.2f}." if unlike else ".")
            )
        return
    amperes = event.differential_a.get(phase)
    if coefficient is not None and amperes is not None and event.pickup_a is not None:
        opposed = ", so the ends opposed each other" if coefficient < 0 else ""
        yield (
            f"On {phase} the coefficient was {coefficient:.2f}{opposed}, and the currents "
            f"differed by {amperes:,.0f} A against a pickup of {event.pickup_a:,.0f} A."
        )


def _pairs(channels: Mapping[str, Any], stems: tuple[str, str], phases: str) -> dict[str, Any]:
    names = {phase: [f"{stem} {phase}" for stem in stems] for phase in phases}
    return {p: [channels[n] for n in both] for p, both in names.items() if {*both} <= {*channels}}


def nearest_approach(channels: Mapping[str, Any], phases: str) -> Iterator[str]:
    nearest = []
    for phase, (operate_a, restraint_a) in _pairs(channels, ("IOP", "IRES"), phases).items():
        shares = np.nan_to_num(operate_a / np.maximum(restraint_a, 1e-3))
        k = int(shares.argmax())
        nearest.append((shares[k], phase, operate_a[k], restraint_a[k]))
    share, phase, operate_a, restraint_a = max(nearest, default=(1, "", 0, 0))
    if share == 0:
        yield "There was no operate current at any time."
    elif share < 1:
        yield (
            f"The differential came nearest on {phase}, with an operate current of "
            f"{operate_a:,.0f} A against a restraint of {restraint_a:,.0f} A."
        )


def why_not_published(channels: Mapping[str, Any], pickup_a: float) -> Iterator[str]:
    if not (pairs := _pairs(channels, ("IDIFF", "BWMC"), "ABC").values()):
        return
    largest_a = max(amperes[amperes >= 0].max(initial=0) for amperes, _ in pairs)
    seen = f"The differential current reached {largest_a:,.0f} A"
    if largest_a <= pickup_a:
        yield f"{seen}, below the pickup of {pickup_a:,.0f} A."
    elif not any(((amperes > pickup_a) & (alike < 0)).any() for amperes, alike in pairs):
        yield f"{seen}, but never with the ends opposing each other."
