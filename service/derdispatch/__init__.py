"""Dispatch of flexible loads: `size`, `fit`, `plan`, `flexibility`, `read`, `backtest`, `sweep`.

The names in `__all__` are public, and no submodule is. Each name is imported when it is first used.
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from derdispatch.study.library import (
        Backtest,
        Data,
        Sweep,
        backtest,
        fit,
        flexibility,
        plan,
        read,
        size,
        sweep,
    )
    from derdispatch_client import (
        Area,
        Availability,
        ClassWhatIf,
        DerdispatchError,
        DeviceClass,
        Dispatch,
        Forecast,
        InputError,
        Plan,
        WhatIf,
    )
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        client = _import_module("derdispatch_client")
        return getattr(client if name in client.__all__ else _import_module(".study.library", __name__), name)

    def __dir__():
        return __all__


__version__ = _version("derdispatch")
__all__ = [
    "Area",
    "Availability",
    "Backtest",
    "ClassWhatIf",
    "Data",
    "DerdispatchError",
    "DeviceClass",
    "Dispatch",
    "Forecast",
    "InputError",
    "Plan",
    "Sweep",
    "WhatIf",
    "__version__",
    "backtest",
    "fit",
    "flexibility",
    "plan",
    "read",
    "size",
    "sweep",
]
