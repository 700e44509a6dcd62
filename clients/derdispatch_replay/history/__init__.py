"""Files of net demand and disturbances, read into series on the step grid."""

from derdispatch_replay.history.assemble import History, history_of, read_history
from derdispatch_replay.history.options import Options
from derdispatch_replay.history.sources import Parsed, parse

__all__ = ["History", "Options", "Parsed", "history_of", "parse", "read_history"]
