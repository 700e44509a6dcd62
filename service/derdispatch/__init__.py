"""The dispatch service. Its interfaces are HTTP and the command line; none of its modules is public."""

from importlib.metadata import version

__version__ = version("derdispatch")
__all__ = ["__version__"]
