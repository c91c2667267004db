"""A user's C element on the real-time thread."""

import pytest

from ied.daemon.client import ask
from ied.errors import InputError
from ied.testset.child import RelayProcess
from tests.support.bus import frames_of, streams
from tests.support.elements import EXAMPLES, build, c_element, settings_path
from tests.support.link import Sniffer, eventually, send

pytestmark = pytest.mark.live


def start(folder, element, link):
    ied = {"frequency_hz": 50, "sample_rate_hz": 4000}
    return RelayProcess(
        [settings_path(folder, element, ied=ied, network={"interface": link.relay})]
    )


def test_the_example_trips_and_has_its_own_members(link, tmp_path):
    build(EXAMPLES / "bayes.c", tmp_path / "bayes.so")
    bayes = {"name": "BAYES", "library": "bayes.so", "parameters": {"pickup_a": 800}}
    with Sniffer(link.far) as sniffer, start(tmp_path, bayes, link) as relay:
        send(link.far, frames_of(*streams(0.3, 0.2)))
        trip = relay.wait_for("trip")
        assert trip["elements"] == ["BAYES"] and 0.2 < trip["time_s"] < 0.21
        frame = eventually(lambda: next((m for m in sniffer.messages if m.is_set(1)), None))
    assert [frame.is_set(member) for member in range(12, 17)] == [True, True, False, False, False]


def test_a_reload_takes_up_a_library_that_was_overwritten(link, tmp_path):
    with start(tmp_path, c_element(tmp_path), link) as relay:
        control = relay.named("ready")[0]["control_socket"]
        assert not ask(control, command="reload")[0]["changed"]
        (tmp_path / "mine.so").write_bytes(b"half a build")
        with pytest.raises(InputError, match="not a shared library"):
            ask(control, command="reload")
        send(link.far, frames_of(*streams(0.1)))
        relay.wait_for("unblocked", where=lambda event: event["element"] == "MINE")
        assert not relay.named("trip")

        c_element(tmp_path, step="operate = IED_B;")
        assert ask(control, command="reload")[0]["changed"]
        send(link.far, frames_of(*streams(0.1)))
        assert relay.wait_for("trip")["elements"] == ["MINE"]
