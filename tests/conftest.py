import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def scratch_shards(tmp_path_factory):
    os.environ["TFDS_DATA_DIR"] = str(tmp_path_factory.mktemp("shards"))
    # One compilation cache for all workers and subprocesses, outside the user's home.
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    os.environ["XDG_CACHE_HOME"] = str(shared / "cache")


def _real(variable, what):
    if not Path(os.environ.get(variable) or "/nonexistent").is_dir():
        pytest.skip(f"{what} are absent: set {variable} to their folder")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def physionet_dir():
    return _real("MIJAX_PHYSIONET", "PhysioNet's EDF files")


@pytest.fixture(scope="session")
def formats_dir():
    return _real("MIJAX_FORMATS", "The format test files")
