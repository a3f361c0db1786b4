from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def starlink_file():
    path = Path(__file__).parents[2] / "shared/data/elements/starlink_2026-08-22.tle"
    if not path.is_file():
        pytest.skip("the real Starlink catalogue is not in ../shared/data")
    return path
