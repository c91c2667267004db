"""The words for each cause: what is wrong, and the likely cure."""

import math
from collections.abc import Mapping

Words = Mapping[str, tuple[str, str]]

# {who} is a stream or an input, {table} its settings, {figure} what the engine measured.
STREAM: Words = {
    "absent": (
        "{who} has not been seen",
        "check the cable, the interface, and {table}.sv_id with its filters",
    ),
    "lost": ("{who} has stopped", "check the publisher and the link"),
    "samples_lost": (
        "more samples are missing than may be bridged{count}",
        "look for an overloaded switch or publisher, or a restart",
    ),
    "host_drop": (
        "this host stalled and its kernel dropped frames{count}",
        "give the relay its own core and a real-time priority; see `ied doctor`",
    ),
    "invalid": ("{who} is marked invalid", "see why the merging unit distrusts its inputs"),
    "questionable": (
        "{who} is marked questionable, out of range or substituted",
        "see why the merging unit distrusts its inputs",
    ),
    "test": (
        "{who} is marked as test, and the relay is not in test mode",
        'take the publisher out of test, or set ied.mode = "test"',
    ),
    "operator_blocked": ("{who} is marked as blocked by an operator", "unblock it at its source"),
    "simulated": (
        "{who} comes only with the simulation bit set, so it is ignored",
        "set ied.simulation = true, or clear the bit in the test set",
    ),
    "conf_rev": (
        "{who} has confRev {figure:.0f}, so its data set is not the expected one",
        "check the positions in [{table}], then set {table}.conf_rev = {figure:.0f}",
    ),
    "data_set": (
        "{who} has a data set of {figure:g} channels, which does not hold the set positions",
        "correct {table}.sv_currents and {table}.sv_voltages; each channel is 8 bytes",
    ),
    "rate": (
        "{who} runs at about {figure:.0f} Hz, not at {rate_hz} Hz",
        "make ied.sample_rate_hz and the publisher's rate the same",
    ),
    "counter_range": (
        "{who} counts past {modulus}, where smpCnt should wrap",
        "check ied.sample_rate_hz; for libiec61850's counter set network.smp_cnt_modulus = 65535",
    ),
    "conflict": (
        "{who} repeats or contradicts its own smpCnt",
        "stop the second publisher with this svID, or tell them apart by {table}.mac or appid",
    ),
    "no_common_clock": (
        "the ends share no clock: smpSynch is {local_synch} here and {remote_synch} {other}"
        "{masters}",
        "synchronise both to one clock; if one publisher sends both with smpSynch 0, set "
        "network.allow_unsynchronised = true",
    ),
    "channel_delay": (
        "equal counters arrive {milliseconds:+.1f} ms apart, beyond the {delay_ms:g} ms allowed",
        "check that both publishers are on one clock, or raise network.channel_delay_ms",
    ),
    "counter_jump": (
        "after a gap, one end's frames have moved by {milliseconds:+.2f} ms against their smpCnt, "
        "and nothing shows that this is only a new route; its counter may have jumped",
        "resynchronise that publisher; `ied ctl reset` takes the counters as they are",
    ),
    "clock_offset": (
        "the ends' clocks have parted, to judge by their smpSynch, the angle between them, and "
        "their frames, which have moved by {milliseconds:+.2f} ms",
        "check both merging units' clocks; `ied ctl reset` takes the counters as they are",
    ),
    "encoding": (
        "{who} has a value of {figure:.3g}, which no line has: it is likely sent as {encoding}",
        'set {encoded_by}.sv_encoding = "{encoding}", or correct that end\'s scale',
    ),
    "frequency": (
        "the system's frequency is about {nominal:.0f} Hz, not the set {frequency_hz} Hz",
        "set ied.frequency_hz = {nominal:.0f}, and check ied.sample_rate_hz",
    ),
    "rotation": (
        "the system turns {turning}, but ied.rotation is {rotation}",
        'set ied.rotation = "{other_rotation}", or look for two phases that are swapped',
    ),
    "no_voltage": (
        "a voltage that it needs is missing, marked as bad, or went while no current changed",
        "check the VT's fuses, the `voltage` event, and that end's sv_voltages or record_voltages",
    ),
    "no_channel": ("the far end's GOOSE is missing or not valid", "see the `goose_input` event"),
    "no_position": (
        "the breaker's position is missing or not valid",
        "see the `goose_input` event, and [inputs.breaker_a] with its two fellows",
    ),
    "off": ("the relay's mode is off", 'set ied.mode = "on"'),
}

_HOLE = "nothing is decided on this part of the record"
RECORD: Words = {
    **STREAM,
    "absent": ("the {table} record has no waveform here", _HOLE),
    "lost": ("the {table} record has a gap, a slow segment or missing values here", _HOLE),
    "samples_lost": ("the records have a gap or missing values{count}", _HOLE),
}

GOOSE: Words = {
    **STREAM,
    "absent": (
        "{who} has not been seen",
        "check the link, and {table}.gocb_ref with its filters",
    ),
    "lost": ("{who} outlived its timeAllowedToLive", "check the publisher and the link"),
    "invalid": ("{who} is marked invalid", "see why its publisher is not working"),
    "questionable": ("{who} is questionable or between positions", "check it at its source"),
    "data_set": (
        "{who} has {figure:g} members, and has changed or does not fit the set positions",
        "correct {table}.member and {table}.quality_member, then reload",
    ),
    "conf_rev": (
        STREAM["conf_rev"][0],
        "check {table}.member; then reload, with {table}.conf_rev = {figure:.0f} or without it",
    ),
    "needs_commissioning": ("{who} has ndsCom set", "finish configuring its publisher"),
}


def explain(words: Words, cause: str, figure: float, **facts: object) -> dict[str, str]:
    local_synch, remote_synch = divmod(int(figure) if math.isfinite(figure) else 0, 256)
    facts |= {
        "figure": figure,
        "nominal": round(figure, -1) if math.isfinite(figure) else figure,
        "milliseconds": figure / 1e6,
        "count": f" ({figure:.0f} samples)" if math.isfinite(figure) else "",
        "local_synch": local_synch,
        "remote_synch": remote_synch,
        "masters": ", under different grandmasters" if local_synch == remote_synch != 0 else "",
    }
    message, cure = words[cause]
    return {"cause": cause, "message": message.format(**facts), "cure": cure.format(**facts)}


def explain_wiring(code: int) -> dict[str, str]:
    """Four bits a local phase: the remote phase that carries its current, and 4 if reversed."""
    found = [("ABC"[p], "ABC"[code >> 4 * p & 3], code >> 4 * p & 4) for p in range(3)]
    swaps = [f"local {here} is remote {there}" for here, there, _ in found if here != there]
    reversed_phases = "".join(here for here, _, is_reversed in found if is_reversed)
    if swaps:
        also = f", and {reversed_phases} reversed" if reversed_phases else ""
        return {
            "cause": "swapped_phases",
            "message": f"steady load suggests swapped phases: {', '.join(swaps)}{also}",
            "cure": "correct the wiring, or the order in one end's sv_currents or record_currents",
        }
    return {
        "cause": "reversed_ct",
        "message": f"steady load suggests a reversed CT on {reversed_phases}: "
        "it flows the same way into or out of the line at both ends",
        "cure": "change one end's polarity setting"
        if len(reversed_phases) == 3
        else "swap that CT's leads at the end that is wrong",
    }
