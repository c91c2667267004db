"""`python -m tests.native.fuzz SECONDS` runs each decoder that long under libFuzzer."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.relay.test_subscription import ODDITIES
from tests.support.bus import asdu, goose_frame, sv_frame, tlv
from tests.support.files import ROOT

NESTED = [tlv(0x83, b"\1"), tlv(0xA2, tlv(0x84, b"\6\x80") + tlv(0xA1, tlv(0x85, b"\0\1")))]
SEEDS = {
    "sv": [
        sv_frame([asdu("MU", 1, bytes(16), **fields)] * 2, **link)
        for fields, link in ODDITIES.values()
    ],
    "goose": [goose_frame(NESTED, 1, width=width, vlan=1) for width in (1, 5)],
}


def fuzz(decoder, seconds, directory):
    program, corpus = directory / f"fuzz_{decoder}", directory / decoder
    sources = [Path(__file__).with_name(f"fuzz_{decoder}.c"), *(ROOT / "native/wire").glob("*.c")]
    flags = ["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(["clang", *flags, f"-I{ROOT}/native", *sources, "-o", program], check=True)
    corpus.mkdir()
    for k, seed in enumerate(SEEDS[decoder]):
        (corpus / str(k)).write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-max_len=2048", "-seed=1", "-print_final_stats=1"]
    return subprocess.run(
        [program, corpus, *options], capture_output=True, text=True, errors="replace", cwd=directory
    )


if __name__ == "__main__":
    for name in SEEDS:
        with tempfile.TemporaryDirectory() as scratch:
            result = fuzz(name, int(sys.argv[1]), Path(scratch))
        print(f"{name}:", *result.stderr.splitlines()[-60 if result.returncode else -7 :], sep="\n")
        if result.returncode:
            sys.exit(1)
