"""Where the tests and the notebooks find the public data (docs/development.md)."""

import os
from pathlib import Path

import pytest

DATA = Path(
    os.environ.get("FSTAT_SUPPORT_TEST_DATA") or Path(__file__).resolve().parents[1] / "shared" / "data"
)
MISSING = f"the public test data is not in {DATA}: see docs/development.md"
SKIP = not DATA.is_dir() and not os.environ.get("CI")
os.environ["FSTAT_SUPPORT_DATA"] = str(DATA / "o1-pulsar8")


@pytest.fixture(scope="session")
def public_data():
    if SKIP:
        pytest.skip(MISSING)
    assert DATA.is_dir(), MISSING
    return DATA


def pytest_collection_modifyitems(items):
    for item in items:
        if SKIP and item.path.name == "07_real_signal.ipynb":
            item.add_marker(pytest.mark.skip(reason=MISSING))
