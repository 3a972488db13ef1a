import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("SIMCORE_REFERENCE_DATA")
    if not folder:
        pytest.skip("set SIMCORE_REFERENCE_DATA to the folder of outside reference data")
    return Path(folder)
