"""`ied doctor`: whether a host and its settings are fit for the job. It changes nothing."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ied.daemon.process import process_settings
from ied.doctor import host, jitter, setup
from ied.doctor.finding import Finding
from ied.errors import InputError
from ied.settings.relay import Realtime, load_settings

_USUAL_RATE_HZ = 4800


def examine(paths: Sequence[Path], overrides: Sequence[str], seconds: float) -> Iterator[Finding]:
    try:
        relays = [load_settings(path, overrides) for path in paths]
        realtime = process_settings(relays).realtime if relays else Realtime()
    except InputError as error:
        relays, realtime = [], Realtime()
        yield Finding("settings", str(error), "correct the file", fatal=True)
    for settings in relays:
        yield from setup.relay(settings)
    yield setup.raw_sockets()
    yield from setup.interfaces(relays)
    yield from host.examine(realtime)
    yield jitter.measure(
        realtime, max((s.rate_hz for s in relays), default=_USUAL_RATE_HZ), seconds
    )
