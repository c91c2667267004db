"""A front panel with one page open, which asks as a browser does but draws nothing."""

import json
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from ied.errors import RunError
from ied.testset.child import start_child

_EVERY_S = 0.2


def _follow(url: str, stop: threading.Event) -> int:
    """Returns how many answers had waveforms."""
    opener, count = build_opener(ProxyHandler({})), 0
    while not stop.wait(_EVERY_S):
        with opener.open(url, timeout=10) as reply:
            count += b'"scope": null' not in reply.read()
    return count


@contextmanager
def open_panel(socket: Path, relay: str) -> Iterator[int]:
    """Gives the id of the panel's process."""
    words, stop = ["-m", "ied", "panel", "--socket", str(socket), "--json"], threading.Event()
    with start_child(words) as child, ThreadPoolExecutor(1) as pool:
        try:
            if not child.stdout or not (line := child.stdout.readline()):
                raise RunError("the panel did not start")
            answers = pool.submit(_follow, f"{json.loads(line)['url']}state?relay={relay}", stop)
            yield child.pid
            stop.set()
            if not answers.result():
                raise RunError("the panel showed nothing of the relay")
        finally:
            stop.set()
            child.terminate()
