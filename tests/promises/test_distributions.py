"""Each distribution ships the packages that it should."""

import subprocess
import sys
import zipfile

import pytest

from tests.needs import ROOT


@pytest.mark.parametrize(
    ("project", "packages"),
    [("clients", {"derdispatch_client"}), (".", {"derdispatch", "derdispatch_client", "derdispatch_replay"})],
)
def test_a_wheel_ships_its_packages_and_no_others(project, packages, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT / project, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {
            name.partition("/")[0] for name in archive.namelist() if ".dist-info/" not in name
        } == packages
