"""A service that runs for months must keep nothing of a forecast in memory."""

import gc
import sys

from tests.harness import past, running


def test_a_thousand_dispatches_leave_nothing_behind(tmp_path):
    with running(f"sqlite:///{tmp_path / 'store.db'}", keep_plans=8) as api:
        api.area()

        def blocks_after(steps):
            for step in steps:
                api.dispatch(past(step), headers={"Idempotency-Key": str(step)})
            gc.collect()
            # The interpreter holds on to a few thousand attribute names.
            (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
            return sys.getallocatedblocks()

        warm = blocks_after(range(400))
        # One object kept for each dispatch would be 600 blocks.
        assert blocks_after(range(400, 1000)) - warm < 300
