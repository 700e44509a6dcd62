"""What the arrays of format 1 hold, and in which order. Stores exist in this form, so it never changes.

Whatever a later release adds goes by name into a row's `more` column (`arrays.pack_named`).
"""

# revisions.origins is [these, class].
ORIGINS = ("initial_soc_mwh", "retention", "model_error_mwh")

# availability.declared is [these, step], for this many steps.
DECLARED = ("retention", "min_soc_mwh", "max_soc_mwh", "max_supply_mw", "max_absorb_mw")
BLOCK_STEPS = 96

# Each of these columns of `plans` is [step, class], or has one row if it never changes.
PLAN_LIMITS = ("retention", "min_soc_mwh", "max_soc_mwh", "max_supply_mw", "max_absorb_mw")

# checkpoints.estimate is [these, class]. plans.start_state has one more row: the SoC that was solved from.
ESTIMATE = ("soc_mwh", "variance", "soc_read_at", "read_at")
START_STATE = (*ESTIMATE, "initial_soc_mwh")

# outlooks.values_mw and each grid_mw are [step, these].
FORECAST = ("net_demand_mw", "disturbance_mw")
GRID = (*FORECAST, "generation_mw")
