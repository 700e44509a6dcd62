"""History, run through a controller and a simulated fleet: file readers, the run loop and reports.

Arrays are indexed [step, class]. Nothing here is public; `derdispatch` has the library.
"""
