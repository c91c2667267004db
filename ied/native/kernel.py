"""Which instruction set computes the BWMC."""

from ied.errors import InputError
from ied.native import enum_name, lib


def available_kernels() -> dict[str, int]:
    """Those that this processor can run, the fastest last."""
    return {enum_name("kernel", k): k for k in range(lib.KERNEL_COUNT) if lib.kernel_available(k)}


def choose_kernel(wanted: str) -> tuple[str, int]:
    kernels = available_kernels()
    name = list(kernels)[-1] if wanted == "auto" else wanted
    if name not in kernels:
        raise InputError(f'realtime.kernel: this processor cannot run "{name}"; use "auto"')
    return name, kernels[name]
