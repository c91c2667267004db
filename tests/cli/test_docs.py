"""The manual's references, held against the code."""

import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from typing import get_args

import pytest
from pydantic import BaseModel

from ied.native import lib
from ied.relay import causes
from ied.settings.elements import TABLES
from ied.settings.elements.differential_words import FALLBACKS, RAISED, RESTRAINTS
from ied.settings.relay import Settings
from tests.support.files import CONFIG, ROOT, ied_command, json_lines

DOCS = ROOT / "docs"
IN_THE_TREE = (
    r"(?<![\w/])(?:config|ied|native|tests|docker)/[\w/]+\.(?:toml|py|[ch]|service|yaml)\b"
)
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def first_cells(text):
    cells = re.findall(r"(?m)^\| (`.*?`) \|", text)
    return {name for cell in cells for name in re.findall(r"`(\w+)`", cell)}


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        kinds = [field.annotation]
        for kind in kinds:
            kinds.extend(get_args(kind))
        if tables := [k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)]:
            yield from keys_of(tables[0], f"{prefix}{name}.")
        else:
            default = None if field.is_required() or field.default_factory else field.default
            yield prefix + name, list(default) if isinstance(default, tuple) else default


def test_every_setting_is_there_with_its_default():
    documented = {}
    for section in (DOCS / "settings.md").read_text().split("\n## ")[1:]:
        for table in re.findall(r"`\[+(.*?)\]+`", section.splitlines()[0]):
            for key, default in re.findall(r"(?m)^\| `(\w+)` \| (?:`(.*?)` )?\|", section):
                documented[f"{table}.{key}"] = (
                    tomllib.loads(f"x={default}")["x"] if default else None
                )
    assert documented == dict(keys_of(Settings))


def test_every_event_is_there():
    source = "\n".join(path.read_text() for path in (ROOT / "ied").rglob("*.py"))
    emitted = set(re.findall(r'(?:make_event|emit)\(\s*"(\w+)"', source))
    emitted |= set(re.findall(r'return \(?\s*"(\w+)",\s*"(?:info|warning)"', source))
    documented = first_cells((DOCS / "events.md").read_text())
    assert emitted - documented == set()
    assert {
        name for name in documented if f'"{name.removeprefix("bench_")}"' not in source
    } == set()


def test_every_cause_has_words_and_a_cure():
    headers = "".join(path.read_text() for path in (ROOT / "native/engine").glob("*.h"))
    native = {name.lower() for name in re.findall(r"(?m)^\s+CAUSE_(\w+)", headers)}
    assert native - {"none", "starting"} == set(causes.GOOSE)
    assert set(causes.GOOSE) <= first_cells((DOCS / "troubleshooting.md").read_text())
    assert {*RESTRAINTS, *FALLBACKS, *RAISED} <= first_cells((DOCS / "differential.md").read_text())


def test_every_element_has_its_c_file_and_no_other_code_names_it():
    names = {kind.name for table in TABLES for kind in table.offers}
    assert all(lib.registry_find(name.encode()) for name in names)
    named = re.compile("|".join(f'"{name}[".]' for name in names - {"21", "50", "51"}))
    sources = [*(ROOT / "ied").rglob("*.py"), *(ROOT / "native").rglob("*.[ch]")]
    assert [
        p for p in sources if "elements" not in p.parts[-3:-1] and named.search(p.read_text())
    ] == []


@pytest.mark.slow
def test_the_steps_for_a_built_in_element_are_all_that_it_takes(tmp_path):
    for name in "ied", "native":
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.so"))
    for name in "setup.py", "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, tmp_path)
    steps = r"(?s)Write `([\w.]+)` in `([\w/]+)`.*?```\w+\n(.*?) +```"
    for name, folder, code in re.findall(steps, (DOCS / "architecture.md").read_text()):
        (tmp_path / folder / name).write_text(textwrap.dedent(code))
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)

    relay = CONFIG / "line_3840.toml", "--set", "overvoltage.pickup_v=2e5"
    keys = "--set", "overvoltage.delay_ms=10", "--set", "recorder.directory=records"
    ied_command("simulate", CONFIG / "scenarios/corridor_500kv.toml", "-o", tmp_path / "in.cfg")
    trip = json_lines(ied_command("replay", *relay, "in.cfg", *keys, cwd=tmp_path), "trip")[0]
    assert (trip["elements"], trip["time_s"]) == (["59"], pytest.approx(0.032, abs=0.001))
    assert "59 BLOCKED" in next(tmp_path.glob("records/*.cfg")).read_text()
    ied_command("scl", "export", *relay, "-o", "relay.cid", cwd=tmp_path)
    assert 'lnClass="PTOV"' in (tmp_path / "relay.cid").read_text()


def test_the_readmes_offline_commands_find_the_fault_where_it_is(tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    commands = re.findall(r"(?m)^ied (.*)", (ROOT / "README.md").read_text())
    simulated, replayed, reported = (ied_command(*line.split(), cwd=tmp_path) for line in commands)
    assert simulated.returncode == replayed.returncode == reported.returncode == 0
    assert json_lines(replayed, "fault")[0]["distance_km"] == pytest.approx(45, abs=0.5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_files_exist(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\((?!http|#)([^)#]+)", text)]
    files = [ROOT / name for name in re.findall(IN_THE_TREE, text)]
    assert [path for path in links + files if not path.exists()] == []
