"""Where test input lives, and how to run the command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"


def sample(name, folder="samples"):
    path = ROOT.parent / "shared" / folder / name
    if not path.exists():
        pytest.skip(f"the reference sample {name} is not beside the project")
    return path


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def ied_command(*arguments, **options):
    command = [sys.executable, "-m", "ied", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def json_lines(result, event=None):
    events = [json.loads(line) for line in result.stdout.splitlines()]
    return [e for e in events if event in (None, e["event"])]


def tshark(path, *fields, where=None):
    """One list of fields for each frame."""
    command = [tool("tshark"), "-r", path, "-T", "fields", "-o", "sv.decode_data_as_phsmeas:TRUE"]
    command += ["--enable-protocol", "prp"]
    command += [word for field in fields for word in ("-e", field)] + ["-Y", where] * bool(where)
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in output.splitlines()]
