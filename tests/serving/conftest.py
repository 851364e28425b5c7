import os

import pytest


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch, tmp_path):
    for variable in [name for name in os.environ if name.startswith("EPI_DASH_")]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("EPI_DASH_CACHE_DIR", str(tmp_path / "cache"))
