"""Statements against what a simulated fleet really did."""

import numpy as np
import pytest

from derdispatch_client import OperatorClient
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.remote import RemoteArea
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario
from tests.manual import blocks
from tests.manual import run as run_example
from tests.studies import small


def test_after_a_replay_with_partial_delivery_and_drop_outs(server):
    base, imperfections = (
        small("california-field", steps=96),
        Imperfections(delivery=0.8, dropouts=0.3, seed=1),
    )
    owners = ["homes", "homes", "offices", "homes", "cars"]
    classes = [
        each.model_copy(update={"aggregator": owner, "supply_cost_per_mwh": 10.0 + n})
        for n, (each, owner) in enumerate(zip(base.area.classes, owners, strict=True))
    ]
    area = base.area.model_copy(update={"classes": classes, "timezone": "Pacific/Honolulu"})
    scenario = Scenario(base.history, area, 96)
    with OperatorClient(server.url, server.token) as operator:
        remote = RemoteArea(operator, "settled", scenario, imperfections)
        remote.claim()
        with remote.aggregators:
            truth = run(scenario, remote, imperfections)
        statements = {name: operator.statement("settled", name) for name in set(owners)}
        assert operator.statement_csv("settled", "homes").count("\n") == 1 + 3 * 2
        assert [each.id for each in operator.aggregator("settled", "cars").classes] == ["electric-vehicles"]
        read = operator.readings("settled", classes=["buildings"])
        assert [each.power_mw for each in read] == [each for each in truth.power_mw[:, 2] if each]

    dropped = truth.power_mw == 0
    assert 0.1 < dropped.mean() < 0.5
    for column, each in enumerate(classes):
        (account,) = (row for row in statements[each.owner].classes if row.id == each.id)
        for sign, energies in ((1, account), (-1, account.absorbed)):
            sent, done = (
                np.maximum(sign * power[:, column], 0) / 12 for power in (truth.setpoints_mw, truth.power_mw)
            )
            assert energies.dispatched_mwh == pytest.approx(sent.sum())
            assert energies.measured_mwh == energies.credited_mwh == pytest.approx(done.sum())
            assert energies.unmeasured_mwh == pytest.approx(sent[dropped[:, column]].sum())
        assert account.payment == pytest.approx(account.credited_mwh * each.supply_cost_per_mwh)
    for statement in statements.values():
        assert len(statement.days) == 2
        for name in ("dispatched_mwh", "measured_mwh", "unmeasured_mwh", "credited_mwh", "payment"):
            sums = [sum(getattr(row, name) for row in rows) for rows in (statement.classes, statement.days)]
            assert sums == pytest.approx([getattr(statement.total, name)] * 2)


def test_the_manuals_example(server, tmp_path):
    script = "".join(blocks("docs/statements.md", "sh"))
    printed = run_example(script, service=server, cwd=tmp_path)
    assert '"closed_until"' in printed
    assert "unmeasured_mwh" in (tmp_path / "buildings.csv").read_text()
