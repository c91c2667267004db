"""Plots of a campaign, and of one of its cases."""

import math
from pathlib import Path

import numpy as np

from ied.campaign.results import ALL, Results, Rows, column, with_outcome
from ied.events import Event
from ied.formats.waveforms import Waveforms
from ied.plots import figure, label
from ied.settings.bus import SUFFIXES

_FAILURE_COLOURS = {
    "false_trip": "tab:red",
    "missed_trip": "tab:orange",
    "wrong_phases": "tab:purple",
    "wrong_type": "tab:blue",
    "wrong_sequence": "tab:brown",
    "refused": "tab:grey",
    "blocked": "tab:olive",
}
_DOTS_MAX = 50_000
_STEPS_MAX = 12


def _times(path: Path, variants: dict[str, Rows]) -> None:
    with figure(path, 11, 4.5) as page:
        shares, by_ohm = page.subplots(1, 2)
        for name, rows in variants.items():
            colour = shares.ecdf(column(rows, "trip_ms"), label=label(name)).get_color()
            ohms = np.maximum(rows["resistance_ohm"], 0.01)
            by_ohm.plot(ohms, rows["trip_ms"], ".", color=colour, markersize=2, alpha=0.5)
        shares.set(xlabel="Trip time, ms", ylabel="Share of trips")
        by_ohm.set(xlabel="Fault resistance, Ω", ylabel="Trip time, ms", xscale="log")
        by_ohm.xaxis.set_major_formatter("{x:g}")
        if shares.lines:
            shares.legend()


def _failures(path: Path, results: Results) -> None:
    shown = list(results.variants.items())[:12]
    families = list(results.families(shown[0][1]))
    with figure(path, 3 + 2 * len(shown), 1.8 + 0.25 * len(families)) as page:
        panels = page.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
        for panel, (name, rows) in zip(panels, shown, strict=True):
            groups, left = results.families(rows).values(), [0.0] * len(families)
            for outcome, colour in _FAILURE_COLOURS.items():
                shares = [100 * len(with_outcome(g, outcome)) / len(g) for g in groups]
                panel.barh(
                    families, shares, left=left, color=colour, label=outcome.replace("_", " ")
                )
                left = [a + b for a, b in zip(left, shares, strict=True)]
            panel.set(title=name, xlabel="% of cases", xlim=(0, 100))
        panels[0].invert_yaxis()
        page.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _coverage(path: Path, variants: dict[str, Rows]) -> None:
    """How fast each fault on the line was found, by its place and its resistance."""
    shown = list(variants.items())[:6]
    with figure(path, 1 + 5 * len(shown), 4.2) as page:
        for panel, (name, rows) in zip(
            page.subplots(1, len(shown), squeeze=False)[0], shown, strict=True
        ):
            inside = rows[np.isfinite(rows["at_pu"])]
            hit, missed = (
                inside[np.isfinite(inside["trip_ms"])],
                inside[np.isnan(inside["trip_ms"])],
            )
            panel.scatter(column(missed, "at_pu"), column(missed, "resistance_ohm"), 4, "lightgrey")
            dots = panel.scatter(
                column(hit, "at_pu"), column(hit, "resistance_ohm"), 6, column(hit, "trip_ms")
            )
            page.colorbar(dots, label="Operating time, ms; grey where it did not operate")
            panel.set(
                title=name, xlabel="Place, per unit of the line", ylabel="Fault resistance, Ω"
            )


def _is_swept(rows: Rows) -> bool:
    """Every place with every source, as no short run of drawn cases has."""
    counts = [len(np.unique(column(rows, key))) for key in ("sir", "at_pu")]
    is_grid = len(np.unique(rows[["sir", "at_pu"]])) == math.prod(counts)
    return is_grid and all(1 < count <= _STEPS_MAX for count in counts)


def _by_source(path: Path, results: Results) -> None:
    """Where a family sweeps the place and the source: the mean time, while every case operates."""
    panels = [
        (f"{variant}: {family}", rows)
        for variant, every in results.variants.items()
        for family, rows in results.families(every).items()
        if family != ALL and "*" not in family and _is_swept(rows)
    ][:_STEPS_MAX]
    if not panels:
        return
    width = min(len(panels), 4)
    height = math.ceil(len(panels) / width)
    with figure(path, 1.5 + 3.6 * width, 3.2 * height) as page:
        axes = page.subplots(height, width, sharex=True, sharey="row", squeeze=False).flat
        for panel, (title, rows) in zip(axes, panels, strict=False):
            places = np.unique(column(rows, "at_pu"))
            for sir in np.unique(column(rows, "sir")):
                own = rows[rows["sir"] == sir]
                times_ms = [own["trip_ms"][own["at_pu"] == place].mean() for place in places]
                panel.plot(places, times_ms, ".-", label=f"{sir:.2g}")
            panel.set(title=title, xlabel="Place, per unit of the line", ylabel="Mean time, ms")
            panel.set_xlim(-0.02, places[-1] + 0.02)
        page.legend(*axes[0].get_legend_handles_labels(), title="SIR", loc="outside right center")


def _thinned(rows: Rows) -> Rows:
    return (
        rows if len(rows) <= _DOTS_MAX else np.random.default_rng(0).choice(rows, _DOTS_MAX, False)
    )


def plot_campaign(directory: Path, results: Results) -> None:
    variants = {name: _thinned(rows) for name, rows in results.variants.items()}
    if timed := {name: rows for name, rows in variants.items() if len(column(rows, "trip_ms"))}:
        _times(directory / "times.png", timed)
        _coverage(directory / "coverage.png", timed)
        _by_source(directory / "sources.png", results)
    _failures(directory / "failures.png", results)


def plot_case(path: Path, title: str, waveforms: Waveforms, events: list[Event]) -> None:
    times_ms = waveforms.times_s * 1e3
    with figure(path, 10, 7) as page:
        panels = page.subplots(3, sharex=True)
        for phase, panel in zip("ABC", panels, strict=True):
            local, *others = (
                waveforms[n] for end in SUFFIXES.values() if (n := f"I{phase}{end}") in waveforms
            )
            panel.plot(times_ms, local, label="local")
            panel.plot(times_ms, -sum(others), label="remote, through")
            panel.plot(times_ms, local + sum(others), "k", linewidth=0.7, label="difference")
            panel.set(ylabel=f"Phase {phase}, A")
            for event in events:
                if event["event"] == "operate" and phase in event["phases"]:
                    panel.axvline(event["time_s"] * 1e3, color="tab:red", linestyle="--")
        panels[0].set(title=title)
        panels[0].legend(loc="upper left")
        panels[-1].set(xlabel="Time, ms; dashed where an element operates")
