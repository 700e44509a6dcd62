"""Results as arrays and as pandas DataFrames. pandas is an extra, so it is imported only when asked for."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from derdispatch.model.limits import Array
from derdispatch_replay.history import History

if TYPE_CHECKING:
    import pandas as pd


def require_pandas() -> None:
    if find_spec("pandas") is None:
        raise ModuleNotFoundError(
            "to_frame() needs pandas; install it with: pip install 'derdispatch[pandas]'", name="pandas"
        )


def frame_of(history: History, names: list[str], values: Array) -> "pd.DataFrame":
    """Indexed by the start of each step, in local time. Its `attrs` say where the data came from."""
    require_pandas()
    import pandas as pd

    times = pd.date_range(history.start, periods=len(values), freq=f"{history.step_seconds}s", name="time")
    frame = pd.DataFrame(values, index=times.tz_convert(history.tzinfo), columns=names)
    frame.attrs = {"source": history.source, "synthetic": history.synthetic}
    return frame


def read_only(array: Array) -> Array:
    """A view, so that what a caller does with it cannot change a later report."""
    view = array.view()
    view.flags.writeable = False
    return view
