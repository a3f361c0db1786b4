import os
from pathlib import Path

import pytest

REAL_DATA = Path(os.environ.get("LEO_ENV_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def starlink_file():
    path = REAL_DATA / "elements/starlink_2026-08-22.tle"
    if not path.is_file():
        pytest.skip("the real Starlink catalogue is not in the folder LEO_ENV_DATA")
    return path
