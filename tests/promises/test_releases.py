"""Each release's client works with today's service, and each release's store opens in it."""

import json
from pathlib import Path

from derdispatch_client import OperatorClient
from tests.harness import running
from tests.store.make_format import FOLDER, assert_whole_and_goes_on

PROGRAMS = Path(__file__).with_name("programs")


def test_the_released_client_works_with_todays_service(release, server):
    area = f"promises-{release.folder.name}"
    alone = {"sees": ["clients"], "DERDISPATCH_TOKEN": server.token}
    release.python(PROGRAMS / "use_client.py", server.url, area, **alone)

    poll = ["-m", "derdispatch_client", "poll", "--url", server.url, "--area", area, "--aggregator", "b"]
    printed = release.python(*poll, "--after", 0, "--count", 3, "--acknowledge", "--json", **alone)
    with OperatorClient(server.url, server.token) as operator:
        expected = [operator.setpoints(area, "b", after=after).model_dump(mode="json") for after in range(3)]
        assert [json.loads(line) for line in printed.splitlines()] == expected
        assert [each.acknowledged_sequence for each in operator.aggregators(area)] == [2, 3]


def test_a_released_store_opens_whole_and_goes_on(release, database_url):
    made = json.loads(release.python(PROGRAMS / "make_store.py", database_url))
    assert any(FOLDER.glob(f"{made['format']}-*")), "run `python -m tests.store.make_format` on that release"
    pruned = made["answers"]["/v1/areas/x/aggregators/a/setpoints?after=0"]
    assert pruned["advisory"] is None
    with running(database_url, keep_plans=2) as api:
        assert {path: api.get(path).headers["ETag"] for path in made["etags"]} == made["etags"]
        assert_whole_and_goes_on(api, made)
