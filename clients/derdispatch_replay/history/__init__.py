"""Files of net demand and disturbances, read into series on the step grid."""

from derdispatch_replay.history.assemble import History, read_history
from derdispatch_replay.history.options import Options

__all__ = ["History", "Options", "read_history"]
