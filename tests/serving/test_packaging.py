import re
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.services import ROOT


def pins(name):
    return (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()


def test_wheel_built_from_the_sdist_holds_assets_and_data(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = set(wheel.namelist())
    for source, target in {"epi_dash": "epi_dash", "assets": "epi_dash/web/assets"}.items():
        files = [path.relative_to(ROOT / source) for path in (ROOT / source).rglob("[!.]*") if path.is_file()]
        assert {f"{target}/{path.as_posix()}" for path in files if "__pycache__" not in path.parts} <= shipped


@pytest.mark.parametrize(
    ("name", "extras"), [("run", []), ("bench", ["bench"]), ("dev", ["dev", "redis", "dask", "gunicorn"])]
)
def test_pins_are_plain_and_satisfy_pyproject(name, extras):
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/@]+)?", line) for line in pins(name))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + [
        line for extra in extras for line in project["optional-dependencies"][extra]
    ]
    pinned = [line.split(" ;")[0].split("==") for line in pins(name)]
    for requirement in map(Requirement, wanted):
        if requirement.name != project["name"]:
            versions = [
                version for package, version in pinned if package == canonicalize_name(requirement.name)
            ]
            assert versions and all(version in requirement.specifier for version in versions), (
                "run: make lock"
            )
