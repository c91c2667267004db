"""Prometheus metrics. A scrape reads the last snapshot, on a thread of its own."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from ied.daemon.loop import BUCKET_LIMITS_NS, Histogram, Snapshot
from ied.events import Event, streams_in
from ied.settings.relay import MODES, Settings
from ied.settings.services import Metrics

REFRESH_S = 0.5

_TOTALS = {
    "frames": "Frames that reached the real-time thread",
    "malformed_frames": "Frames that could not be decoded",
    "deadline_misses": "Frames decided more than a sample period after their arrival",
    "kernel_drops": "Frames that the kernel dropped",
    "send_errors": "GOOSE frames that could not be sent",
    "events_lost": "Events that did not reach the log",
}
_RELAY_COUNTS = {
    "trips": "Times that the trip output rose",
    "samples_bridged": "Missing samples that were interpolated",
    "samples_lost": "Missing samples that were too many to interpolate",
    "goose_frames": "GOOSE frames sent",
}
_STREAM_COUNTS = {
    "samples": "Samples received",
    "duplicates": "Samples received twice",
    "ignored": "Samples that were set aside",
    "restarts": "Times that the sample counter started afresh",
}


def _histogram(name: str, text: str, histogram: Histogram) -> Metric:
    """The core's buckets are too many for a time series: one limit is kept in each octave."""
    running = list(accumulate(histogram.counts))
    buckets, last_ns = [], 0
    for limit_ns, count in zip(BUCKET_LIMITS_NS[:-1], running, strict=False):
        if max(1000, 2 * last_ns) <= limit_ns <= 2e9:
            buckets.append((repr(limit_ns / 1e9), count))
            last_ns = limit_ns
    return HistogramMetricFamily(
        f"ied_{name}_seconds", text, [*buckets, ("+Inf", running[-1])], histogram.sum_ns / 1e9
    )


def _gauge(
    name: str, text: str, labels: str, values: dict[tuple[str, ...], float | None]
) -> Metric:
    family = GaugeMetricFamily(f"ied_{name}", text, labels=labels.split())
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family


def _counters(
    prefix: str, texts: dict[str, str], labels: str, rows: dict[tuple[str, ...], Event]
) -> Iterator[Metric]:
    for name, text in texts.items():
        family = CounterMetricFamily(f"{prefix}_{name}", text, labels=labels.split())
        for key, row in rows.items():
            family.add_metric(key, row[name])
        yield family


def _of_relays(statuses: list[Event]) -> Iterator[Metric]:
    relays: dict[tuple[str, ...], Event] = {(s["relay"],): s for s in statuses}
    ends = {(*key, end): s[end] for key, s in relays.items() for end in streams_in(s)}

    def within(
        rows: dict[tuple[str, ...], Event], field: str
    ) -> Iterator[tuple[tuple[str, ...], Any]]:
        for key, row in rows.items():
            yield from (((*key, name), value) for name, value in row.get(field, {}).items())

    yield from _counters("ied", _RELAY_COUNTS, "relay", relays)
    yield from _counters("ied_stream", _STREAM_COUNTS, "relay end", ends)
    yield _gauge(
        "tripped",
        "1 while the trip output is up",
        "relay",
        {k: bool(s["tripped"]) for k, s in relays.items()},
    )
    yield _gauge(
        "mode",
        "1 for the mode in force",
        "relay mode",
        {(*k, m): s["mode"] == m for k, s in relays.items() for m in MODES},
    )
    yield _gauge(
        "simulation",
        "1 while simulated frames are accepted",
        "relay",
        {k: s["simulation"] for k, s in relays.items()},
    )
    yield _gauge(
        "stream_ok",
        "1 while the stream is sound",
        "relay end",
        {k: end["state"] == "ok" for k, end in ends.items()},
    )
    yield _gauge(
        "element_blocked",
        "1 while the element cannot operate",
        "relay element",
        {k: state != "ok" for k, state in within(relays, "elements")},
    )
    yield _gauge(
        "input_ok",
        "1 while the GOOSE input is sound",
        "relay input",
        {k: state == "ok" for k, state in within(relays, "inputs")},
    )
    yield _gauge(
        "current_amperes", "Primary RMS", "relay end phase", dict(within(ends, "current_a"))
    )
    yield _gauge("voltage_volts", "Primary RMS", "relay end phase", dict(within(ends, "voltage_v")))


class Exporter(Collector):
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._latest: tuple[Snapshot | None, int] = None, 0
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        try:
            self._server, _ = start_http_server(metrics.port, metrics.address, registry)
        except OSError as error:
            cause = f"cannot listen on {metrics.address}:{metrics.port}: {error.strerror}"
            raise settings.refusal("metrics", cause) from None

    def update(self, snapshot: Snapshot | None, events_lost: int) -> None:
        self._latest = snapshot, events_lost

    def collect(self) -> Iterator[Metric]:
        snapshot, events_lost = self._latest
        yield _gauge("up", "1 while the real-time thread answers", "", {(): bool(snapshot)})
        if not snapshot:
            return
        yield from _counters(
            "ied", _TOTALS, "", {(): snapshot.totals | {"events_lost": events_lost}}
        )
        yield _histogram("response", "From a frame's arrival to the decision", snapshot.response)
        yield _histogram("processing", "From picking it up to the decision", snapshot.processing)
        yield from _of_relays(snapshot.relays)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
