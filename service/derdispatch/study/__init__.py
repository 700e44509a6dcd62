"""Backtests and sweeps: the engine, run in this process."""
