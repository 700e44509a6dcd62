"""What the actors share: requests that are repeated until they are answered, and the record of what they saw.

They use bare HTTP, so that the project's own clients can hide nothing from the checker.
"""

import json
import random
import threading
import time
import uuid
from collections import Counter, defaultdict

import httpx

from benchmarks.faults.events import step_of
from benchmarks.faults.fleet import AREAS, SHIFT, is_live

_FIRST_REPLAY_STEP = 5_645_000
_PATIENCE_SECONDS = 600


class Clients:
    def __init__(self, urls, token, file):
        self.urls, self.tokens = urls, {None: token}
        self.statuses = Counter()
        self.first_step, self.heard, self.stops = {}, Counter(), defaultdict(list)
        self.latest = dict.fromkeys(AREAS, (0, _FIRST_REPLAY_STEP))  # the sequence, and its first step
        self.to_repeat = []  # requests whose answers must be the same at the end
        self.to_recall = {}  # the SoC that the archive must have at the end, by area and time
        self.failed = threading.Event()
        self._file, self._lock = file, threading.Lock()
        self._http = httpx.Client(timeout=60, trust_env=False, limits=httpx.Limits(max_connections=None))

    def close(self):
        self._http.close()

    def record(self, event, **fields):
        with self._lock:
            print(json.dumps({"event": event, **fields}), file=self._file, flush=True)

    def start(self, work, *args):
        """Run `work(self, *args)` on a thread. If it raises, the whole run ends."""

        def run():
            try:
                work(self, *args)
            except Exception as error:
                self.record("surprise", area=None, detail=f"a client gave up: {error!r}")
                self.failed.set()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def call(self, method, path, *, caller=None, key=None, expected=(200, 201, 204), urls=None, **options):
        """The first answer that is not a failure, from replicas chosen at random."""
        headers = {"Authorization": f"Bearer {self.tokens[caller]}"} | (
            {"Idempotency-Key": key} if key else {}
        )
        sent, failed_at = time.time(), None
        while not self.failed.is_set() and time.time() < sent + _PATIENCE_SECONDS:
            url = random.choice(urls or self.urls)
            try:
                response = self._http.request(method, f"{url}/v1/{path}", headers=headers, **options)
            except httpx.TransportError:
                status = None
            else:
                status = response.status_code
            with self._lock:
                self.statuses[status] += 1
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

    def publish(self, area, route, body, urls=None, **notes):
        """Post a forecast or a stop. Returns its dispatch, or None if it was refused."""
        path, options = f"areas/{area}/{route}", {"json": body, "key": new_key()}
        outcome = self.call("POST", path, expected=(201, 409), urls=urls, **options)
        self.record("request", area=area, body=body, **outcome, **notes)
        if outcome["status"] != 201:
            return None
        made = outcome["answer"]
        self.to_repeat.append((area, path, options, made))
        with self._lock:
            step = step_of(made["start"], made["step_seconds"])
            self.latest[area] = max(self.latest[area], (made["sequence"], step))
        return made

    def present(self, area):
        """The number of the present step."""
        return int(time.time()) if is_live(area) else self.latest[area][1] + SHIFT


def rounds(draw, ended, most_seconds):
    """Yield after each random rest until the end. It is longer after a slow round, or work piles up."""
    took = 0.0
    while not ended.wait(draw.uniform(0, most_seconds) + 5 * min(took, most_seconds)):
        began = time.monotonic()
        yield
        took = time.monotonic() - began


def new_key():
    return uuid.uuid4().hex
