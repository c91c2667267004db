"""COMTRADE files to order, written with no help from the product."""

import struct

import numpy as np

from tests.support.bus import line_currents

NAMES = ("IA", "IB", "IC", "IAR", "IBR", "ICR")


def line_values(times_s, **line):
    return np.hstack(line_currents(np.asarray(times_s), **line))


def write(
    path,
    values,
    rates=((4000, None),),
    stamps=None,
    kind="ASCII",
    revision="1999",
    names=NAMES,
    phases=None,
    unit="A",
    tail="1,1,P",
    gain=1.0,
    start="01/02/2024,03:04:05.000000",
    multiplier="1",
    encoding="utf-8",
    first_number=1,
    padding=b"",
    data_suffix=".dat",
):
    """`values` are in the file's own unit, and NaN is written as the format's missing value."""
    count, width = values.shape
    if stamps is None:
        stamps = np.rint(np.arange(count) * 1e6 / rates[0][0])
    lines = [
        ",".join(["Station", "Recorder", *[revision] * bool(revision)]),
        f"{width + 1},{width}A,1D",
    ]
    for k, name in enumerate(names[:width]):
        phase = phases[k] if phases else ""
        lines.append(
            f"{k + 1},{name},{phase},,{unit},{gain},0,0,-32767,32767" + f",{tail}" * bool(tail)
        )
    lines += ["1,Trip,,,0", "50", str(len(rates) if rates[0][0] else 0)]
    lines += [f"{rate},{count if end is None else end}" for rate, end in rates]
    lines += [start, start, kind, *[multiplier] * bool(revision)]
    path.write_bytes("\r\n".join([*lines, ""]).encode(encoding))

    code, missing = {
        "ASCII": ("", 99999),
        "BINARY": ("h", -(2**15)),
        "BINARY32": ("i", -(2**31)),
        "FLOAT32": ("f", np.nan),
    }[kind]
    rows = []
    for k, (stamp, row) in enumerate(zip(stamps, values / gain, strict=True)):
        raw = [missing if np.isnan(x) else x if code == "f" else round(x) for x in row]
        if code:
            rows.append(
                struct.pack(f"<II{width}{code}H", k + first_number, int(stamp) % 2**32, *raw, k % 2)
            )
        else:
            text = "" if stamp is None else int(stamp)
            rows.append(
                ",".join(map(str, [k + first_number, text, *raw, k % 2])).encode() + b"\r\n"
            )
    path.with_suffix(data_suffix).write_bytes(b"".join(rows) + padding)
    return path
