"""Checks of what `ied run` needs in order to start."""

import cmath
import math
import os
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path

from ied.bus.links import require_link
from ied.daemon.links import TROUBLE, link_state
from ied.daemon.mms.supervisor import require_library
from ied.daemon.relay import cautions
from ied.doctor.finding import Finding
from ied.errors import InputError
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.settings.elements.base import SetValue
from ied.settings.relay import Settings


def set_values(settings: Settings) -> Iterator[Finding]:
    """What the settings come to, in the units of a test set and of a setting sheet."""
    local, line = settings.local, settings.line
    values = [SetValue("The line's Z1", ohm=line.positive_ohm)] if line else []
    values += [
        v._replace(name=f"{e.name} {v.name}") for e in settings.elements for v in e.set_values()
    ]
    for name, amperes, ohm in values:
        if amperes is not None:
            secondary_a = amperes * local.ct_secondary_a / local.ct_primary_a
            words = f"{amperes:.5g} A primary, {secondary_a:.3g} A secondary, RMS"
            figures = {"primary_a": amperes, "secondary_a": secondary_a}
        elif ohm is not None and line:
            km = abs(ohm / line.positive_ohm) * line.length_km
            figures = {"primary_ohm": abs(ohm), "reach_km": km}
            words = f"{abs(ohm):.4g} ohm primary"
            if local.ohm_ratio:
                figures["secondary_ohm"] = abs(ohm) / local.ohm_ratio
                words += f", {figures['secondary_ohm']:.4g} ohm secondary"
            words += f", at {math.degrees(cmath.phase(ohm)):.1f}°: {km:.4g} km"
        yield Finding("set value", f"{name}: {words}", figures=figures)
    if line:
        k0, radians = cmath.polar((line.zero_ohm / line.positive_ohm - 1) / 3)
        figures = {"k0": k0, "k0_deg": math.degrees(radians)}
        words = f"The line's k0: {k0:.3g}, at {figures['k0_deg']:.1f}°"
        yield Finding("set value", words, figures=figures)


def relay(settings: Settings) -> Iterator[Finding]:
    try:
        Engine(settings, Feed(settings.rate_hz))
        if settings.mms:
            require_library(settings)
    except InputError as error:
        yield Finding("settings", str(error), "do as it says, or correct the file", fatal=True)
        return
    if elements := [element.name for element in settings.elements]:
        yield Finding(
            "settings", f"{settings.source}: {settings.ied.name} runs {', '.join(elements)}"
        )
    yield from set_values(settings)
    for event in cautions(settings):
        yield Finding("settings", event["message"], "if that is not meant, see docs/settings.md")
    if settings.ied.mode != "on":
        yield Finding(
            "settings", f"the mode is {settings.ied.mode}", 'for service, set ied.mode = "on"'
        )
    if settings.recorder:
        directory = Path(settings.recorder.directory).absolute()
        nearest = next(p for p in (directory, *directory.parents) if os.access(p, os.F_OK))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            cure = "set recorder.directory to a folder that this user can write"
            yield Finding("recorder", f"{directory} cannot be written", cure, fatal=True)


def raw_sockets() -> Finding:
    try:
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0).close()
    except OSError as error:
        return Finding(
            "capabilities",
            f"packet sockets are refused: {error.strerror}",
            "use sudo, AmbientCapabilities=CAP_NET_RAW under systemd, or --cap-add NET_RAW",
            fatal=True,
        )
    return Finding("capabilities", "packet sockets may be opened")


def interfaces(relays: Sequence[Settings]) -> Iterator[Finding]:
    names = (n for s in relays for n in (*s.network.sv_interfaces, *s.network.goose_interfaces))
    for name in dict.fromkeys(names):
        try:
            state = link_state(require_link(name))
        except InputError as error:
            yield Finding("interface", str(error), "correct it in [network]", fatal=True)
            continue
        what, cure = TROUBLE.get(state, ("is up", ""))
        yield Finding("interface", f"{name} {what}", cure.format(name=name) or None)
