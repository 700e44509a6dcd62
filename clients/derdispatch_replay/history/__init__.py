"""Files of net demand, disturbances and prices, read into series on the step grid."""

from derdispatch_replay.history.assemble import History, history_of, read_history
from derdispatch_replay.history.columns import TimedColumns, read_columns
from derdispatch_replay.history.options import FileInMemory, Options
from derdispatch_replay.history.sources import Parsed, parse

__all__ = [
    "FileInMemory",
    "History",
    "Options",
    "Parsed",
    "TimedColumns",
    "history_of",
    "parse",
    "read_columns",
    "read_history",
]
