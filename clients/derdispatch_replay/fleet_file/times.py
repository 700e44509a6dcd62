"""Times of day and days of the week, as people write them."""

import re

from derdispatch_client.errors import InputError
from derdispatch_client.wire.portfolio import WEEKDAYS
from derdispatch_replay.history.cells import shown

_DAY_NAMES = ("mondays", "tuesdays", "wednesdays", "thursdays", "fridays", "saturdays", "sundays")
_SETS = {
    r"week ?days?|work ?days?": "mon-fri",
    r"week ?ends?": "sat-sun",
    r"daily|every ?day|all( days)?": "mon-sun",
}
_TIME = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::00(?:\.0+)?)?)? ?(?:([ap])\.?m\.?)?")


def time_of_day(text: str, place: str) -> str:
    """7:00, 07:00:00, 7 and 7 am are all 07:00."""
    plain = text.strip().lower()
    if match := _TIME.fullmatch({"noon": "12", "midnight": "0"}.get(plain, plain)):
        hours, minutes, half = int(match[1]), int(match[2] or 0), match[3]
        if minutes < 60 and (1 <= hours <= 12 if half else 60 * hours + minutes <= 1440):
            hours = hours % 12 + 12 * (half == "p") if half else hours
            return f"{hours:02}:{minutes:02}"
    raise InputError(f"{place}: {shown(text)} is not a time of day; write it like 07:00 or 17:30")


def weekdays(text: str, place: str) -> list[str]:
    """From "sat sun", "Mon-Fri", "weekends" and the like, in the order of the week."""
    plain = re.sub(r"\s*-\s*|\s+(to|through)\s+", "-", text.lower())
    for words, span in _SETS.items():
        plain = re.sub(rf"\b({words})\b", span, plain)
    chosen: set[int] = set()
    for part in re.findall(r"[\w-]+", re.sub(r"\band\b", " ", plain)) or [""]:
        ends = [_day_number(word) for word in part.split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            raise InputError(f"{place}: {shown(text)} names no days; write them like mon-fri or sat sun")
        chosen.update((first + later) % 7 for later in range((last - first) % 7 + 1))
    return [WEEKDAYS[each] for each in sorted(chosen)]


def _day_number(word: str) -> int | None:
    return next((n for n, name in enumerate(_DAY_NAMES) if len(word) > 1 and name.startswith(word)), None)
