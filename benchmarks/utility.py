"""A month of the invented utility: `python -m benchmarks.utility [FLEET]`. It takes some minutes.

The month is run in process and replayed to a real service, whose own record of it is then read.
It fails if a limit is broken, if the three differ, or if under 98% of the bound is saved.
"""

import json
import os
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

from derdispatch.cli.local import local_service
from derdispatch_client import OperatorClient
from tests.needs import REFERENCE

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "utility-summer-2023.csv"
LEAST_SHARE, MOST_APART = 0.98, 1e-4


def summary_of(command, fleet, out, *more, **variables):
    flags = DATA, f"--fleet={fleet}", "--start=2023-08-01", "--days=31", f"--out={out}", "--json", *more
    run = [sys.executable, "-m", "derdispatch", command, *flags]
    return json.loads(subprocess.check_output(run, env=os.environ | variables, stderr=subprocess.DEVNULL))


def main(fleet=REFERENCE / "utility.json"):
    with tempfile.TemporaryDirectory() as folder:
        local = summary_of("backtest", fleet, folder)
        with (
            local_service(f"sqlite:///{folder}/utility.db") as service,
            OperatorClient(service.url, service.token) as operator,
        ):
            remote = summary_of(
                "replay", fleet, folder, f"--url={service.url}", DERDISPATCH_TOKEN=service.token
            )
            record = operator.performance(
                "replay", *(datetime.fromisoformat(local[each]) for each in ("start", "end"))
            ).model_dump()
    runs = local, remote, record
    rows = {f"Savings: {part}": [each["savings"][part] for each in runs] for part in local["savings"]}
    rows["Peak, MW"] = [each["generation"]["peak_mw"] for each in runs]
    rows["Net energy, MWh"] = [each["net_energy_mwh"] for each in runs]
    print("| | backtest | replay | /performance |\n|---|--:|--:|--:|")
    for name, values in rows.items():
        print(f"| {name} |", *(f"{each:,.1f} |" for each in values))
    share, broken = (
        local["savings_share_of_clairvoyant"],
        local["limit_violations"] + remote["limit_violations"],
    )
    print(f"\n{share:.2%} of the bound, {local['clairvoyant_savings']:,.0f}; {broken} limit violations.")
    totals = rows["Savings: total"]
    sys.exit(bool(broken or share < LEAST_SHARE or max(totals) - min(totals) > MOST_APART * max(totals)))


if __name__ == "__main__":
    main(*sys.argv[1:])
