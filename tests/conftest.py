import os
import shutil
import tempfile


def pytest_configure(config):
    """Every run starts with empty caches and default settings. EPI_DASH_TEST_CACHE keeps one between runs."""
    for name in list(os.environ):
        if name.startswith("EPI_DASH_") and not name.startswith("EPI_DASH_TEST_"):
            del os.environ[name]
    kept = os.environ.get("EPI_DASH_TEST_CACHE")
    folder = os.environ["EPI_DASH_CACHE_DIR"] = kept or tempfile.mkdtemp(prefix="epi-dash-tests-")
    if not kept:
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
