"""Those who post and follow regulation signals, in the area that has bands."""

import time
from datetime import UTC, datetime

from benchmarks.faults.clients import new_key, rounds
from benchmarks.faults.fleet import time_of


def send_signals(clients, area, draw, ended, ask_for_bands):
    """Some are dated a little back, so that two senders' signals cross. Some outlast several dispatches.

    Stops come so often that there would seldom be a band to call on, unless a sender asked for one.
    """
    path = f"areas/{area}/regulation"
    for _ in rounds(draw, ended, 0.6):
        body = {"power_mw": draw.uniform(-150, 150), "valid_seconds": draw.choice([0.5, 2, 10])}
        if draw.random() < 0.5:
            body["time"] = datetime.fromtimestamp(time.time() - draw.uniform(0, 0.2), UTC).isoformat()
        options = {"json": body, "key": new_key()}
        outcome = clients.call("POST", path, expected=(200, 409), **options)
        clients.record("signal", area=area, body=body, **outcome)
        if outcome["status"] == 200 and draw.random() < 0.2:
            clients.to_repeat.append((area, path, options, outcome["answer"]))
        if outcome["status"] == 409 and outcome["answer"]["code"] == "no_band":
            ask_for_bands()


def follow_signals(clients, area, name, draw, ended):
    path, after = f"areas/{area}/aggregators/{name}/regulation", 0
    while True:
        last_round, query = ended.is_set(), {"after": after, "wait": 1}
        outcome = clients.call("GET", path, caller=(area, name), params=query, expected=(200, 204, 409))
        if outcome["status"] == 409:  # It had takeovers that a frozen writer's commit then displaced.
            after = 0
            continue
        clients.record("call", area=area, aggregator=name, after=after, **outcome)
        if outcome["answer"]:
            after = outcome["answer"]["number"]
        elif last_round:
            return


def take_stock_of_signals(clients, area):
    page = {"next": 2**53}
    while page["next"]:
        query = {"cursor": page["next"], "limit": 1000}
        page = clients.call("GET", f"areas/{area}/regulation", params=query)["answer"]
        for each in page["items"]:
            clients.record("stored_signal", area=area, signal=each)
    # Unlike a timeline from the start, this goes by checkpoints, which a signal may have outdated.
    query = {"at": time_of(area, clients.present(area))}
    state = clients.call("GET", f"areas/{area}/state", params=query)["answer"]
    clients.record("state", area=area, state=state)
