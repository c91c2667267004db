"""What a user can see of `ied`, gathered by using it on one release's files.

`python -m tests.release.surface FOLDER` saves it there. The tests gather it again and compare.
"""

import csv
import inspect
import json
import os
import shutil
import sys
import tempfile
import tomllib
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import tomli_w
import typer

import ied
from ied.cli import build
from tests.release import cid
from tests.support.files import ROOT, ied_command, json_lines

# The commands run in a scratch folder, and must still find this tree and no other `ied`.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
FAST = "--set", "sample_rate_hz=200000", "--set", "antialias_hz=80000"
COMMANDS = "replay", "inspect", "simulate", "campaign", "locate", "report", "scl export"
RELAYS = "minimal", "full", "every_element"
# The other columns hold verdicts, which a later release may correct.
DRAWN = "case", "family", "variant", "fault_type", "resistance_ohm", "at_pu"
WAVE_STEP = 40
MARK = "only the header says this"


def flat(table, prefix=""):
    """Nested tables as one, with dotted keys."""
    result = {}
    for key, value in table.items():
        result |= (
            flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return result


def values_of(settings):
    return flat(settings.model_dump(mode="json", by_alias=True))


def fields_by_event(events):
    """With nested keys. changes_skipped is left out: it comes only when a state flaps."""
    found = {}
    for event in events:
        found.setdefault(event["event"], set()).update(flat(event).keys() - {"changes_skipped"})
    return {name: sorted(fields) for name, fields in sorted(found.items())}


def read_record(path):
    """With a reader that is not ours."""
    import comtrade  # it brings numpy, which must wait for the namespace

    return comtrade.load(str(path), use_numpy_arrays=True, use_double_precision=True)


def _choices(annotation):
    """From the annotation, since typer's own record of them differs between its versions."""
    if inspect.isclass(annotation) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _parameter(command, parameter):
    default = parameter.default
    return {
        "required": parameter.required,
        "default": default.value if isinstance(default, Enum) else default,
        "switch": bool(getattr(parameter, "is_flag", False)),
        "many": parameter.multiple or parameter.nargs == -1,
        "choices": _choices(get_type_hints(inspect.unwrap(command.callback))[parameter.name]),
    }


def commands(command=None, name="ied"):
    command = command or typer.main.get_command(build())
    flags, arguments = {}, []
    for parameter in command.params:
        facts = _parameter(command, parameter)
        if parameter.param_type_name == "argument":
            arguments.append({"name": parameter.name} | facts)
        else:
            flags |= dict.fromkeys(parameter.opts + parameter.secondary_opts, facts)
    found = {name: {"arguments": arguments, "flags": flags}}
    for word, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{name} {word}")
    return found


def library():
    """Annotations are left out, since they name modules that may move."""
    found = {}
    for name in ied.__all__:
        item = getattr(ied, name)
        if inspect.isclass(item):
            bases = [base.__name__ for base in item.__mro__ if base.__module__ == "builtins"]
            found[name] = {"bases": bases, "parameters": []}
        else:
            parameters = [
                {"name": p.name, "kind": p.kind.name}
                | ({} if p.default is p.empty else {"default": repr(p.default)})
                for p in inspect.signature(item).parameters.values()
            ]
            found[name] = {"bases": [], "parameters": parameters}
    return found


class Probe:
    """Runs each command once, in `scratch`, however many tests ask for its result."""

    def __init__(self, folder, scratch):
        self.folder, self.scratch = folder, scratch
        self.record = folder / "record.cfg"
        self._results, self._live = {}, None

    def run(self, *arguments):
        if arguments not in self._results:
            result = ied_command(*arguments, cwd=self.scratch, env=ENVIRONMENT)
            assert result.returncode == 0, result.stdout + result.stderr
            self._results[arguments] = json_lines(result)
        return self._results[arguments]

    def document(self, name):
        return tomllib.loads((self.folder / f"{name}.toml").read_text())

    def write(self, name, document):
        path = self.scratch / f"{name}.toml"
        path.write_text(tomli_w.dumps(document))
        return path

    def settings(self, relay):
        if relay != "every_element":
            return self.folder / f"{relay}.toml"
        # The default data set, and no breaker input to keep the elements from operating.
        document = self.document("full")
        del document["goose"]["members"], document["inputs"]["breaker_closed"]
        return self.write(relay, document)

    def values(self, relay):
        return values_of(ied.load_settings(self.settings(relay)))

    def defaults(self):
        found, given = {}, flat(self.document("defaults"))
        # [overcurrent] needs a stage, so each of two shows the other's default.
        for stage in "overcurrent.pickup_a", "overcurrent.instantaneous_a":
            values = values_of(ied.load_settings(self.folder / "defaults.toml", [f"{stage}=1"]))
            found |= {key: value for key, value in values.items() if key not in (*given, stage)}
        return found

    def export(self, relay):
        return self.run("scl", "export", self.settings(relay), "-o", f"{relay}.cid", "--json")

    def cid(self, relay):
        self.export(relay)
        return cid.Cid(self.scratch / f"{relay}.cid")

    def replay(self, relay):
        """The stored record's events. Its GOOSE goes to RELAY.pcap."""
        return self.run("replay", self.settings(relay), self.record, "--goose-out", f"{relay}.pcap")

    @cached_property
    def new_record(self):
        """What the recorder writes with every element and input on."""
        settings = ied.load_settings(
            self.settings("full"), [f"recorder.directory={self.scratch / 'new'}"]
        )
        return Path(next(e["path"] for e in ied.replay(settings, self.record) if "path" in e))

    def channels(self):
        config = read_record(self.new_record).cfg
        return {
            "analog": [f"{channel.name} [{channel.uu}]" for channel in config.analog_channels],
            "digital": [channel.name for channel in config.status_channels],
        }

    def header(self):
        return sorted(json.loads(self.new_record.with_suffix(".hdr").read_text()))

    def inspect(self):
        return self.run("inspect", self.record, "--json")

    def report(self):
        """Of a copy with one more event in its header, which no replay would give."""
        for suffix in ".cfg", ".dat":
            shutil.copy(self.record.with_suffix(suffix), self.scratch)
        header = json.loads(self.record.with_suffix(".hdr").read_text())
        header["events"].append({"event": "wiring", "time_s": 0.01, "message": MARK})
        (self.scratch / "record.hdr").write_text(json.dumps(header))
        return self.run("report", "record.cfg", "-o", "page.html", "--json")

    def simulate(self):
        return self.run("simulate", self.folder / "scenario.toml", "-o", "waves.cfg", "--json")

    def waves(self):
        self.simulate()
        record = read_record(self.scratch / "waves.cfg")
        return {
            name: {
                "count": len(wave),
                "rms": round(float((wave**2).mean() ** 0.5), 2),
                "samples": wave[WAVE_STEP // 2 :: WAVE_STEP].round(2).tolist(),
            }
            for name, wave in zip(record.analog_channel_ids, record.analog, strict=True)
        }

    def campaign(self):
        options = "--no-plots", "--jobs", 1, "-o", "campaign", "--json"
        return self.run("campaign", self.folder / "campaign.toml", *options)

    def _rows(self):
        self.campaign()
        return list(csv.DictReader((self.scratch / "campaign/cases.csv").read_text().splitlines()))

    def columns(self):
        return list(self._rows()[0])

    def cases(self):
        def plain(text):
            return float(text) if text[0].isdigit() else text

        return [
            {
                key: plain(text)
                for key, text in row.items()
                if text and (key in DRAWN or "." in key or key.startswith("with"))
            }
            for row in self._rows()
        ]

    def locate(self):
        """With a wave speed 5 % off in the settings, which only the calibration puts right."""
        short = "--set", "duration_s=0.04", "--set", "fault.1.time_s=0.02"
        short += "--set", "fault.1.type=AB"
        self.run("simulate", self.folder / "fault.toml", "-o", "fast.cfg", *FAST, *short, "--json")
        document = self.document("minimal") | {"line": self.document("full")["line"]}
        document["line"]["b1_us_per_km"] *= 1.1
        options = "--calibration", self.folder / "calibration.toml", "--json"
        return self.run("locate", self.write("slow_line", document), "fast.cfg", *options)

    def events(self, command):
        """Only those that any sound relay gives here. The rest hang on its decisions."""
        gather, names = {
            "replay": (
                lambda: self.replay("every_element"),
                "stream goose_input unblocked operate trip fault record_saved status",
            ),
            "inspect": (self.inspect, "record"),
            "simulate": (self.simulate, "simulated"),
            "campaign": (self.campaign, "campaign_summary campaign"),
            "locate": (self.locate, "location"),
            "report": (self.report, "report"),
            "scl export": (lambda: self.export("full"), "cid_saved"),
        }[command]
        return fields_by_event(event for event in gather() if event["event"] in names.split())

    def live(self, link):
        from tests.release.live import LiveRun  # it brings numpy too

        self._live = self._live or LiveRun(self, link)
        return self._live


def _make_files(probe):
    """The record and the calibration, as this version writes them."""
    fault, full = probe.folder / "fault.toml", probe.settings("full")
    probe.run("simulate", fault, "-o", "fault.pcap", "--settings", full, "--json")
    (saved,) = [Path(e["path"]) for e in probe.run("replay", full, "fault.pcap") if "path" in e]
    for suffix in ".cfg", ".dat", ".hdr":
        shutil.copy(saved.with_suffix(suffix), probe.record.with_suffix(suffix))
    output = probe.folder / "calibration.toml"
    probe.run("calibrate", fault, "-o", output, "--faults", 12, *FAST, "--json")


def _text(value, indent=""):
    """JSON with each innermost table on a line, so that it is short and can be compared."""
    line, inner = json.dumps(value), indent + " "
    if len(line) <= 150 or not isinstance(value, dict | list):
        return line
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _text(v, inner) for v in value) + f"\n{indent}]"
    rows = (f"{inner}{json.dumps(key)}: {_text(v, inner)}" for key, v in value.items())
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def pin(folder):
    if (folder / "surface.json").exists():
        sys.exit(f"{folder} is pinned already, and a release's promises do not change")
    if reason := import_module("tests.conftest").NO_NAMESPACE:  # importing it enters one
        sys.exit(reason)
    from tests.support.link import VethPair

    with tempfile.TemporaryDirectory() as scratch, VethPair() as link:
        probe = Probe(folder, Path(scratch))
        _make_files(probe)
        live = probe.live(link)
        meaning = {
            "settings": {relay: probe.values(relay) for relay in ("minimal", "full")},
            "waves": probe.waves(),
            "cases": probe.cases(),
        }
        surface = {
            "commands": commands(),
            "library": library(),
            "defaults": probe.defaults(),
            "events": {command: probe.events(command) for command in COMMANDS},
            "live_events": live.events,
            "metrics": live.metrics,
            "goose": {relay: probe.cid(relay).goose() for relay in RELAYS},
            "model": {relay: probe.cid(relay).model() for relay in ("minimal", "full")},
            "channels": probe.channels(),
            "header": probe.header(),
            "columns": probe.columns(),
        }
    for name, content in ("meaning", meaning), ("surface", surface):
        (folder / f"{name}.json").write_text(_text(content) + "\n")


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve())
