import csv

import pytest

from ied.campaign.cases import Plan
from ied.campaign.results import Results, figures, shortfalls
from ied.campaign.runner import run_cases, select
from ied.campaign.verdicts import by_direction
from ied.testset import example
from tests.support.campaigns import results_of
from tests.support.files import CONFIG, ied_command, json_lines

SMALL = f"""
[set]
scenario = "{CONFIG}/scenarios/corridor_500kv.toml"
source.1.angle_deg = 0
line.1.length_km = 350
fault.1.type = "ABC"
fault.1.resistance_ohm = {{ uniform = [1, 10] }}

[[family]]
name = "=1+1"
cases = 2
sweep."fault.1.line" = ["L-R", "R-X"]

[[variant]]
name = "secure"

[[variant]]
name = "published"
set.differential.mode = "published"
"""


def run(tmp_path, *options, text=SMALL):
    (tmp_path / "c.toml").write_text(text)
    return ied_command("campaign", tmp_path / "c.toml", "-o", tmp_path, "--json", *options)


def cases(tmp_path):
    with (tmp_path / "cases.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_false_trip_fails_the_run_and_can_be_looked_at(tmp_path):
    assert run(tmp_path).returncode == 1
    wrong = [row for row in cases(tmp_path) if row["outcome"] == "false_trip"]
    assert {row["variant"] for row in wrong} == {"published"}
    assert wrong[0]["family"] == "'=1+1"
    assert list(tmp_path.glob("*.png"))

    again = json_lines(run(tmp_path, "--case", wrong[0]["case"]), "case")
    assert [row["outcome"] for row in again] == ["ok", "false_trip"]
    assert json_lines(ied_command("inspect", again[1]["files"] + ".cfg", "--json"), "record")


def test_cases_depend_on_the_seed_alone(tmp_path):
    results = []
    for options in ("--jobs", 1), ("--jobs", 2), ("--seed", 5):
        run(tmp_path, "--no-plots", *options)
        results.append(cases(tmp_path))
    assert results[0] == results[1] != results[2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("uniform = [1, 10]", "uniform = [1]", "resistance_ohm"),
        ("length_km", "lenght_km", "length_km"),
        ("cases = 2", "cases = 0", "cases"),
    ],
)
def test_a_wrong_campaign_names_its_cause(tmp_path, old, new, message):
    result = run(tmp_path, text=SMALL.replace(old, new))
    assert result.returncode == 2
    assert "c.toml" in result.stderr and message in result.stderr


def test_phases_are_pooled_as_in_the_thesis():
    rows = [
        {"outcome": "ok", "phase_mean_ms": 5, "phases_timed": 1},
        {"outcome": "ok", "phase_mean_ms": 1, "phases_timed": 3},
        {"outcome": "missed_trip", "phase_mean_ms": None, "phases_timed": 0},
    ]
    results = Results(Plan(CONFIG / "campaigns/pott.toml"), 3)
    for row in rows:
        for _ in results.plan.campaign.variant:
            results.add({"case": 1, **row})
    assert figures(next(iter(results.variants.values())))["phase_mean_ms"] == 2


def test_with_no_fault_any_direction_is_wrong():
    said = {
        "event": "operate",
        "element": "TD32",
        "direction": "forward",
        "phases": "A",
        "time_s": 0.1,
    }
    outcomes = [by_direction(example.scenario(), None, e, "any")["outcome"] for e in ([], [said])]
    assert outcomes == ["ok", "false_trip"]


def test_options_pick_variants_and_set_values(tmp_path):
    run(
        tmp_path,
        "--no-plots",
        "--variant",
        "pub*",
        "--set",
        "fault.1.resistance_ohm=7",
        "--set",
        "antialias_hz=false",
    )
    assert {(row["variant"], row["resistance_ohm"]) for row in cases(tmp_path)} == {
        ("published", "7.0")
    }
    assert "no variant is named" in run(tmp_path, "--variant", "x").stderr


def test_families_and_variants_may_each_be_named_twice(tmp_path):
    names = "--family", "no load", "--family", "tabled*", "--variant", "modal", "--variant", "angle"
    options = "--limit", 1, "--jobs", 1, "--no-plots", "-o", tmp_path
    ied_command("campaign", CONFIG / "campaigns/phase_selection.toml", *names, *options)
    with (tmp_path / "cases.csv").open() as file:
        ran = [(row["family"], row["variant"]) for row in csv.DictReader(file)]
    assert ran == [(f, v) for f in ("tabled load", "no load") for v in ("modal", "angle")]


SHIPPED = [
    path
    for path in sorted((CONFIG / "campaigns").glob("*.toml"))
    if not path.name.startswith("location")
]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_slice_of_each_shipped_campaign_holds(path):
    plan = Plan(path, None)
    numbers = select(plan, limit=2 if path.stem.startswith(("thesis", "plant", "reclosing")) else 8)
    results = results_of(plan, numbers)
    assert {len(rows) for rows in results.variants.values()} == {len(numbers)}
    # A mean needs the whole campaign; a count of failures does not.
    assert [text for text in shortfalls(results) if "mean_ms" not in text] == []


@pytest.mark.parametrize(
    ("campaign", "seed", "variant", "number"),
    [
        pytest.param("reclosing", 2, "*", 209, id="a fault cancels a sound phase's load"),
        pytest.param("plant", 21, "every*", 4224, id="a saturated CT invents a residual"),
        pytest.param("plant", 21, "every*", 4546, id="a gap hides a fault behind the echo"),
        pytest.param("plant", 21, "every*", 4604, id="a hidden fault is cleared"),
        pytest.param("plant", 21, "every*", 4988, id="a wave rings past the voltage's zero"),
        pytest.param("plant", 22, "every*", 2497, id="inrush with a plain residual"),
        pytest.param("plant", 23, "every*", 4662, id="a clock steps just before a fault"),
        pytest.param("plant", 23, "every*", 5096, id="a parallel circuit induces a current"),
        pytest.param("plant", 24, "every*", 2357, id="saturation picks a ground loop"),
        pytest.param("plant", 24, "every*", 5650, id="a gap leaves a transient to remember"),
        pytest.param("plant", 41, "every*", 2503, id="inrush rings a long line"),
        pytest.param("reach", 7, "TD21", 3153, id="a weak source only rings"),
        pytest.param("pott", 7, "1 ms*", 3804, id="ringing keeps TD32 from being firm"),
        pytest.param("pott", 31, "10 ms*", 286, id="fault current opposes the load"),
        pytest.param("pott", 31, "1 ms*", 2104, id="a fault outside is cleared, and not echoed"),
        pytest.param("reclosing", 3, "*", 193, id="a tripped pole still feeds its fault"),
        pytest.param("phase_selection", 31, "modal", 19, id="a sound phase carries almost nothing"),
        pytest.param("inverter", 31, "type", 11, id="a residual passes through the line"),
    ],
)
def test_rare_cases(campaign, seed, variant, number):
    plan = Plan(CONFIG / "campaigns" / f"{campaign}.toml", seed)
    plan.only(variant)
    assert [row["outcome"] for rows in run_cases(plan, [number]) for row in rows] == ["ok"]
