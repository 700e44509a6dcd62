"""Errors that a user can act on. The command line prints their message and no traceback."""


class DerdispatchError(Exception):
    """The base of every error raised on purpose."""


class InputError(DerdispatchError):
    """A file or an option cannot be used. The message gives the place, the cause and the remedy."""
