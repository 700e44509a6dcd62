"""Get the structured solver ready."""


def prepare(*, wait: bool) -> None:
    """Get the structured solver ready. Until it is, Clarabel answers."""
