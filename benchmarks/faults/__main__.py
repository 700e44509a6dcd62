"""Kill the service, restart PostgreSQL and fill the disk under load; then check what the clients recorded.

    python -m benchmarks.faults

It needs Linux and PostgreSQL's server programs, and root to mount the small disk that it fills.
The exit status is 1 if the checker finds anything.
"""

import argparse
import signal
import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

from benchmarks.faults.check import check, read
from benchmarks.faults.run import DATABASES, crashes, full_disk
from derdispatch.solvers import prepare


def figures(history):
    counts = Counter()
    for each in history:
        match each:
            case {"event": "fault", "kind": kind}:
                counts[kind] += 1
            case {"event": "stored", "dispatch": {"status": status}}:
                counts.update(["Dispatches", f"Dispatches, {status}"])
            case {"event": "request", "status": 201, "failed_at": float(failed_at), "answer": answer}:
                counts["Dispatches asked for again after a failure"] += 1
                issued = datetime.fromisoformat(answer["issued_at"]).timestamp()
                counts["Dispatches committed whose answer was lost"] += issued < failed_at
            case {"event": "report", "readings": readings}:
                counts["Readings"] += len(readings)
            case {"event": "heard"}:
                counts["Setpoints delivered"] += 1
    return counts


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.faults", description=__doc__.partition("\n")[0])
    parser.add_argument("--database", choices=DATABASES, help="by default, both")
    parser.add_argument("--kills", type=int, default=200, help="of the service, on each database")
    parser.add_argument("--restarts", type=int, default=10, help="of PostgreSQL")
    parser.add_argument("--fills", type=int, default=3, help="of the disk, on each database")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/faults"), help="for the histories and logs")
    parser.add_argument("--check", type=Path, nargs="+", metavar="HISTORY", help="only check these")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that nothing started here is left behind

    passed = True
    for path in args.check or _histories(args):
        history = read(path)
        findings = check(history)
        passed &= not findings
        print(f"\n| {path.stem} | |\n|---|--:|")
        for name, count in [*sorted(figures(history).items()), ("Findings", len(findings))]:
            print(f"| {name} | {count:,} |", flush=True)
        for each in findings[:20]:
            print(*each, sep=": ", file=sys.stderr)
    sys.exit(not passed)


def _histories(args):
    args.out.mkdir(parents=True, exist_ok=True)
    prepare(wait=True)
    for database in [args.database] if args.database else DATABASES:
        if args.kills or (args.restarts and database == "postgresql"):
            path = args.out / f"{database}-crashes.jsonl"
            crashes(database, path, kills=args.kills, restarts=args.restarts, seed=args.seed)
            yield path
        if args.fills:
            path = args.out / f"{database}-full-disk.jsonl"
            if full_disk(database, path, fills=args.fills, seed=args.seed):
                yield path
            else:
                print("PostgreSQL's disk was not filled: mounting one was refused.", file=sys.stderr)


if __name__ == "__main__":
    main()
