"""A fleet, read from a file."""

import json
import tomllib
from pathlib import Path

from derdispatch_client.wire.area import Area


def read_fleet(path: Path) -> Area:
    text = path.read_text()
    return Area.model_validate(tomllib.loads(text) if path.suffix == ".toml" else json.loads(text))
