import json
from pathlib import Path

import pytest

from tests.release.surface import Probe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def probe(request, tmp_path_factory):
    return Probe(request.param, tmp_path_factory.mktemp("release"))


@pytest.fixture
def surface(probe):
    return json.loads((probe.folder / "surface.json").read_text())


@pytest.fixture
def meaning(probe):
    return json.loads((probe.folder / "meaning.json").read_text())
