from pathlib import Path

import numpy as np

from ied.bench.latency import Timings
from ied.plots import figure


def plot_latencies(path: Path, results: list[Timings]) -> None:
    """On logarithmic axes, where the rare slow answers show."""
    with figure(path, 7, 4) as page:
        panel = page.subplots()
        for timings in results:
            times_us = np.sort(timings.latencies_us)
            share = np.linspace(1, 0, len(times_us), endpoint=False)
            panel.loglog(times_us, share, drawstyle="steps-pre", label=timings.program)
        panel.axvline(1e6 / 3840, color="grey", linestyle=":", label="one sample at 3840 Hz")
        panel.set(xlabel="Wire-to-wire time, µs", ylabel="Share of trips at least this slow")
        panel.legend()
