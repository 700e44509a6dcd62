"""Who uses the service while the faults strike. To add one, write its function and list it in `at_work`."""

import math
import random
import threading
import time
from contextlib import contextmanager

from benchmarks.faults.clients import new_key, rounds
from benchmarks.faults.fleet import (
    AGGREGATORS,
    ARCHIVE,
    AREAS,
    BANDED,
    CLASSES,
    HORIZON,
    SHIFT,
    is_live,
    time_of,
)
from benchmarks.faults.signal_actors import follow_signals, send_signals, take_stock_of_signals

_MOST_LAG = 10  # Writers wait for pollers this far behind, which would else find the advisory steps pruned.
_OLD_READINGS = 2000


@contextmanager
def at_work(clients, seed):
    """Set up the areas and keep them busy. Afterwards, record what the service holds."""
    _set_up(clients, random.Random(seed))
    # A group ends before the next, so that the aggregators hear all that the operators did.
    groups = [
        [(write, "one"), (write, "two"), (stop_now_and_then, "one"), (regulate, "one"), (regulate, "two")],
        [(actor, name) for name in AGGREGATORS for actor in (poll, report, follow_signals)],
    ]
    is_for_bands = {regulate: True, follow_signals: True, report: False}  # The others work in every area.
    started = [(threading.Event(), []) for _ in groups]
    for group, (ended, threads) in zip(groups, started, strict=True):
        for area in AREAS:
            for actor, name in group:
                if is_for_bands.get(actor) == (area != BANDED):
                    continue
                draw = random.Random(f"{seed} {actor.__name__} {area} {name}")
                threads.append(clients.start(actor, area, name, draw, ended))
    try:
        yield
    except BaseException:
        clients.failed.set()
        raise
    finally:
        for ended, threads in started:
            ended.set()
            for each in threads:
                each.join()
    _take_stock(clients)


def write(clients, area, _, draw, ended):
    for _ in rounds(draw, ended, 0.8):
        if not _pollers_lag(clients, area):
            forecast(clients, area, draw)


def stop_now_and_then(clients, area, _, draw, ended):
    for _ in rounds(draw, ended, 6):
        if not _pollers_lag(clients, area):
            stop_and_resume(clients, area, draw)


def regulate(clients, area, _, draw, ended):
    """It ends with a stop, so that no signal is left for a dispatch to take over."""

    def ask_for_bands():
        if not _pollers_lag(clients, area):
            forecast(clients, area, draw, most_lead=1)

    send_signals(clients, area, draw, ended, ask_for_bands)
    stop_and_resume(clients, area, draw)


def poll(clients, area, name, draw, ended):
    own = f"areas/{area}/aggregators/{name}"
    while True:
        last_round, query = ended.is_set(), {"after": clients.heard[area, name], "wait": 1}
        found = clients.call("GET", f"{own}/setpoints", caller=(area, name), params=query)["answer"]
        if found is None:
            if last_round:
                return
            continue
        clients.record("heard", area=area, aggregator=name, setpoints=found)
        clients.heard[area, name] = found["sequence"]
        if draw.random() < 0.3:
            path, options = f"{own}/acknowledgements", {"json": {"sequence": found["sequence"]}}
            receipt = clients.call("POST", path, caller=(area, name), **options)["answer"]
            clients.to_repeat.append((area, path, options, receipt))


def report(clients, area, name, draw, ended):
    """Each step once, but not in order: some readings come after dispatches that they bear on."""
    waiting, reached = [], clients.first_step[area]
    for _ in rounds(draw, ended, 0.8):
        present = max(clients.present(area), reached)
        waiting += range(reached + 1, present + 1)
        draw.shuffle(waiting)
        held_back = draw.randrange(len(waiting) // 2 + 1)
        steps, waiting, reached = waiting[held_back:], waiting[:held_back], present
        readings = [
            {"class": each, "time": time_of(area, step)} | values
            for step in steps
            for each in AGGREGATORS[name]
            if (values := _measurement(draw))
        ]
        if readings:
            path, body = f"areas/{area}/telemetry", {"readings": readings}
            outcome = clients.call("POST", path, caller=(area, name), json=body)
            clients.record("report", area=area, aggregator=name, readings=readings, **outcome)


def forecast(clients, area, draw, urls=None, most_lead=3):
    """Revisions, early and late updates, and gaps past the horizon. The reference marks the request."""
    if is_live(area):
        step = clients.present(area) + draw.randint(0, most_lead)
    else:
        step = clients.latest[area][1] + draw.choice([0, 1, SHIFT, SHIFT, SHIFT, SHIFT + 2, HORIZON + 2])
    steps = HORIZON * (2 if area == BANDED else 1)  # so that a late one still covers its binding steps
    demand = [1000 + 250 * math.sin((step + t) / 5) + draw.gauss(0, 20) for t in range(steps)]
    body = {"start": time_of(area, step), "net_demand_mw": demand, "reference_mw": 1000 + draw.random()}
    return clients.publish(area, "forecasts?force=true", body, urls)


def dispatch_through(clients, url, draw):
    """Post forecasts to one replica until it publishes one."""
    while _pollers_lag(clients, "replay") or not forecast(clients, "replay", draw, [url]):
        if clients.failed.wait(0.1):
            return


def stop_and_resume(clients, area, draw, urls=None, **notes):
    """In between, try to undo the stop: send an earlier stop's resume again, and then a forecast."""

    def resume(sequence):
        path, body = f"areas/{area}/resume", {"sequence": sequence}
        outcome = clients.call("POST", path, json=body, expected=(200, 409), urls=urls)
        clients.record("resume", area=area, sequence=sequence, **outcome)

    earlier = clients.stops[area].copy()
    if stop := clients.publish(area, "stop", {"ramp_steps": draw.randrange(4)}, urls, **notes):
        if earlier and not urls:
            resume(draw.choice(earlier))
            forecast(clients, area, draw)
        resume(stop["sequence"])
        clients.stops[area].append(stop["sequence"])


def upload_old_history(clients, area, draw):
    """Exact readings of the archive, from before the area's first dispatch. They replace the last upload."""
    times = [time_of(area, clients.first_step[area] - 3 * n) for n in range(1, _OLD_READINGS + 1)]
    readings = [{"class": ARCHIVE["id"], "time": each, "soc_mwh": draw.uniform(-400, 400)} for each in times]
    clients.call("POST", f"areas/{area}/telemetry?force=true", json={"readings": readings}, key=new_key())
    clients.to_recall |= {(area, each["time"]): each["soc_mwh"] for each in readings[:: _OLD_READINGS // 4]}


def read_widely(clients, area, ended):
    """A viewer's reports over far more steps than there are, one after another."""
    while not ended.is_set():
        present = clients.present(area)
        span = {"from": time_of(area, present - 100_000), "to": time_of(area, present)}
        clients.call("GET", f"areas/{area}/performance", caller="viewer", params=span, expected=(200, 429))


def _pollers_lag(clients, area):
    return clients.latest[area][0] - min(clients.heard[area, each] for each in AGGREGATORS) > _MOST_LAG


def _measurement(draw):
    """Most steps have none, so that SoC also depends on what was dispatched."""
    power = {"power_mw": draw.uniform(-200, 300)} if draw.random() < 0.3 else {}
    soc = {"soc_mwh": draw.uniform(-400, 400), "soc_error_mwh": draw.choice([0, 5])}
    return power | (soc if draw.random() < 0.15 else {})


def _set_up(clients, draw):
    def token(**scope):
        return clients.call("POST", "tokens", json=scope)["answer"]["token"]

    clients.tokens["viewer"] = token(role="viewer")
    for area, document in AREAS.items():
        clients.call("PUT", f"areas/{area}", json=document)
        clients.record("area", area=area, document=document | {"classes": CLASSES})
        while not forecast(clients, area, draw):
            pass
        clients.first_step[area] = clients.latest[area][1]
        for name in AGGREGATORS:
            clients.tokens[area, name] = token(role="aggregator", area=area, aggregator=name)
    time.sleep(max(clients.first_step["live"] - time.time(), clients.first_step[BANDED] - time.time(), 0))


def _take_stock(clients):
    def get(area, route, **query):
        return clients.call("GET", f"areas/{area}/{route}", params=query)["answer"]

    for area in AREAS:
        page = {"next": 2**53}
        while page["next"]:
            page = get(area, "dispatches", cursor=page["next"])
            for dispatch in page["items"]:
                clients.record("stored", area=area, dispatch=dispatch)
        end, names = clients.present(area) + 2 * HORIZON, ",".join(each["id"] for each in CLASSES)
        for first in range(clients.first_step[area], end, 1000):
            span = {"from": time_of(area, first), "to": time_of(area, min(first + 1000, end))}
            clients.record("timeline", area=area, timeline=get(area, "timeline", classes=names, **span))
    take_stock_of_signals(clients, BANDED)
    for (area, at), soc in clients.to_recall.items():
        (found,) = (each for each in get(area, "state", at=at)["classes"] if each["id"] == ARCHIVE["id"])
        clients.record("recall", area=area, time=at, uploaded=soc, found=found["soc_mwh"])
    for area, path, options, answer in clients.to_repeat:
        again = clients.call("POST", path, expected=(200, 201, 409, 422), **options)
        clients.record("repeat", area=area, path=path, first=answer, second=again["answer"])
