import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Tests share one cache, across parallel workers too, and leave the user's alone."""
    if "NCPC_CACHE_DIR" not in os.environ:
        base = tmp_path_factory.getbasetemp()
        os.environ["NCPC_CACHE_DIR"] = str(
            (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
        )
