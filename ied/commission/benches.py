"""The relay under test: an engine in this process, or whatever answers on a link."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ied.bus.wire import Decoder, GooseFrame
from ied.commission.methods import TRIP, Spans
from ied.errors import RunError
from ied.formats.model import goose_members
from ied.formats.model.data_sets import members_on_offer
from ied.formats.states import Step, synthesise
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.settings.relay import Settings
from ied.testset.fire import TestSet

_TRIES, _STALL_S = 4, 0.005


def _spans(
    heard: Iterable[tuple[float, GooseFrame]], members: dict[str, int], signal: str
) -> Spans:
    edges: list[float] = []
    for time_s, frame in heard if signal in members else ():
        if bool(frame.is_set(members[signal])) != len(edges) % 2:
            edges.append(time_s)
    return list(zip(edges[::2], [*edges[1::2], math.inf], strict=False))


def _numbered(settings: Settings) -> dict[str, int]:
    return {member.reference: k for k, member in enumerate(goose_members(settings), 1)}


class OfflineBench:
    """Each shot meets a fresh relay, whose GOOSE also has every start."""

    def __init__(self, relay: Settings) -> None:
        usual = relay.model_copy(update={"goose": relay.goose.model_copy(update={"members": None})})
        starts = [name for name in members_on_offer(relay) if name.endswith(".Str.general")]
        members = tuple(dict.fromkeys([*_numbered(usual), *starts]))
        self._settings = relay.model_copy(
            update={"goose": relay.goose.model_copy(update={"members": members})}
        )
        self._members = _numbered(self._settings)
        self._feed, self._decoder = Feed.of_samples(relay), Decoder()

    def sees(self, signal: str) -> bool:
        """An element that the relay lacks is one that never answers."""
        return True

    def play(self, steps: Sequence[Step]) -> Callable[[str], Spans]:
        run = Replay([Engine(self._settings, self._feed)], keep_goose=True)
        list(run.samples(synthesise(steps, self._feed.rate_hz)))
        frames = ((utc_ns / 1e9, self._decoder.decode(data)) for utc_ns, data in run.goose)
        heard = [(time_s, frame) for time_s, frame in frames if isinstance(frame, GooseFrame)]
        return partial(_spans, heard, self._members)


class LiveBench:
    def __init__(
        self, test_set: TestSet, relay: Settings, trip_member: int | None, rest: Step
    ) -> None:
        """With `trip_member`, the relay is another make, and its trip stands for every element."""
        self._test_set, self._rate_hz, self._rest = test_set, relay.rate_hz, rest
        self._members = _numbered(relay)
        if trip_member:
            operations = (name for name in members_on_offer(relay) if name.endswith(".Op.general"))
            self._members = dict.fromkeys([TRIP, *operations], trip_member)
        self.stalled_shots = 0

    def sees(self, signal: str) -> bool:
        return signal in self._members

    def play(self, steps: Sequence[Step]) -> Callable[[str], Spans]:
        """A shot in which this host stalled is played again."""
        waveforms, end_s = (
            synthesise([*steps, self._rest], self._rate_hz),
            sum(s.duration_s for s in steps),
        )
        for _ in range(_TRIES):
            heard, late_s = self._test_set.record(waveforms)
            if late_s < _STALL_S:
                break
        self.stalled_shots += late_s >= _STALL_S
        if not self._test_set.has_heard:
            others = ", ".join(sorted(self._test_set.others)) or "none"
            raise RunError(
                f"the relay's GOOSE was not heard; name it with --goose. Heard: {others}"
            )
        return partial(_spans, [item for item in heard if 0 < item[0] <= end_s], self._members)
