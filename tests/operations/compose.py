"""Running the compose file's services as local processes, since a test cannot count on a Docker engine.

Compose itself reads the file. Folders stand in for volumes, and loopback ports for the services' names.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from derdispatch.cli.local import free_port
from tests.needs import ROOT, missing
from tests.operations.processes import environment, eventually

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").rpartition("\nFROM ")[2]


def instructions(name):
    """Those of the image's last stage."""
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.M)


def configured(*names, **variables):
    """The services that `up` would start, as Compose understands them."""
    for program in (["docker-compose"], ["docker", "compose"]):
        if (
            shutil.which(program[0])
            and not subprocess.run([*program, "version"], capture_output=True).returncode
        ):
            command = [*program, f"--env-file={os.devnull}", "config", "--format=json", *names]
            done = subprocess.run(
                command, cwd=ROOT, env=environment() | variables, capture_output=True, text=True
            )
            assert (done.returncode, done.stderr) == (0, "")
            return json.loads(done.stdout.replace("$$", "$"))["services"]
    return missing("Docker Compose is not installed")


def is_healthy(**settings):
    """By the image's health check."""
    (check,) = instructions("HEALTHCHECK")
    _, script = json.loads(check.partition("CMD")[2])
    return not subprocess.run([sys.executable, f"{ROOT}{script}"], env=environment() | settings).returncode


class Project(ExitStack):
    """Leaving the `with` block is `docker compose down`: the volumes stay."""

    def __init__(self, folder, services, **ports):
        """`ports` are those of the services that the test stands in for."""
        super().__init__()
        self.folder, self.services, self.processes = folder, services, {}
        self._stood_in = set(ports)
        self.ports = {name: free_port() for name in services} | ports

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"

    def output(self, name):
        return (self.folder / f"{name}.log").read_text()

    def up(self, *names):
        for name in names:
            if name not in self.processes and name not in self._stood_in:
                needs = self.services[name].get("depends_on", {})
                self.up(*needs)
                for needed in needs.keys() - self._stood_in:
                    self.wait_for(needed, needs[needed]["condition"])
                self._start(name)

    def wait_for(self, name, condition="service_completed_successfully"):
        process = self.processes[name]
        if condition == "service_healthy":
            eventually(lambda: process.poll() is not None or is_healthy(**self._settings(name)))
            assert process.poll() is None, self.output(name)
        else:
            assert process.wait(300) == 0, self.output(name)

    def _start(self, name):
        service = self.services[name]
        command = service["command"] or json.loads(instructions("CMD")[0])
        command = [self._local(name, each) for each in [*(service["entrypoint"] or []), *command]]
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        env = environment(solve_workers=1) | self._settings(name) | path
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                command, cwd=self.folder, env=env, stdout=log, stderr=log, start_new_session=True
            )
        self.processes[name] = process
        self.callback(_end, process)

    def _settings(self, name):
        given = dict(each.split("=", 1) for each in instructions("ENV") if not each.startswith("PATH="))
        given |= self.services[name].get("environment", {})
        if "ports" not in self.services[name]:
            del given["DERDISPATCH_DATABASE"]  # It names a volume that only a server has.
        assert given["DERDISPATCH_HOST"] == "0.0.0.0"
        local = {"DERDISPATCH_HOST": "127.0.0.1", "DERDISPATCH_PORT": str(self.ports[name])}
        return {key: self._local(name, value) for key, value in given.items()} | local

    def _local(self, name, text):
        """A container reaches only its own mounts, and the others at the ports on which they listen."""
        places = {"/deploy": ROOT / "deploy"}
        for mount in self.services[name].get("volumes", []):
            places[mount["target"]] = self.folder / Path(mount["source"]).name
            places[mount["target"]].mkdir(exist_ok=True)

        def place(found):
            assert found[0] in places, f"{name} does not mount {found[0]}"
            return str(places[found[0]])

        text = re.sub(r"(?:^|(?<= )|(?<=sqlite:///))/[a-z]+", place, text)
        for other, port in self.ports.items():
            text = text.replace(f"{other}:{5432 if other == 'postgres' else 8000}", f"127.0.0.1:{port}")
        return text


def _end(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
