"""What a Python element made of a whole input, in the form in which the engine plays it back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.native import CData, Pool

PHASES = "ABCN"


@dataclass(frozen=True)
class Script:
    first: int  # the sample at which the arrays begin
    operate: NDArray[np.uint8]  # a set of phases for each sample
    ready: NDArray[np.bool_]
    reads: list[str]
    writes: Mapping[str, NDArray[Any]]

    def in_c(self, pool: Pool) -> CData:
        with np.errstate(over="ignore"):
            writes = [
                (pool.text(name), values.dtype == bool, pool.view("float[]", values.astype("f4")))
                for name, values in self.writes.items()
            ]
        return pool.new(
            "struct script *",
            {
                "first": self.first,
                "samples": len(self.operate),
                "operate": pool.view("uint8_t[]", self.operate),
                "ready": pool.view("bool[]", self.ready),
                "read_count": len(self.reads),
                "reads": pool.new("char *[]", [pool.text(name) for name in self.reads]),
                "write_count": len(writes),
                "writes": pool.new("struct script_signal[]", writes),
            },
        )
