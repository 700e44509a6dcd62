"""The refusals that only a service makes. `api/problems.py` gives each its HTTP status."""

from derdispatch.engine.refusals import Refusal


class Unauthenticated(Refusal):
    """The caller is unknown."""


class Forbidden(Refusal):
    """The caller is known, and may not do this."""


class NotFound(Refusal):
    """What the request names does not exist."""


class Conflict(Refusal):
    """The request does not fit the area's present state."""


class Outdated(Refusal):
    """Someone else has made a change since the caller looked."""


class TooLarge(Refusal):
    """The request is over a limit on size."""


class TooMany(Refusal):
    """The caller is over its share of the service, and may try again."""


class Unavailable(Refusal):
    """The service cannot do this now, and the caller may try again."""
