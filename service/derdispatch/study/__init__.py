"""Backtests and sweeps: the engine, run in this process. Start reading at `library.py`.

A new option is a field in `arguments.py`, and a flag of the same name in `cli/study.py`. Messages here name
flags, and `wording.py` turns those into arguments for the library's users.
"""
