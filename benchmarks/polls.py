"""Polls under load, on loopback: `python -m benchmarks.polls [sqlite|postgresql]`."""

import asyncio
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import datetime
from statistics import median

import orjson
from fastapi import FastAPI, Response

from benchmarks.fleets import unlike_area
from benchmarks.serving import Connection, post, put_warm, serving
from derdispatch.cli.local import free_port

AGGREGATORS, CONNECTIONS = 1000, 64

bare = FastAPI()


@bare.get("/")
async def empty():
    return Response()


@contextmanager
def bare_server():
    port = free_port()
    command = ["uvicorn", "benchmarks.polls:bare", f"--port={port}", "--no-access-log", "--log-level=info"]
    with subprocess.Popen([sys.executable, "-m", *command], stderr=subprocess.PIPE) as process:
        try:
            next(line for line in process.stderr if b"running on" in line)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


async def rate(url, callers, seconds=2):
    """Requests a second, over a connection for each path and token."""

    async def keep_asking(path, token):
        connection, count = await Connection.open(url, token), 0
        while time.perf_counter() < began + seconds:
            await connection.get(path)
            count += 1
        connection.writer.close()
        return count

    began = time.perf_counter()
    return sum(await asyncio.gather(*(keep_asking(*each) for each in callers))) / (
        time.perf_counter() - began
    )


async def deliveries(service, client, callers, first):
    """For each forecast, the seconds from its `issued_at`, where the commit begins, to the last delivery."""

    async def receive(connection, path, after):
        body = await connection.get(f"{path}?after={after}&wait=60")
        return time.time(), body

    connections = [await Connection.open(service.url, token) for _, token in callers]
    for number in range(first, first + 10):
        waiting = asyncio.gather(
            *(receive(each, path, number) for each, (path, _) in zip(connections, callers, strict=True))
        )
        while f"derdispatch_open_polls {AGGREGATORS}.0" not in client.get("/metrics").text:
            assert not waiting.done(), waiting.result()
            await asyncio.sleep(0.2)
        dispatch, _ = await asyncio.to_thread(post, client, "x", number)
        times, bodies = zip(*await waiting, strict=True)
        assert {orjson.loads(each)["sequence"] for each in bodies} == {dispatch["sequence"]}
        yield max(times) - datetime.fromisoformat(dispatch["issued_at"]).timestamp()
    for each in connections:
        each.writer.close()


async def main(service, client, bare_url):
    area = unlike_area(AGGREGATORS)
    first, callers = put_warm(client, "x", area), []
    for name in (each["id"] for each in area["classes"]):
        made = client.post("/v1/tokens", json={"role": "aggregator", "area": "x", "aggregator": name})
        callers.append((f"/v1/areas/x/aggregators/{name}/setpoints", made.json()["token"]))
    last = [each async for each in deliveries(service, client, callers, first)]
    print(f"Commit to the last delivery: median {median(last):.2f} s, worst {max(last):.2f} s")
    for query in ("", f"?after={first}&wait=60"):
        polls = [(path + query, token) for path, token in callers[:CONNECTIONS]]
        pairs = [
            (await rate(service.url, polls), await rate(bare_url, [("/", "")] * CONNECTIONS))
            for _ in range(5)
        ]
        ours, theirs = map(median, zip(*pairs, strict=True))
        print(
            f"setpoints{query}: {ours:,.0f} a second, an empty route {theirs:,.0f}, {ours / theirs:.2f} times"
        )


if __name__ == "__main__":
    with serving(*sys.argv[1:]) as (service, client), bare_server() as bare_url:
        asyncio.run(main(service, client, bare_url))
