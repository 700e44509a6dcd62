from sqlalchemy import func, select

from derdispatch.store import tables
from tests.harness import PAST, battery, live, ok, past, refused, running


def count(api, table):
    with api.context.database.read() as db:
        return db.execute(select(func.count()).select_from(table)).scalar()


def test_pruning_keeps_every_step_that_was_in_force(database_url):
    def seen():
        span = {"from": past(0), "to": past(50)}
        return (
            api.read("timeline", classes="a,b", **span),
            api.read("performance", **span),
            api.read("dispatches/1"),
        )

    with running(database_url, keep_plans=4) as api:
        api.area()
        for step in (0, 10, 11, 50):  # late, early, and after the horizon
            api.dispatch(past(step))
        ok(api.report({"class": "a", "time": past(2), "soc_mwh": 30}))
        before, part = seen(), api.read("aggregators/a/setpoints", after=0)
        for step in range(53, 59):
            api.dispatch(past(step))
        assert (count(api, tables.plans), count(api, tables.slices)) == (4, 4)
        assert seen() == before
        assert api.read("aggregators/a/setpoints", after=0) == part | {"advisory": None}
        refused(api.get("/v1/areas/x/dispatches/1/plan"), 404, "plan_pruned")


def test_a_plan_in_force_is_not_pruned(database_url):
    with running(database_url, keep_plans=1) as api:
        api.area()
        for step in (0, 20, 20, 20):
            api.dispatch(live(step))
        assert len(api.read("aggregators/a/setpoints", at="now")["advisory"]["power_mw"]) == 21
        assert count(api, tables.plans) == 2
        api.now += 21 * 300
        api.dispatch(live(21))
        assert count(api, tables.plans) == 1


def test_readings_alone_keep_checkpoints_recent(api):
    api.area()
    api.now = PAST + 6 * 86_400
    for day in range(6):
        ok(
            api.report(
                *({"class": "a", "time": past(288 * day + 12 * hour), "soc_mwh": hour} for hour in range(24))
            )
        )
    api.background.run_due()
    with api.context.database.read() as db:
        newest = db.execute(select(func.max(tables.checkpoints.c.time))).scalar()
    assert newest >= PAST + 3 * 86_400
    assert api.soc(past(288 * 5 + 12 * 23))["a"] == 23


def test_large_plans_are_kept_only_up_to_a_size(database_url):
    with running(database_url, keep_plans_mb=0.1) as api:
        api.area()
        for step in range(5):
            api.dispatch(past(step))
        assert count(api, tables.plans) == 5
        api.area(*(battery(f"c{i}") for i in range(100)), id="large")  # A plan takes 32 kB.
        for step in range(5):
            api.dispatch(past(step), id="large")
        assert count(api, tables.plans) == 5 + 3
        ok(api.get("/v1/areas/large/dispatches/3/plan"))
        refused(api.get("/v1/areas/large/dispatches/2/plan"), 404, "plan_pruned")
