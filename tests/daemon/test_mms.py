"""The MMS server, with open61850 and libiec61850 as its clients."""

import os
import queue
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

import pytest
from open61850 import goose, scl
from open61850.data import BoolData, VisibleStringData
from open61850.mms import MmsClient, MmsError, decode_report, discover, is_report, operate, rcb
from open61850.mms.model import compare
from open61850.mms.pdu import ObjectName
from open61850.mms.reference import to_object_name

from ied.daemon.mms.readings import Readings
from ied.formats.model.nodes import logical_nodes
from ied.testset.example import CONDUCTORS
from tests.support.bus import frames_of, goose_frame, make_settings, streams, tlv
from tests.support.files import ied_command
from tests.support.link import Sniffer, eventually, next_status, send, settings_file, start_relay

pytestmark = pytest.mark.live
EVERYTHING = {
    "line": {"voltage_kv": 220, "length_km": 50, **CONDUCTORS},
    "incremental": {},
    "teleprotection": {"remote_relay": "FAR", "transfer_trip": True},
    "distance": {},
    "switch_onto_fault": {},
    "reclose": {},
    "synch_check": {},
    "breaker_failure": {"backup_ms": 5000, "retrip_ms": 5000},
    "directional_earth": {"pickup_a": 40_000},
    "overcurrent": {"instantaneous_a": 50_000, "pickup_a": 40_000},
}
_ports = count(10_200)


def listening(relay, since=0):
    return relay.wait_for("mms", since, lambda e: e["state"] == "listening")


@contextmanager
def serving(directory, link, settings=None, mms=(), **tables):
    mms = {"port": next(_ports), **dict(mms)}
    with start_relay(
        directory, settings or make_settings(), link.relay, mms=mms, **tables
    ) as relay:
        relay.port = listening(relay)["port"]
        yield relay
    assert not relay.named("internal_error")


def read(client, reference):
    return client.read(f"LINE1PROT/{reference}").value


def fault(link):
    send(link.far, frames_of(*streams(0.3, 0.2)))


def trip_reports(messages, name="PTRC1$ST$Tr"):
    """PTRC1.Tr as general, phsA, phsB, phsC, q and t, each time that it is reported."""
    while True:
        message = messages.get(timeout=30)
        for entry in decode_report(message).entries if is_report(message) else ():
            if entry.reference.endswith(name):
                yield [member.value for member in entry.value.members]


def subscribe(client, name):
    block = ObjectName(f"LLN0${name}", "LINE1PROT")
    client.write(f"LINE1PROT/LLN0${name}$RptEna", BoolData(True))
    assert rcb.read_status(client, block).rpt_ena


@pytest.mark.parametrize("keys", [{}, EVERYTHING], ids=["plain", "everything"])
def test_the_cid_the_server_and_the_goose_agree(link, tmp_path, keys):
    settings, cid = make_settings(trip__pulse_ms=10_000, **keys), tmp_path / "relay.cid"
    recorder = {"directory": str(tmp_path / "records")}
    with (
        Sniffer(link.far) as sniffer,
        serving(tmp_path, link, settings, recorder=recorder) as relay,
        MmsClient.connect("127.0.0.1", relay.port) as client,
    ):
        assert ied_command("scl", "export", tmp_path / "relay.toml", "-o", cid).returncode == 0
        assert compare(scl.load_model(cid), discover(client)) == []
        [device] = scl.load_ieds(cid)
        for data_set in device.data_sets:
            served = client.get_data_set_members(data_set.object_name)
            assert served == list(map(to_object_name, data_set.references()))

        [block] = device.goose_controls
        [members] = [s.references() for s in device.data_sets if s.name == block.dat_set]
        fault(link)
        relay.wait_for("trip")

        def on_the_wire():
            return goose.decode_goose_frame(sniffer.frames[-1][1])

        eventually(lambda: on_the_wire()[1].all_data == client.read_many(members))
        frame, pdu = on_the_wire()
        assert [value.value for value in pdu.all_data[:4]] == [True] * 4
        assert read(client, "LLN0$GO$gcbTrip$GoEna") is True
    assert (pdu.gocb_ref, pdu.dat_set) == (block.gocb_ref, block.data_set_reference)
    assert (pdu.go_id, pdu.conf_rev) == (block.go_id, block.conf_rev)
    assert (frame.dst_mac, frame.app_id) == (block.address.mac, block.address.app_id)


@pytest.mark.parametrize("block", ["BR$brcbStatus01", "RP$urcbStatus02"])
def test_a_trip_is_reported_with_its_own_time(link, tmp_path, block):
    messages = queue.Queue()
    with (
        serving(tmp_path, link, make_settings(trip__pulse_ms=1)) as relay,
        MmsClient.connect("127.0.0.1", relay.port, on_information_report=messages.put) as client,
    ):
        if block.startswith("RP"):
            subscribe(client, block)
        fault(link)
        relay.wait_for("trip_reset")
        if block.startswith("BR"):  # it has kept what happened while nobody listened
            subscribe(client, block)
        reports = trip_reports(messages)
        rise = next(report for report in reports if report[0])
        assert next(reports)[0] is False
    assert rise[:5] == [True, True, True, True, b"\0\0"]
    logged = datetime.fromisoformat(relay.named("trip")[0]["timestamp"])
    assert abs((rise[5] - logged).total_seconds()) < 3e-6


def test_each_record_is_one_pulse(link, tmp_path):
    messages = queue.Queue()
    with (
        serving(tmp_path, link, recorder={"directory": str(tmp_path / "records")}) as relay,
        MmsClient.connect("127.0.0.1", relay.port, on_information_report=messages.put) as client,
    ):
        subscribe(client, "BR$brcbStatus01")
        made = (report[0] for report in trip_reports(messages, "RDRE1$ST$RcdMade"))
        for _ in range(2):
            fault(link)
            assert any(made) and next(made) is False


def test_lgos_shows_the_subscription_and_not_the_signals_quality(link, tmp_path):
    settings = make_settings(inputs__breaker_closed={"gocb_ref": "FAR/LLN0$GO$gcb"})
    invalid = goose_frame([tlv(0x83, b"\1"), tlv(0x84, b"\3\x40\0")], 1, allowed_ms=60_000)
    with (
        serving(tmp_path, link, settings) as relay,
        MmsClient.connect("127.0.0.1", relay.port) as client,
    ):
        assert read(client, "LGOS1$ST$St$stVal") is False
        send(link.far, [(0, invalid)])
        relay.wait_for("goose_input", where=lambda e: e["state"] == "invalid")
        eventually(lambda: read(client, "LGOS1$ST$St$stVal"))


def test_measurements_and_supervision_follow_the_streams(link, tmp_path):
    with serving(tmp_path, link) as relay, MmsClient.connect("127.0.0.1", relay.port) as client:
        assert read(client, "LSVS1$ST$St$stVal") is False
        assert read(client, "MMXU1$MX$A$phsA$q")[0] == 0x40
        assert read(client, "LLN0$ST$Health$stVal") == 3
        healthy = {
            "MMXU2$MX$A$phsB$cVal$mag$f": pytest.approx(1000, abs=0.2),
            "MMXU1$MX$PhV$phsC$cVal$mag$f": pytest.approx(127e3, abs=2),
            "MMXU1$MX$A$phsA$q": b"\0\0",
            "LSVS2$ST$St$stVal": True,
            "PDIF1$ST$Blk$stVal": False,
            "LLN0$ST$Health$stVal": 1,
        }

        def look():
            eventually(lambda: {name: read(client, name) for name in healthy} == healthy)

        send(link.far, frames_of(*streams(2)), look)
        eventually(lambda: read(client, "PDIF1$ST$Blk$stVal"))


def test_the_distance_comes_with_its_uncertainty():
    settings, readings = make_settings(line=EVERYTHING["line"]), Readings({})
    readings.take_snapshot({"mode": "on"}, {"marks": 0, "set": []}, set())
    items = {f"{n.name}.{item.name}": item for n in logical_nodes(settings) for item in n.objects}

    def shown():
        return [dict(readings.read(items[name]))[""] for name in ("RFLO1.FltDiskm", "GGIO1.AnIn1")]

    readings.take_event({"event": "fault", "distance_km": 20.5, "uncertainty_km": 0.7})
    assert shown() == [{"mag.f": 20.5, "q": 0}, {"mag.f": 0.7, "q": 0}]
    readings.take_event({"event": "fault"})
    assert all(value["q"] for value in shown())


def test_writes_and_controls_are_refused_by_default(link, tmp_path):
    with serving(tmp_path, link) as relay, MmsClient.connect("127.0.0.1", relay.port) as client:
        for name, value in ("LLN0.Mod", 5), ("LPHD1.Sim", True), ("LLN0.LEDRs", True):
            with pytest.raises(MmsError):
                operate(client, f"LINE1PROT/{name}", value)
        for name, value in (
            ("LLN0$DC$NamPlt$vendor", VisibleStringData("other")),
            ("PTRC1$ST$Tr$general", BoolData(True)),
            ("LLN0$GO$gcbTrip$GoEna", BoolData(False)),
        ):
            with pytest.raises(MmsError):
                client.write(f"LINE1PROT/{name}", value)
        refusal = relay.wait_for("mms", where=lambda e: e["state"] == "refused")
        assert "mms.allow_control" in refusal["message"]
        assert next_status(relay)["mode"] == "on" and not relay.named("command")
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.2", relay.port))
        held = Path(f"/proc/{listening(relay)['pid']}/status").read_text().split("CapPrm:")[1]
        assert int(held.split()[0], 16) == 1 << 10


def test_controls_work_when_allowed(link, tmp_path):
    with (
        serving(tmp_path, link, mms={"allow_control": True}) as relay,
        MmsClient.connect("127.0.0.1", relay.port) as client,
    ):
        for value, options in (9, {}), (5, {"test": True}):
            with pytest.raises(MmsError):
                operate(client, "LINE1PROT/LLN0.Mod", value, **options)
        operate(client, "LINE1PROT/LLN0.Mod", 3)
        operate(client, "LINE1PROT/LPHD1.Sim", True)
        relay.wait_for("status", where=lambda s: s["mode"] == "test" and s["simulation"])
        eventually(lambda: read(client, "PDIF1$ST$Beh$stVal") == 3)
        for name in "PDIF1$ST$Blk$q", "LSVS1$ST$St$q", "MMXU1$MX$A$phsA$q", "PTRC1$ST$Tr$q":
            assert read(client, name)[1] == 0x10, name  # test, and not operatorBlocked
        assert read(client, "LLN0$ST$Mod$q") == b"\0\0"
        with pytest.raises(MmsError):
            operate(client, "LINE1PROT/LLN0.LEDRs", True)
        operate(client, "LINE1PROT/LLN0.LEDRs", True, test=True)
        assert relay.wait_for("command", where=lambda e: e["command"] == "reset")
    assert [e["value"] for e in relay.named("command")] == ["test", True, None]
    assert relay.named("command")[0]["origin"].startswith("mms 127.0.0.1")


DOWNLOAD = """
import sys
import pyiec61850.pyiec61850 as c
from pyiec61850.mms import MMSClient

port, target, *names = sys.argv[1:]
client = MMSClient()
client.connect("127.0.0.1", int(port))
for name in names:
    c.IedConnection_deleteFile(client._connection, name)
    try:
        client.download_file(name, target + "/" + name.split("/")[-1])
        print("sent")
    except Exception:
        print("refused")
"""


def test_records_can_be_downloaded_and_nothing_else(link, tmp_path):
    (records := tmp_path / "records").mkdir()
    (records / "notes.txt").write_text("private")
    with (
        serving(tmp_path, link, recorder={"directory": str(records)}) as relay,
        MmsClient.connect("127.0.0.1", relay.port) as client,
    ):
        fault(link)
        data = Path(relay.wait_for("record_saved")["path"]).with_suffix(".dat")
        eventually(lambda: read(client, "RDRE1$ST$FltNum$stVal"))
        names = f"/COMTRADE/{data.name}", "COMTRADE/notes.txt", f"../..{records}/notes.txt"
        command = [sys.executable, "-c", DOWNLOAD, str(relay.port), tmp_path, *names]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
        listing = client.request(bytes.fromhex("bf4d00"))  # FileDirectory, of everything
    assert result.stdout.split() == ["sent", "refused", "refused"], result.stderr
    assert (tmp_path / data.name).read_bytes() == data.read_bytes()
    assert f"COMTRADE/{data.name}" in repr(listing) and "notes" not in repr(listing)


def test_a_killed_server_and_a_bad_reload_leave_the_next_fault_tripping(link, tmp_path):
    with Sniffer(link.far) as sniffer, serving(tmp_path, link) as relay:
        seen, first = len(relay.events), listening(relay)["pid"]
        os.kill(first, signal.SIGKILL)
        relay.wait_for("mms", seen, lambda e: e["state"] == "down")
        (tmp_path / "relay.toml").write_text("[ied]\nfrequency_hz = 55\n[local]\n")
        relay.process.send_signal(signal.SIGHUP)
        assert "line 2: ied.frequency_hz" in relay.wait_for("reload_failed")["message"]
        second = listening(relay, seen)["pid"]
        os.kill(second, signal.SIGSTOP)  # nor does one that hangs matter
        fault(link)
        eventually(lambda: sniffer.trip_edges == [True, False])
        relay.wait_for("trip_reset")
        os.kill(second, signal.SIGCONT)
        with MmsClient.connect("127.0.0.1", relay.port) as client:
            assert read(client, "LLN0$ST$Mod$stVal") == 1
    assert first != second and not Path(f"/proc/{second}").exists()


def test_a_reload_keeps_the_clients_unless_the_model_changes(link, tmp_path):
    def reload(**keys):
        seen, settings = len(relay.events), make_settings(**keys)
        settings_file(tmp_path / "relay.toml", settings, link.relay, mms={"port": relay.port})
        relay.process.send_signal(signal.SIGHUP)
        assert relay.wait_for("reloaded", seen)["changed"]
        return seen

    with serving(tmp_path, link) as relay:
        with MmsClient.connect("127.0.0.1", relay.port) as client:
            reload(ied__mode="blocked")
            eventually(lambda: read(client, "LLN0$ST$Mod$stVal") == 2)
        listening(relay, reload(overcurrent__pickup_a=2000))
        with MmsClient.connect("127.0.0.1", relay.port) as client:
            assert read(client, "PTOC1$ST$Op$general") is False


def test_a_port_in_use_is_named_and_no_trip_is_missed_meanwhile(link, tmp_path):
    port = next(_ports)
    with (
        socket.create_server(("127.0.0.1", port)) as squatter,
        start_relay(tmp_path, make_settings(), link.relay, mms={"port": port}) as relay,
    ):
        assert f"127.0.0.1:{port}: Address already in use" in relay.wait_for("mms")["message"]
        fault(link)
        relay.wait_for("trip_reset")
        squatter.close()
        listening(relay)
        messages = queue.Queue()
        with MmsClient.connect("127.0.0.1", port, on_information_report=messages.put) as client:
            subscribe(client, "BR$brcbStatus01")
            assert any(report[0] for report in trip_reports(messages))


def test_without_the_extra_the_message_says_what_to_install(link, tmp_path):
    path = settings_file(tmp_path / "relay.toml", make_settings(), link.relay, mms={})
    hidden = "import sys; sys.modules['pyiec61850'] = None; from ied.cli import main; main()"
    command = [sys.executable, "-c", hidden, "run", path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2 and "pip install '.[mms]'" in result.stderr
