"""Writers, reporters and pollers that repeat each request until it is answered, and record what they saw.

They use bare HTTP, so that the project's own clients can hide nothing from the checker.
"""

import json
import math
import random
import threading
import time
from collections import Counter
from datetime import UTC, datetime

import httpx

from benchmarks.faults.check import step_of

AGGREGATORS = {"north": ("cooling", "water"), "south": ("vehicles",)}
CLASSES = [
    {
        "id": name,
        "aggregator": aggregator,
        "retention": {"cooling": 0.97, "water": 0.995, "vehicles": 1.0}[name],
        "capacity_mwh": 400,
        "max_supply_mw": 300,
        "max_absorb_mw": 200,
        "initial_soc_mwh": 25,
        "model_error_mwh": 2,
    }
    for aggregator, names in AGGREGATORS.items()
    for name in names
]
HORIZON, SHIFT = 12, 3
AREAS = {
    clock: {"clock": clock, "step_seconds": step, "horizon_steps": HORIZON, "shift_steps": SHIFT}
    | {"classes": CLASSES}
    for clock, step in (("replay", 300), ("live", 1))
}
MOST_LAG = 10  # Writers wait for pollers this far behind, which would else find the advisory steps pruned.
_FIRST_REPLAY_STEP = 5_645_000
_PATIENCE_SECONDS = 600


class Clients:
    """For each area: two writers that race, and a reporter and a poller for each aggregator."""

    def __init__(self, urls, token, file, seed):
        self.urls, self.seed = urls, seed
        self.counts = Counter()  # of dispatches answered by each URL, and of answers with each status
        self._file, self._lock = file, threading.Lock()
        self._http = httpx.Client(timeout=60, trust_env=False, limits=httpx.Limits(max_connections=None))
        self._tokens = {None: token}
        self._first, self._latest, self._heard = {}, dict.fromkeys(AREAS, (0, _FIRST_REPLAY_STEP)), Counter()
        self._again = []
        self._ending, self._written, self.failed = threading.Event(), threading.Event(), threading.Event()
        self._writers, self._others = [], []

    def record(self, event, **fields):
        with self._lock:
            print(json.dumps({"event": event, **fields}), file=self._file, flush=True)

    def begin(self):
        for area, document in AREAS.items():
            self._call("PUT", f"areas/{area}", json=document)
            self.record("area", area=area, document=document)
            draw = random.Random(self.seed)
            while not self._latest[area][0]:
                self._forecast(area, draw)
            self._first[area] = self._latest[area][1]
        time.sleep(max(self._first["live"] - time.time(), 0))
        for area in AREAS:
            self._writers += [self._start(self._write, area, name) for name in ("one", "two")]
            for name in AGGREGATORS:
                scope = {"role": "aggregator", "area": area, "aggregator": name}
                self._tokens[area, name] = self._call("POST", "tokens", json=scope)["answer"]["token"]
                self._others += [self._start(work, area, name) for work in (self._poll, self._report)]

    def finish(self):
        """Let every request end, and record what the service now holds."""
        for ended, threads in ((self._ending, self._writers), (self._written, self._others)):
            ended.set()
            for each in threads:
                each.join()
        for area in AREAS:
            page = {"next": 2**53}
            while page["next"]:
                page = self._call("GET", f"areas/{area}/dispatches", params={"cursor": page["next"]})[
                    "answer"
                ]
                for dispatch in page["items"]:
                    self.record("stored", area=area, dispatch=dispatch)
            end, names = self._present(area) + 2 * HORIZON, ",".join(each["id"] for each in CLASSES)
            for first in range(self._first[area], end, 1000):
                span = {"from": _time(area, first), "to": _time(area, min(first + 1000, end))}
                found = self._call("GET", f"areas/{area}/timeline", params=span | {"classes": names})
                self.record("timeline", area=area, timeline=found["answer"])
        for area, path, options, answer in self._again:
            again = self._call("POST", path, expected=(200, 201, 409, 422), **options)
            self.record("repeat", area=area, path=path, first=answer, second=again["answer"])

    def close(self):
        self.failed.set()
        for each in (*self._writers, *self._others):
            each.join()
        self._http.close()

    def _start(self, work, area, name):
        def run():
            try:
                work(area, name, random.Random(f"{self.seed} {work.__name__} {area} {name}"))
            except Exception as error:
                self.record("surprise", area=area, detail=f"a client gave up: {error!r}")
                self.failed.set()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _call(self, method, path, *, caller=None, key=None, expected=(200, 201, 204), **options):
        """The first answer that is not a failure, from replicas chosen at random."""
        headers = {"Authorization": f"Bearer {self._tokens[caller]}"} | (
            {"Idempotency-Key": key} if key else {}
        )
        sent, failed_at = time.time(), None
        while not self.failed.is_set() and time.time() < sent + _PATIENCE_SECONDS:
            url = random.choice(self.urls)
            try:
                response = self._http.request(method, f"{url}/v1/{path}", headers=headers, **options)
            except httpx.TransportError:
                status = None
            else:
                status = response.status_code
            with self._lock:
                self.counts.update([status, url] if key and status == 201 else [status])
            if status in expected:
                answer = response.json() if response.content else None
                times = {"sent": sent, "failed_at": failed_at, "answered": time.time()}
                return times | {"status": status, "answer": answer}
            if status not in (None, 503):
                self.record("surprise", area=None, detail=f"{method} {path}: {status} {response.text}")
                if status < 500:
                    break
            failed_at = time.time()
            time.sleep(0.2)
        raise RuntimeError(f"{method} {path} got no usable answer")

    def _present(self, area):
        return int(time.time()) if area == "live" else self._latest[area][1] + SHIFT

    def _write(self, area, _, draw):
        while not self._ending.wait(draw.uniform(0, 0.8)) and not self.failed.is_set():
            if self._latest[area][0] - min(self._heard[area, each] for each in AGGREGATORS) > MOST_LAG:
                continue
            if draw.random() < 0.04:
                self._publish(area, "stop", {"ramp_steps": draw.randrange(4)}, draw)
                self._call("POST", f"areas/{area}/resume")
            else:
                self._forecast(area, draw)

    def _forecast(self, area, draw):
        """Revisions, early and late updates, and gaps past the horizon. The reference marks the request."""
        if area == "live":
            step = self._present(area) + draw.randrange(4)
        else:
            step = self._latest[area][1] + draw.choice([0, 1, SHIFT, SHIFT, SHIFT, SHIFT + 2, HORIZON + 2])
        demand = [1000 + 250 * math.sin((step + t) / 5) + draw.gauss(0, 20) for t in range(HORIZON)]
        body = {"start": _time(area, step), "net_demand_mw": demand, "reference_mw": 1000 + draw.random()}
        self._publish(area, "forecasts?force=true", body, draw)

    def _publish(self, area, route, body, draw):
        path, options = f"areas/{area}/{route}", {"json": body, "key": f"{draw.getrandbits(128):x}"}
        outcome = self._call("POST", path, expected=(201, 409), **options)
        self.record("request", area=area, body=body, **outcome)
        if outcome["status"] == 201:
            made = outcome["answer"]
            self._again.append((area, path, options, made))
            with self._lock:
                step = step_of(made["start"], made["step_seconds"])
                self._latest[area] = max(self._latest[area], (made["sequence"], step))

    def _poll(self, area, name, draw):
        own = f"areas/{area}/aggregators/{name}"
        while True:
            last_round, query = self._written.is_set(), {"after": self._heard[area, name], "wait": 1}
            found = self._call("GET", f"{own}/setpoints", caller=(area, name), params=query)["answer"]
            if found is None:
                if last_round:
                    return
                continue
            self.record("heard", area=area, aggregator=name, setpoints=found)
            self._heard[area, name] = found["sequence"]
            if draw.random() < 0.3:
                path, options = f"{own}/acknowledgements", {"json": {"sequence": found["sequence"]}}
                receipt = self._call("POST", path, caller=(area, name), **options)["answer"]
                self._again.append((area, path, options, receipt))

    def _report(self, area, name, draw):
        """Each step once, but not in order: some readings come after dispatches that they bear on."""
        waiting, reached = [], self._first[area]
        while not self._written.wait(draw.uniform(0, 0.8)) and not self.failed.is_set():
            present = max(self._present(area), reached)
            waiting += range(reached + 1, present + 1)
            draw.shuffle(waiting)
            held_back = draw.randrange(len(waiting) // 2 + 1)
            steps, waiting, reached = waiting[held_back:], waiting[:held_back], present
            readings = [
                {"class": each, "time": _time(area, step)} | values
                for step in steps
                for each in AGGREGATORS[name]
                if (values := _measurement(draw))
            ]
            if readings:
                path, body = f"areas/{area}/telemetry", {"readings": readings}
                outcome = self._call("POST", path, caller=(area, name), json=body)
                self.record("report", area=area, aggregator=name, readings=readings, **outcome)


def _measurement(draw):
    """Most steps have none, so that SoC also depends on what was dispatched."""
    power = {"power_mw": draw.uniform(-200, 300)} if draw.random() < 0.3 else {}
    soc = {"soc_mwh": draw.uniform(-400, 400), "soc_error_mwh": draw.choice([0, 5])}
    return power | (soc if draw.random() < 0.15 else {})


def _time(area, step):
    return datetime.fromtimestamp(step * AREAS[area]["step_seconds"], UTC).isoformat()
