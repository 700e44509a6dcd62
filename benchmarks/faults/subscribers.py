"""Receivers of webhooks: each aggregator subscribes by OpenADR, and the operator to each area's alarms."""

import random
import time
from contextlib import contextmanager

from benchmarks.faults.fleet import AGGREGATORS, AREAS
from tests.receiver import receiving

_REFUSED_SHARE = 0.02
_DRAIN_SECONDS = 300


@contextmanager
def listening(clients, seed):
    """Yields what subscribes, for when the areas exist. At the end it waits until all has been delivered."""
    draw = random.Random(seed)

    def answer(call):
        if draw.random() < _REFUSED_SHARE:
            return 500
        area, name = call.path.split("/")[2:]
        headers = {"bearer": call.headers["Authorization"], "sequence": call.headers["Dispatch-Sequence"]}
        clients.record("called", area=area, subscriber=name, body=call.body, **headers)
        return 200

    with receiving() as receiver:
        receiver.answer = answer
        yield lambda: _subscribe(clients, receiver.url)
        _take_stock(clients)


def _subscribe(clients, url):
    """While dispatches are being published. All that come after the `newest` must be told."""
    for area in AREAS:
        for name in AGGREGATORS:
            callback = {"callbackUrl": f"{url}/{area}/{name}", "bearerToken": f"{area}.{name}"}
            callback |= {"objects": ["EVENT"], "operations": ["CREATE", "UPDATE", "DELETE"]}
            body = {"clientName": name, "objectOperations": [callback]}
            clients.call("POST", "../openadr3/3.1.0/subscriptions", caller=(area, name), json=body)
            newest = clients.call("GET", f"areas/{area}/status")["answer"]["latest_sequence"]
            clients.record("subscribed", area=area, subscriber=name, newest=newest)
        body = {"url": f"{url}/{area}/operator", "bearer_token": f"{area}.operator"}
        clients.call("POST", "webhooks", json=body | {"area": area, "min_severity": "note"})
        alarms = clients.call("GET", f"areas/{area}/alarms")["answer"]["items"]
        clients.record(
            "subscribed", area=area, subscriber="operator", newest=alarms[0]["id"] if alarms else 0
        )


def _take_stock(clients):
    for area in AREAS:
        page = {"next": 2**53}
        while page["next"]:
            page = clients.call("GET", f"areas/{area}/alarms", params={"cursor": page["next"]})["answer"]
            for alarm in page["items"]:
                clients.record("alarm", area=area, alarm=alarm)
    deadline = time.monotonic() + _DRAIN_SECONDS
    while any(each["waiting"] for each in clients.call("GET", "webhooks")["answer"]["items"]):
        if time.monotonic() > deadline:
            raise RuntimeError(f"the webhooks were not called in {_DRAIN_SECONDS} seconds")
        time.sleep(0.2)
