import os
from pathlib import Path

import pytest

REAL_DATA = Path(os.environ.get("LEO_ENV_DATA", Path(__file__).parents[2] / "shared" / "data"))

# The tests already use every core, so an evaluation starts workers only if a test asks for them.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def no_drawing(request, monkeypatch):
    """Charts take longer than most tests, so only a test that is marked `draws` gets them."""
    if request.path.parent.name not in ("agents", "commands"):
        return
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("agents.reporting.report.write_report", lambda *_: [])
        monkeypatch.setattr("agents.training.monitor.Monitor._show", lambda *_: None)


@pytest.fixture(scope="session")
def starlink_file():
    path = REAL_DATA / "elements/starlink_2026-08-22.tle"
    if not path.is_file():
        pytest.skip("the real Starlink catalogue is not in the folder LEO_ENV_DATA")
    return path
