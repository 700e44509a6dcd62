"""The service's file readers. Each upload is read by a process of its own, which `upload_reader` bounds."""

import json
import logging
import os
import subprocess
import sys

from pydantic import BaseModel

from derdispatch_client.errors import InputError
from derdispatch_client.wire.files import FleetUpload, ForecastUpload

REFUSED = 3
"""The child's exit status when its output is a refusal."""
_MOST_SECONDS = 100

_log = logging.getLogger("derdispatch")


def read_fleet(upload: FleetUpload) -> bytes:
    return _in_child(upload, "fleet")


def read_forecast(upload: ForecastUpload, step_seconds: int, next_step: int) -> bytes:
    return _in_child(upload, "forecast", step_seconds, next_step)


def _in_child(upload: BaseModel, *arguments: object) -> bytes:
    command = [sys.executable, "-P", "-m", "derdispatch.cli.upload_reader", *map(str, arguments)]
    # It needs none of the service's secrets. A thread of the maths library would count against its memory.
    settings = {
        name: value for name, value in os.environ.items() if not name.startswith(("DERDISPATCH_", "PG"))
    }
    too_much = InputError(
        "the file is damaged, or needs more time or memory than an upload may have; cut it to what is needed"
    )
    try:
        done = subprocess.run(
            command,
            input=upload.model_dump_json().encode(),
            env=settings | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            timeout=_MOST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise too_much from None
    if done.returncode == REFUSED:
        raise InputError(json.loads(done.stdout))
    if done.returncode:
        cause = done.stderr[-2000:].decode(errors="replace")
        _log.warning("the reader of an upload ended with the status %s: %s", done.returncode, cause)
        raise too_much
    return done.stdout
