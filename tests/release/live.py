"""One run of the daemon: a shot of the stored states, a scrape, and an operator's commands."""

import json
import signal
import subprocess
import sys
import threading
from http.client import HTTPConnection

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tests.release.surface import ENVIRONMENT, fields_by_event, read_record
from tests.support.link import eventually

# Those that are waited for. Others, such as host_stall, come or not as the host pleases.
EVENTS = (
    "ready mms stream unblocked blocked goose_input trip record_saved status command mode "
    "reloaded reload_failed stopped"
)
SHOTS_MAX = 8


class LiveRun:
    def __init__(self, probe, link):
        self._probe, self._log = probe, []
        self.metrics = {}
        self._document = probe.document("full")
        del self._document["realtime"]  # it asks for a core and for privileges
        network = self._document["network"]
        del network["redundant_interface"], network["goose_interface"]
        network["interface"] = link.relay
        self._document["recorder"]["directory"] = "live"
        self._path = probe.write("live", self._document)
        with self._start("run", self._path) as self._daemon:
            reader = threading.Thread(target=self._read)
            reader.start()
            try:
                self._wait("ready")
                self._wait("mms", state="listening")
                self._wait("stream", state="absent")
                self._shoot_until_whole(link)
                answers = self._operate()
                self._daemon.terminate()
                self._wait("stopped")
                self._daemon.wait(60)
            finally:
                self._daemon.kill()
                reader.join()
        self.events = {
            "run": fields_by_event(e for e in self._log if e["event"] in EVENTS.split()),
            "inject": fields_by_event([self.shot]),
            "ctl": fields_by_event(answers),
        }

    def _start(self, *arguments):
        command = [sys.executable, "-m", "ied", *map(str, arguments)]
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, cwd=self._probe.scratch, env=ENVIRONMENT
        )

    def _read(self):
        for line in self._daemon.stdout:
            self._log.append(json.loads(line))
        self._log.append({"event": "end of output"})

    def _wait(self, name, since=0, **fields):
        def look():
            for event in self._log[since:]:
                assert event["event"] != "end of output", f"it ended with no {name}: {self._log}"
                if event["event"] == name and fields.items() <= event.items():
                    return event
            return None

        return eventually(look, 60)

    def _scrape(self):
        where = self._document["metrics"]
        connection = HTTPConnection(where["address"], where["port"], timeout=60)
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
        connection.close()
        for family in text_string_to_metric_families(text):
            for sample in family.samples if family.name.startswith("ied_") else ():
                self.metrics[sample.name] = {"type": family.type, "labels": sorted(sample.labels)}

    def _shoot(self, link):
        states = self._probe.folder / "states.toml"
        with self._start("inject", self._path, states, "--interface", link.far, "--json") as inject:
            try:
                # Currents and voltages are on the page only while samples flow.
                eventually(lambda: self._scrape_once_flowing() or inject.poll() is not None, 120)
                output = inject.communicate(timeout=120)[0]
            finally:
                inject.kill()
        shots = [e for e in map(json.loads, output.splitlines()) if e["event"] == "shot"]
        assert shots, "the states were not played"
        return shots[0]

    def _scrape_once_flowing(self):
        if any(event["event"] == "unblocked" for event in self._log):
            self._scrape()
        return "ied_voltage_volts" in self.metrics

    def _shoot_until_whole(self, link):
        """A stall of the host can spoil a shot, so there may be several."""
        for _ in range(SHOTS_MAX):
            since = len(self._log)
            self.shot, self.phasors = self._shoot(link), {}
            if self.shot["passed"]:
                self.phasors = self._measure(self._wait("record_saved", since)["path"])
            by_87l = any("87L" in e["elements"] for e in self._log if e["event"] == "trip")
            if self.phasors and by_87l and "ied_voltage_volts" in self.metrics:
                break
        self._wait("blocked")
        self._wait("goose_input")
        self._wait("stream", state="lost")
        self._wait("status", len(self._log))

    def _measure(self, path):
        """RMS phasors of the cycle that starts one after the trip; none if it has a gap."""
        record = read_record(path)
        rate_hz = self._document["ied"]["sample_rate_hz"]
        cycle = rate_hz // self._document["ied"]["frequency_hz"]
        first = round(record.trigger_time * rate_hz) + cycle
        names = [f"{kind}{phase}{end}" for end in ("", "R") for kind in "IV" for phase in "ABC"]
        waves = dict(zip(record.analog_channel_ids, record.analog, strict=True))
        window = np.array([waves[name][first : first + cycle] for name in names])
        if window.shape[1] < cycle or not np.isfinite(window).all():
            return {}
        return dict(zip(names, np.fft.rfft(window)[:, 1] * 2**0.5 / cycle, strict=True))

    def _operate(self):
        socket = "--socket", self._document["control"]["socket"], "--json"
        answers = self._probe.run("ctl", "mode", "test", *socket)
        self._wait("mode", mode="test")
        self._daemon.send_signal(signal.SIGHUP)
        self._wait("reloaded")
        self._path.write_text("no settings")
        self._daemon.send_signal(signal.SIGHUP)
        self._wait("reload_failed")
        return answers
