import dataclasses
import re

import pytest

from epi_dash.errors import InputError
from epi_dash.web.serving import Settings
from tests.services import ROOT


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("url_prefix", "x", "/x/"),
        ("url_prefix", "/tools//epi-dash", "/tools/epi-dash/"),
        ("url_prefix", "", "/"),
        ("editor", "Off", False),
        ("cache_bytes", "2GiB", 2**31),
        ("cache_bytes", "1.5 MB", 1_500_000),
        ("max_body_bytes", "2e6", 2_000_000),
        ("frame_ancestors", "self, https://*.example.edu/", ("'self'", "https://*.example.edu")),
        ("frame_ancestors", "'none'", ("'none'",)),
        ("host", "::1", "::1"),
        ("queue_seconds", "0.5", 0.5),
    ],
)
def test_reads(monkeypatch, name, text, expected):
    monkeypatch.setenv(f"EPI_DASH_{name.upper()}", text)
    assert getattr(Settings.from_environment(), name) == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("PORT", "70000"),
        ("HOST", "localhost:80"),
        ("THREADS", "0"),
        ("MAX_MODELS", "many"),
        ("MAX_PATHS", "nan"),
        ("CACHE_BYTES", "500"),
        ("CACHE_DIR", __file__),
        ("LESSONS_DIR", __file__),
        ("URL_PREFIX", "/a/../b"),
        ("URL_PREFIX", "http://localhost/x"),
        ("EDITOR", "maybe"),
        ("FRAME_ANCESTORS", "self; script-src *"),
        ("FRAME_ANCESTORS", "none self"),
        ("QUEUE_SECONDS", "inf"),
        ("REDIS_URL", "localhost:6379"),
        ("COLOUR", "red"),
    ],
)
def test_refusal_names_the_variable(monkeypatch, name, text):
    monkeypatch.setenv(f"EPI_DASH_{name}", text)
    with pytest.raises(InputError, match=f"^EPI_DASH_{name} ") as raised:
        Settings.from_environment()
    assert raised.value.field == f"EPI_DASH_{name}"


def test_misspelling_gets_a_suggestion(monkeypatch):
    monkeypatch.setenv("EPI_DASH_TEST_ANYTHING", "1")
    Settings.from_environment()
    monkeypatch.setenv("EPI_DASH_EDITER", "off")
    with pytest.raises(InputError, match="Did you mean EPI_DASH_EDITOR"):
        Settings.from_environment()


def test_redis_password_is_never_shown(monkeypatch):
    assert "secret" not in repr(Settings(redis_url="redis://:secret@localhost"))
    monkeypatch.setenv("EPI_DASH_REDIS_URL", "redis://:secret@localhost:port")
    with pytest.raises(InputError) as raised:
        Settings.from_environment()
    assert "secret" not in str(raised.value)


def test_limits_follow_the_environment(monkeypatch):
    monkeypatch.setenv("EPI_DASH_MAX_PATHS", "5e4")
    assert Settings.from_environment().limits == dataclasses.replace(Settings().limits, paths=50_000)


def test_docs_list_each_setting_once_with_its_default(monkeypatch):
    rows = re.findall(
        r"(?m)^\| `(EPI_DASH_\w+)` \| (.*?) \|", (ROOT / "docs/deployment.md").read_text("utf-8")
    )
    assert sorted(variable for variable, _ in rows) == sorted(Settings.variables())
    monkeypatch.delenv("EPI_DASH_CACHE_DIR")
    for variable, default in rows:
        if default.startswith("`"):
            monkeypatch.setenv(variable, default.strip("`"))
    assert Settings.from_environment() == Settings()


def test_every_variable_that_the_package_names_is_a_setting():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "epi_dash").rglob("*.py"))
    named = set(re.findall(r"EPI_DASH_(?!TEST_)[A-Z_]*[A-Z]\b", source))
    assert named <= set(Settings.variables())
