"""The front panel: in Chromium against real daemons, and its guards over plain HTTP."""

import json
import signal
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.common.by import By

from ied.testset.child import start_child
from tests.support.browser import chromium
from tests.support.bus import frames_of, make_settings, streams
from tests.support.link import eventually, send, start_relay

pytestmark = pytest.mark.live

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@contextmanager
def served(*words):
    with start_child(["-m", "ied", *map(str, words), "--json"]) as process:
        try:
            first = json.loads(process.stdout.readline())
            assert first["event"] == "panel"
            yield first["url"]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def shown(browser, selector):
    """In one call, as the page may be redrawn at any time."""
    script = (
        "return [...document.querySelectorAll(arguments[0])].filter((e) => e.checkVisibility())"
    )
    return browser.execute_script(script + ".map((e) => e.textContent)", selector)


def test_a_trip_its_report_and_a_daemon_that_dies_and_returns(browser, link, tmp_path):
    settings, socket = make_settings(), tmp_path / "c.sock"
    tables = {"control": {"socket": str(socket)}, "recorder": {"directory": str(tmp_path)}}
    with served("panel", "--socket", socket) as url:
        with start_relay(tmp_path, settings, link.relay, **tables) as relay:
            browser.get(url)
            eventually(lambda: shown(browser, "#link") == ["Live"])
            assert shown(browser, "#lamps .red") == shown(browser, "#controls") == []
            stranger = streams(0.6)[0]
            for sample in stranger:
                sample.sv_id = HOSTILE
            send(link.far, frames_of(stranger))
            eventually(lambda: HOSTILE in "".join(shown(browser, "#events")))
            assert "87L: " in shown(browser, "#troubles")[0] and not shown(browser, "main img")
            send(link.far, frames_of(*streams(0.8, 0.4)))
            eventually(lambda: shown(browser, "#lamps .red")[:2] == ["TRIP", "A"])
            eventually(lambda: shown(browser, "#records a"))
            report = browser.find_element(By.CSS_SELECTOR, "#records a").get_attribute("href")
            relay.process.kill()
            eventually(lambda: shown(browser, "#link") == ["Not live"])
            assert shown(browser, "#live") == shown(browser, "#relays *") == []
        with start_relay(tmp_path, settings, link.relay, **tables):
            eventually(lambda: shown(browser, "#link") == ["Live"] and shown(browser, "#lamps"))
            assert shown(browser, "#lamps .red") == [] and "trip" in shown(browser, "#events td")
            browser.get(report)
            assert shown(browser, "h1")[0].startswith("Tripped")
        browser.get(url)
        loaded = browser.execute_script("return performance.getEntriesByType('resource')")
        assert all(each["name"].startswith(url) for each in loaded)
    eventually(lambda: "server does not answer" in shown(browser, "#gone")[0])


@pytest.mark.alone
def test_the_demo_keeps_a_line_running_and_its_button_throws_a_fault(browser):
    with served("demo", "--panel") as url:
        browser.get(url)
        eventually(lambda: len(shown(browser, "#mimic .closed")) == 6, 60)
        eventually(lambda: any(" kV ∠0°" in text for text in shown(browser, "#phasors text.A")))
        assert shown(browser, "#relays button") == ["LEFT", "RIGHT"]
        browser.find_element(By.ID, "fault").click()
        eventually(lambda: "TRIP" in shown(browser, "#lamps .red"))
        eventually(lambda: shown(browser, "#records a"))
        browser.find_element(By.CSS_SELECTOR, "[data-command=reset]").click()
        eventually(lambda: "command" in shown(browser, "#events td"))


def ask(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.mark.parametrize("allowed", [False, True])
def test_commands_need_the_flag_the_token_and_the_panels_own_page(allowed, link, tmp_path):
    socket = tmp_path / "c.sock"
    with (
        start_relay(
            tmp_path, make_settings(), link.relay, control={"socket": str(socket)}
        ) as relay,
        served("panel", "--socket", socket, *["--allow-control"] * allowed) as url,
    ):
        own, token = urlsplit(url).netloc, urlsplit(url).query
        assert own.startswith("127.0.0.1:") and bool(token) == allowed
        assert json.loads(ask(url, f"/state?{token}")[1])["control"] == allowed
        command = "/command?command=mode&value=test&relay=LINE1&"
        for path, method, headers in (
            ("/state", "GET", {"Host": "other.example"}),
            ("/state", "GET", {"Host": f"{own}.other.example"}),
            ("/state", "GET", {"Origin": "http://other.example"}),
            (command + token, "POST", {"Origin": "null"}),
            (command + "token=wrong", "POST", {}),
            (command + "token=", "POST", {}),
        ):
            assert ask(url, path, method, **headers)[0] == 403
        assert ask(url, command + token)[0] == 405
        assert ask(url, "/report/LINE1/..%2Frelay")[0] == 404
        assert not relay.named("command")
        assert ask(url, command + token, "POST", Origin=f"http://{own}")[0] == (
            200 if allowed else 403
        )
        assert not allowed or relay.wait_for("command")["origin"] == "panel"
