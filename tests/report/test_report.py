"""`ied report`: its words, and the page in a real browser."""

import json
import re
from unittest.mock import Mock

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

import ied
from ied.errors import InputError
from ied.formats.comtrade.write import Recording, Trace
from ied.location.locator import Location
from ied.report.charts import timelines
from ied.report.page import render
from ied.report.source import gather
from ied.report.verdict import judge
from tests.location.laplace import Case
from tests.location.test_locate import line_of, settings_file
from tests.support.browser import chromium, texts, visit
from tests.support.files import ied_command, json_lines, sample

NAMES = ("<script>", "=1+1", "</script><img src=x>", "{{7*7}}", '"><b id=x>', "&amp;")


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


def view_ms(browser):
    return [float(x) for x in re.findall(r"[\d.]+", texts(browser, "#view")[0])]


def pictures(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('canvas')].map(c => c.toDataURL())"
    )


def verdict(*arguments, **options):
    found = render(gather(*arguments, **options))[1]
    return (
        found.headline,
        " ".join(found.reasons),
        {label: value for label, value, _ in found.facts},
    )


def test_a_contact_that_moved_only_before_the_local_record_began():
    recording = Recording("S", 50, 4000, [Trace("IA", "A", "A", np.zeros(9))])
    contact = "remote: 52a", np.array([-0.3, -0.2, -0.1]), np.array([False, True, False])
    [chart] = timelines(Mock(recording=recording, foreign_digitals=lambda: [contact]))
    assert chart["rows"][0]["spans"] == [[-0.2, -0.1]]


def test_a_field_record_in_the_browser(browser, tmp_path):
    record = sample("comtrade/abb_275kv_cg.cfg")
    result = ied_command("report", record, "--json", cwd=tmp_path)
    assert json_lines(result, "report")[0]["tripped"]
    visit(browser, tmp_path / "abb_275kv_cg.html")
    assert texts(browser, "body > :first-child h1") == ["Tripped Strathmore 275kV"]
    fault_type, began, trip = texts(browser, "#verdict dd b")[:3]
    assert fault_type == "CG"
    assert 970 <= float(began.split()[0]) <= 972 < float(trip.split()[0]) <= 975
    assert "87L Id>Trip C" in texts(browser, ".timeline li")
    assert len(texts(browser, "#phasors svg")) == 3

    # The pointer reads what the file holds: 16-bit counts after a number and a time stamp.
    counts = np.fromfile(record.with_suffix(".dat"), "<i2").reshape(11001, -1)[:, 4 + 2]
    canvas = browser.find_element(By.TAG_NAME, "canvas")
    ActionChains(browser).move_to_element_with_offset(canvas, -150, 0).perform()
    at_ms = float(texts(browser, "#cursor")[0].split()[0])
    shown_a = float(texts(browser, ".key.C output")[0].replace(",", ""))
    assert abs(shown_a) > 1000
    assert shown_a == pytest.approx(np.interp(at_ms, range(11001), counts * 0.1133065), abs=150)

    first, before = view_ms(browser), pictures(browser)
    ActionChains(browser).click_and_hold().move_by_offset(200, 0).release().perform()
    assert view_ms(browser)[0] == pytest.approx(at_ms, abs=0.01)
    assert np.ptp(view_ms(browser)) < np.ptp(first) / 4
    ActionChains(browser).move_to_element(browser.find_element(By.TAG_NAME, "h1")).perform()
    assert all(a != b for a, b in zip(before, pictures(browser), strict=True))
    ActionChains(browser).double_click(canvas).perform()
    assert view_ms(browser) == first
    browser.find_element(By.XPATH, "//button[.='Whole record']").click()
    assert view_ms(browser) == pytest.approx([0, 11000], abs=1)
    assert browser.get_log("browser") == []


def test_names_stay_text(browser, tmp_path):
    case = Case(60, rate_hz=4000, duration_s=0.12, time_s=0.06)
    record = case.write(tmp_path / "<i>.cfg", case.values()[:, :6], NAMES)
    text = record.read_bytes().replace(b"Station", b"</title><script>").replace(b"Trip", b"<u>=1+1")
    record.write_bytes(text)
    local = {"record_currents": NAMES[:3], "record_voltages": NAMES[3:]}
    settings = settings_file(tmp_path, case.line(), local=local)
    ied_command("report", record, "--settings", settings, "-o", tmp_path / "page.html")
    visit(browser, tmp_path / "page.html")
    assert tuple(texts(browser, ".panel .key")) == NAMES
    assert "<u>=1+1" in texts(browser, ".timeline li")
    assert browser.title == "Not judged: </title><script>"
    assert "<i>.cfg" in texts(browser, "#verdict")[0]
    assert len(texts(browser, "script")) == 2 and not texts(browser, "img, u, i, #x")


def test_our_own_record_needs_no_settings(tmp_path):
    line, fault = line_of(sample("vectors/internal_ag.toml"))
    settings = settings_file(tmp_path, line, 60, remote={}, recorder={"directory": str(tmp_path)})
    events = {
        event["event"]: event for event in ied.replay(settings, sample("vectors/internal_ag.cfg"))
    }
    [record] = tmp_path.glob("*.cfg")
    assert not gather(record).replayed
    headline, reasons, facts = verdict(record)
    assert (headline, facts["Fault type"]) == ("Tripped", "AG") and "87L" in reasons
    assert facts["Trip"] == f"{events['trip']['time_s'] * 1e3:.1f} ms"
    assert re.fullmatch(rf"{fault['at_km']} ± [01]\.\d km", facts["Distance"])

    headline, reasons, _ = verdict(record, overrides=["differential.pickup_pu=20"])
    assert headline == "No trip" and "against a restraint of 5,657 A" in reasons

    header = json.loads(record.with_suffix(".hdr").read_text())
    header["events"][0]["time_s"] = "soon"
    record.with_suffix(".hdr").write_text(json.dumps(header))
    with pytest.raises(InputError, match=r"\.hdr: event 1: time_s"):
        gather(record)


def test_why_there_was_no_trip():
    headline, reasons, facts = verdict(sample("vectors/external_bcg_light_load.cfg"))
    assert headline == "No trip" and "outside the line" in reasons and "Trip" not in facts
    headline, _, facts = verdict(sample("comtrade/ge_c60_bg.cfg"))
    assert (headline, facts["Fault type"]) == ("Not judged", "BG")


def test_a_relay_that_was_never_in_service_has_not_judged():
    files = sample("vectors/internal_ag.pcap"), sample("vectors/settings.toml")
    source = gather(files[0], settings_path=files[1], overrides=["remote.sv_id=absent"])
    found = judge(source, None, [Location("none", None, "")])
    assert found.headline == "Not judged" and "in service" in found.reasons[0]


def test_a_capture_and_a_high_rate_record(tmp_path):
    capture = sample("vectors/internal_bcg.pcap")
    with pytest.raises(InputError, match="a capture needs --settings"):
        gather(capture)
    headline, _, facts = verdict(capture, settings_path=sample("vectors/settings.toml"))
    assert (headline, facts["Fault type"]) == ("Tripped", "BCG")

    case = Case(33)
    record = case.write(tmp_path / "fast.cfg", case.values()[:, :6])
    page = render(gather(record, settings_path=settings_file(tmp_path, case.line())))[0]
    assert float(
        re.search(r"<b>([\d.]+) ± [\d.]+ km</b> of 160 km, by travelling_wave", page)[1]
    ) == pytest.approx(33, abs=0.5)


def test_what_to_pass_when_the_channels_are_unclear(tmp_path):
    record = sample("comtrade/abb_float32_ns.cfg")
    with pytest.raises(InputError, match=r"set local\.record_currents.*--settings"):
        gather(record)
    assert "must end in .html" in ied_command("report", record, "-o", tmp_path / "x.cfg").stderr
    assert not list(tmp_path.iterdir())
