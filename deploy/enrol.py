"""Make the area that the compose file replays into, and a token for each of its aggregators.

    python enrol.py SERVICE_URL OPERATOR_TOKEN_FILE DATA_FOLDER TOKENS_FOLDER DASHBOARD_URL

Run again, it changes nothing that still works, so a replay that was interrupted goes on.
"""

import hashlib
import os
import sys
from pathlib import Path

from derdispatch_client import ApiError, OperatorClient


def area_for(data):
    """Each set of files gets an area of its own, and the synthetic week's says what it is."""
    digest, found = hashlib.sha256(os.environ.get("REPLAY_FLAGS", "").encode()), False
    for path in sorted(data.rglob("*")):
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(data).parts):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
            found = True
    return f"{'data' if found else 'synthetic'}-{digest.hexdigest()[:8]}"


def holds_token(file, url, area):
    if not file.exists() or not (token := file.read_text()):
        return False
    try:
        with OperatorClient(url, token) as client:
            return client.own_token().area == area
    except ApiError as error:
        if error.status != 401:
            raise
        return False


def main(url, operator_token, data, tokens, dashboard):
    area = area_for(Path(data))
    os.umask(0o077)
    with OperatorClient(url, Path(operator_token).read_text().strip()) as operator:
        if area not in (each.id for each in operator.areas()):
            fleet = operator.preset("california").model_copy(update={"clock": "replay"})
            operator.put_area(area, fleet, create_only=True)
        for name in {each.owner for each in operator.area(area).classes}:
            file = Path(tokens, f"{name}.token")
            if not holds_token(file, url, area):
                file.write_text(operator.create_token("aggregator", area, name).token)
    Path(tokens, "area").write_text(area)
    # The token itself stays out of this, because a container's output is kept as a log.
    print(f"The dashboard is at {dashboard}/#area={area}")
    print(f"For its token, run: docker compose exec service cat {operator_token}")


if __name__ == "__main__":
    main(*sys.argv[1:])
