"""Messages for the library's users, who give arguments where the command line has flags."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, get_args, get_origin, get_type_hints

from derdispatch.study.arguments import ReadArguments, SweepArguments
from derdispatch_client.errors import DerdispatchError, InputError
from derdispatch_replay.history.dataframes import NAMES

log = logging.getLogger("derdispatch")

_HINTS = get_type_hints(ReadArguments) | get_type_hints(SweepArguments)
_FLAG = re.compile(r"(?<![\w/-])--(no-)?([a-z]+(?:-[a-z]+)*)(?: (\w+)\b)?")
_PHRASES = {
    r"\bINPUT\b": "`data`",
    r"--sweep (\w+)=N\b": r"\1 to `settings`",
    r"--sweep\b": "`settings`",
    rf"\b({'|'.join(NAMES)}), line\b": r"\1, row",
}


def reworded(message: str) -> str:
    """--fill-gaps becomes `fill_gaps=True`, --days 7 becomes `days=7`, and --timezone becomes `timezone`."""
    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    return _FLAG.sub(_as_argument, message)


def _as_argument(match: re.Match[str]) -> str:
    negated, name, word = match[1], match[2].replace("-", "_"), match[3]
    if name not in _HINTS:
        return match[0]
    kinds = get_args(_HINTS[name]) or (_HINTS[name],)
    rest = f" {word}" if word and word != "FILE" else ""
    if bool in kinds:
        return f"`{name}={not negated}`{rest}"
    if any(get_origin(kind) is Literal and word in get_args(kind) for kind in kinds):
        return f'`{name}="{word}"`'
    if int in kinds and word and (word.isdigit() or word == "N"):
        return f"`{name}={word}`"
    return f"`{name}`{rest}"


def notifier(told: list[str]) -> Callable[[str], None]:
    """A function that logs each notice that is not in `told` yet, and adds it."""

    def tell(notice: str) -> None:
        if (text := reworded(notice)) not in told:
            told.append(text)
            log.warning(text)

    return tell


@contextmanager
def library_errors() -> Iterator[None]:
    try:
        yield
    except DerdispatchError as error:
        if (message := reworded(str(error))) == str(error):
            raise
        raise (InputError if isinstance(error, InputError) else DerdispatchError)(message) from None
