"""Running the manual's examples as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.needs import ROOT, missing


def blocks(page, language, having=""):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.S | re.M)
    return [each for each in found if having in each]


def run(script, language="sh", *, service=None, cwd=None):
    """Its standard output. Given a service, the example calls that one, with its operator's token."""
    if language == "sh" and not shutil.which("bash"):
        missing("bash is not installed")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    if service:
        script = script.replace("http://127.0.0.1:8000", service.url)
        env |= {"DERDISPATCH_TOKEN": service.token, "no_proxy": "127.0.0.1"}
    command = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
    done = subprocess.run(
        [*command, "-c", script], env=env, cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
