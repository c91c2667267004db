"""What the arithmetic costs, with no link involved."""

from collections.abc import Callable, Mapping

import numpy as np

from ied.relay.kernel import available_kernels
from ied.relay.metrics import SCALAR, cost_ns

WINDOWS = (16, 32, 64, 128, 256, 512)
_ROUNDS = 15


def best_of(tasks: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """The tasks take turns and each keeps its best time, since a host only ever adds to one."""
    rounds = [{name: task() for name, task in tasks.items()} for _ in range(_ROUNDS)]
    return {name: round(min(times[name] for times in rounds), 1) for name in tasks}


def kernel_costs_ns(window: int) -> dict[str, float]:
    """For eight lanes of noisy sine waves, half a cycle to the window."""
    count = 200_000 // window
    angles = np.pi / window * np.arange(count)[:, None] + np.radians([0, -120, 120, 30] * 2)
    noise = np.random.default_rng(0).normal(0, 5, angles.shape)
    rows = (1000 * np.sin(angles) + noise).astype(np.float32)

    def task(kernel: str) -> Callable[[], float]:
        return lambda: cost_ns(rows, window, kernel)

    return best_of({kernel: task(kernel) for kernel in (SCALAR, *available_kernels())})
