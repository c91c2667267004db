import os

# Before numpy starts threads: a process that has some may not enter a user namespace.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from ied.testset import namespace

pytest.register_assert_rewrite("tests.support")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# In a user namespace everyone is root, and pytest would claim the real root's temporary folder.
if os.getuid():
    os.environ["LOGNAME"] = f"uid{os.getuid()}"

# The whole run lives in a network of its own, so no test can send a frame anywhere else.
try:
    namespace.enter()
    namespace.add_pair("probe0", "probe1")
    NO_NAMESPACE = None
except OSError as error:
    NO_NAMESPACE = f"no private network namespace: {error}"


def pytest_runtest_setup(item):
    if NO_NAMESPACE and item.get_closest_marker("live"):
        pytest.skip(NO_NAMESPACE)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip fails in CI: {report.longrepr}"
    return report


@pytest.fixture
def link():
    from tests.support.link import VethPair

    with VethPair() as pair:
        yield pair
