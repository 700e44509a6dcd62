"""What can go wrong with the store as a whole."""

from derdispatch_client.errors import DerdispatchError


class StoreError(DerdispatchError):
    """The store cannot be used as asked."""


class StoreUnavailable(StoreError):
    """The database is down, full or locked. It may come back."""
