"""Gives tests and benchmarks a made-up Natural Earth, so that none downloads the real one."""

import pytest


@pytest.fixture(autouse=True, scope="session")
def made_up_natural_earth(tmp_path_factory):
    """Lay the made-up countries in CARTOPY_DATA_DIR, which subprocesses inherit."""
    from made_up_earth import lay_natural_earth

    folder = tmp_path_factory.mktemp("cartopy")
    lay_natural_earth(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CARTOPY_DATA_DIR", str(folder))
        yield folder
