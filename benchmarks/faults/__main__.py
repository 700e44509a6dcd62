"""Kill, freeze, silence and flood the service and its database under load; then check what the clients saw.

    python -m benchmarks.faults

It needs Linux and PostgreSQL's server programs, and root to mount the small disk that it fills.
The exit status is 1 if the checker finds anything, or if a run could not go on.
"""

import argparse
import multiprocessing
import signal
import sys
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.faults.check import check
from benchmarks.faults.events import read, seconds_of, warns
from benchmarks.faults.run import DATABASES, full_disk, strike
from derdispatch.solvers import prepare


def figures(history):
    counts = Counter()
    for each in history:
        match each:
            case {"event": "fault", "kind": kind}:
                counts.update(["Faults", f"Faults: {kind}"])
            case {"event": "stored", "dispatch": {"status": status} as dispatch}:
                counts.update(["Dispatches", f"Dispatches, {status}"])
                counts["Dispatches from an older estimate"] += warns(dispatch, "older_estimate")
            case {"event": "request", "status": 201, "failed_at": float(failed_at), "answer": answer}:
                counts["Dispatches asked for again after a failure"] += 1
                counts["Dispatches committed whose answer was lost"] += (
                    seconds_of(answer["issued_at"]) < failed_at
                )
            case {"event": "resume", "status": 409}:
                counts["Resumes refused, since another stop stood"] += 1
            case {"event": "report", "readings": readings}:
                counts["Readings"] += len(readings)
            case {"event": "signal", "status": 200}:
                counts["Signals"] += 1
            case {"event": "call", "status": 200}:
                counts["Calls delivered"] += 1
            case {"event": "called"}:
                counts["Calls taken by webhooks"] += 1
            case {"event": "alarm"}:
                counts["Alarms"] += 1
            case {"event": "heard"}:
                counts["Setpoints delivered"] += 1
    return counts


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.faults", description=__doc__.partition("\n")[0])
    parser.add_argument("--database", choices=DATABASES, help="by default, both")
    parser.add_argument("--faults", type=int, default=1000, help="in all, shared evenly among the runs")
    parser.add_argument("--runs", type=int, default=1, help="side by side, on each database")
    parser.add_argument("--fills", type=int, default=3, help="of the disk, on each database")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/faults"), help="for the histories and logs")
    parser.add_argument("--check", type=Path, nargs="+", metavar="HISTORY", help="only check these")
    args = parser.parse_args()
    _clean_up_on_signals()

    paths, passed = (args.check, True) if args.check else _run_all(args)
    tables = defaultdict(Counter)
    for path in paths:
        history = read(path)
        findings = check(history)
        passed &= not findings
        tables[path.stem.rstrip("-0123456789")].update(figures(history), Findings=len(findings))
        for each in findings[:20]:
            print(path.name, *each, sep=": ", file=sys.stderr)
    print(f"| | {' | '.join(tables)} |\n|---|{'--:|' * len(tables)}")
    for name in sorted({name for each in tables.values() for name in each}):
        print(f"| {name} | {' | '.join(f'{each[name]:,}' for each in tables.values())} |")
    sys.exit(not passed)


def _run_all(args):
    """The histories of the runs that came to their end, and whether all did."""
    args.out.mkdir(parents=True, exist_ok=True)
    prepare(wait=True)
    databases = [args.database] if args.database else list(DATABASES)
    runs, paths, passed = {}, [], True
    for n, database in enumerate(databases * args.runs):
        if count := len(range(n, args.faults, len(databases) * args.runs)):
            path = args.out / f"{database}-{n // len(databases) + 1}.jsonl"
            runs[path] = multiprocessing.Process(
                target=_strike, args=(database, path, count, 1000 * args.seed + n)
            )
            runs[path].start()
    try:
        for path, process in runs.items():
            process.join()
            passed &= process.exitcode == 0
            paths += [path] if process.exitcode == 0 else []
    finally:
        for process in runs.values():
            process.terminate()
    for database in databases if args.fills else []:
        path = args.out / f"{database}-full-disk.jsonl"
        if full_disk(database, path, fills=args.fills, seed=args.seed):
            paths.append(path)
        else:
            print("PostgreSQL's disk was not filled: mounting one was refused.", file=sys.stderr)
    return paths, passed


def _strike(database, path, count, seed):
    _clean_up_on_signals()
    strike(database, path, count=count, seed=seed)


def _clean_up_on_signals():
    """So that nothing started here is left behind. A second signal must not cut the clean-up short."""

    def end(*_):
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda *_: None)
        raise KeyboardInterrupt

    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, end)


if __name__ == "__main__":
    main()
