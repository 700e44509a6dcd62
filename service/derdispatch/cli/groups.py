"""Options that several commands share, declared once as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def option_group(name: str, group: type) -> Callable[[Command], Command]:
    """A decorator that shows Typer the fields of `group` in place of the command's parameter `name`."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        every = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in (*shared.values(), *own)]

        @functools.wraps(command)
        def spliced(**given: Any) -> None:
            options = group(**{field: given.pop(field) for field in shared})
            command(**{name: options}, **given)

        spliced.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        spliced.__annotations__ = {each.name: each.annotation for each in every}
        return spliced

    return decorate
