"""Settings from the control blocks that a user picks out of an SCL file."""

import tomllib
from collections.abc import Sequence

from ied.errors import InputError, printable
from ied.inspection.findings import Fields, Findings
from ied.inspection.starter import Tables, address_lines, for_streams, partner, render, toml_text
from ied.settings.bus import Inputs
from ied.settings.loader import check
from ied.settings.relay import Settings

_NAMES = {"sv_stream": ("control_block", "sv_id"), "goose_stream": ("gocb_ref", "go_id")}


def _choose(found: Findings, kind: str, name: str) -> Fields:
    """By its reference, by the last part of that, or by its svID or goID."""
    reference, identifier = _NAMES[kind]
    blocks = found.of(kind)
    fitting = [b for b in blocks if name in (b[reference], b[identifier])]
    fitting = fitting or [b for b in blocks if b[reference].rpartition("$")[2] == name]
    if len(fitting) == 1:
        return fitting[0]
    listed = ", ".join(f"{b[reference]} ({b[identifier]})" for b in (fitting or blocks)[:30])
    trouble = "several control blocks are" if fitting else "no control block is"
    raise InputError(f"{found.source}: {trouble} called {name}; choose from: {listed or 'none'}")


def _member(found: Findings, block: Fields, name: str) -> int:
    members: list[str] = block["members"]
    places = [
        k
        for k, member in enumerate(members, 1)
        if name in (str(k), member, member.partition("/")[2])
    ]
    if len(places) != 1 or members[places[0] - 1].endswith((".q", ".t")):
        listed = ", ".join(f"{k} {member}" for k, member in enumerate(members[:60], 1))
        raise InputError(
            f"{found.source}: {name} is not one value of {block['gocb_ref']}; "
            f"its members are: {listed or 'none'}"
        )
    return places[0]


def _input(found: Findings, choice: str) -> Tables:
    name, _, wanted = choice.partition("=")
    if name not in Inputs.model_fields or not wanted:
        names = ", ".join(Inputs.model_fields)
        raise InputError(f"--input {choice}: write NAME=BLOCK:MEMBER, where NAME is one of {names}")
    reference, _, member = wanted.rpartition(":") if ":" in wanted else (wanted, "", "1")
    block = _choose(found, "goose_stream", reference)
    place, members = _member(found, block, member), block["members"]
    lines = [f"gocb_ref = {toml_text(block['gocb_ref'])}", *address_lines(block)]
    lines.append(f"member = {place}  # {printable(members[place - 1])}")
    if (quality := members[place - 1].rpartition(".")[0] + ".q") in members:
        lines.append(f"quality_member = {members.index(quality) + 1}")
    return {f"inputs.{name}": lines}


def imported_settings(
    found: Findings,
    local: str | None,
    remote: str | None,
    inputs: Sequence[str],
    interface: str | None,
) -> str:
    """With no stream chosen, the first two that fit each other. With only inputs, only those."""
    tables: Tables = {}
    if local or remote or not inputs:
        streams = found.of("sv_stream")
        far = _choose(found, "sv_stream", remote) if remote else None
        usable = [s for s in streams if s["sv_currents"] and s["sv_id"]]
        if local:
            near = _choose(found, "sv_stream", local)
        elif usable:
            near = next((s for s in usable if s is not far), usable[0])
            far = far or partner(near, usable)
        else:
            raise InputError(
                f"{found.source}: it has no Sampled Values with three currents; "
                "`ied inspect` lists its streams, and --input takes a GOOSE"
            )
        if near is far:
            far = _second_set(found, near)
        _check_ends(found, near, far)
        tables = for_streams(near, far, streams, interface)
    for choice in inputs:
        tables |= _input(found, choice)
    text = render(found, tables)
    document = {"ied": {"frequency_hz": 50}, "local": {}} | tomllib.loads(text)
    check(Settings, document, f"the settings from {found.source}")
    return text


def _second_set(found: Findings, stream: Fields) -> Fields:
    """Both ends in one stream: the remote currents follow the local ones and their neutral."""
    places = stream["current_channels"]
    if len(places) < 6:
        raise InputError(f"{found.source}: {stream['sv_id']} has too few currents for both ends")
    return stream | {"sv_currents": places[len(places) // 2 :][:3], "sv_voltages": []}


def _check_ends(found: Findings, near: Fields, far: Fields | None) -> None:
    for stream in filter(None, (near, far)):
        if not stream["sv_currents"]:
            raise InputError(f"{found.source}: {stream['control_block']} has no three currents")
    if far and not partner(near | {"sv_id": None}, [far]):
        raise InputError(f"{found.source}: {near['sv_id']} and {far['sv_id']} differ in rate")
    if not near["frequency_hz"]:
        found.warnings.append(
            f"{found.source} does not state the system's frequency, so it is a guess, "
            "and so is a rate per cycle; give --frequency-hz"
        )
