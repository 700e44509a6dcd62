"""Past releases, taken from git, and a way to run a program that sees one and none of today's code."""

import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from tests.needs import ROOT, missing

RELEASES = ["3810070"]


@dataclass(frozen=True)
class Release:
    folder: Path

    def python(self, *args, sees=("clients", "service", "."), **variables):
        """The output of Python, run with these of the release's folders and the installed libraries."""
        path = [*(self.folder / each for each in sees), *map(sysconfig.get_path, ("purelib", "platlib"))]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("DERDISPATCH_")}
        done = subprocess.run(
            # -S skips the .pth files that lead to today's packages, and -P the program's own folder.
            [sys.executable, "-S", "-P", *map(str, args)],
            cwd=self.folder,
            env=inherited | variables | {"PYTHONPATH": os.pathsep.join(map(str, path))},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


def unpack(commit, folder):
    if not shutil.which("git"):
        missing("git is not installed")
    archive = folder / "release.zip"
    command = ["git", "archive", "--output", archive, commit, "clients", "service", "tests"]
    if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        missing(f"commit {commit} is not in this checkout's history; run `git fetch --unshallow`")
    shutil.unpack_archive(archive, folder)
    return Release(folder)
