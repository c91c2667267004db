"""One case of a campaign, saved as ordinary files that the other commands take."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from ied.campaign.cases import Case
from ied.campaign.charts import plot_case
from ied.campaign.judge import Row, attempts
from ied.errors import file_errors
from ied.events import Event
from ied.settings.campaign import Variant
from ied.simulator.files import save_capture, save_record


def _moved(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Users' code is found from the settings' folder, and these are saved in another."""
    for element in settings.get("element", ()):
        for key in element.keys() & {"python", "library"}:
            element[key] = str(folder / Path(element[key]).expanduser())
    return settings


def rerun(
    case: Case, variants: tuple[Variant, ...], scenario_path: Path, plots: bool = True
) -> Iterator[tuple[Row, list[Event], Path]]:
    """For each variant: its row, its events, and the stem of its settings, record and plot."""
    scenario = case.scenario()
    with file_errors(scenario_path, "write"):
        scenario_path.write_text(tomli_w.dumps(case.document), "utf-8")
    for k, (row, waveforms, events) in enumerate(attempts(case, variants)):
        # A variant's name may not suit a file.
        stem = scenario_path.with_name(f"{scenario_path.stem}-relay{k + 1}")
        settings = tomli_w.dumps(_moved(case.settings_document(scenario, variants[k]), case.folder))
        with file_errors(stem.parent, "write"):
            stem.with_suffix(".toml").write_text(settings, "utf-8")
        save_record(stem.with_suffix(".cfg"), scenario, waveforms)
        if scenario.needs_frames and not variants[k].locate:
            save_capture(
                stem.with_suffix(".pcap"), scenario, waveforms, case.settings(scenario, variants[k])
            )
        if plots:
            title = f"Case {case.number}, {row['family']}, {row['variant']}: {row['outcome']}"
            plot_case(stem.with_suffix(".png"), title, waveforms, events)
        yield row, events, stem
