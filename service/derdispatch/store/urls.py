"""Reading the database's URL. No message here repeats any part of it that could be a password."""

import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote

from sqlalchemy import URL, exc, make_url

from derdispatch.store.errors import StoreError

_FORMS = "the database must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/NAME"
_POSTGRESQL = re.compile(r"postgres(?:ql)?(?:\+\w+)?://(.*)", re.DOTALL)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<name>[^:]*))(?::(?P<port>\d*))?")


class SqliteFile(NamedTuple):
    path: Path

    def __str__(self) -> str:
        return f"sqlite:///{self.path}"


class PostgresqlServer:
    def __init__(self, parameters: dict[str, str]) -> None:
        self.parameters = parameters  # by libpq's keywords

    def __str__(self) -> str:
        user, hosts, ports, name = (
            self.parameters.get(key, "") for key in ("user", "host", "port", "dbname")
        )
        listed = ports.split(",")
        places = [
            f"{f'[{host}]' if ':' in host else host}:{listed[n % len(listed)]}".removesuffix(":")
            for n, host in enumerate(hosts.split(","))
        ]
        return f"postgresql://{user and user + '@'}{','.join(places)}/{name}"


def parse(text: str) -> SqliteFile | PostgresqlServer:
    if found := _POSTGRESQL.fullmatch(text):
        return PostgresqlServer(_parameters(found[1]))
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise StoreError(_FORMS) from None
    if url != URL.create("sqlite", database=url.database) or not url.database or url.database == ":memory:":
        raise StoreError(_FORMS)
    return SqliteFile(Path(url.database))


def _parameters(text: str) -> dict[str, str]:
    """As libpq reads a URL, except that a password may hold `@`, `/` and `?` as they are."""
    from psycopg.pq import Conninfo  # slow to import, and SQLite does without it

    keywords = {option.keyword.decode() for option in Conninfo.get_defaults()}
    query_start = re.search(rf"\?(?=(?:[^?]*&)?(?:{'|'.join(keywords)})=)", text)
    address, query = (text[: query_start.start()], text[query_start.end() :]) if query_start else (text, "")
    credentials, _, place = address.rpartition("@")
    _check_is_plain(credentials, place, query)
    user, _, password = credentials.partition(":")
    hosts, _, name = place.partition("/")
    pairs = parse_qsl(query)
    if "?" in (user + place).removesuffix("?") or any(key not in keywords for key, _ in pairs):
        raise StoreError(
            "the database's URL has a parameter that libpq does not know; check the names after `?`, "
            "and write a password's `&` as %26"
        )
    parts = {"user": user, "password": password, "dbname": name.removesuffix("?")}
    parameters = {key: unquote(value) for key, value in parts.items()} | _hosts_and_ports(hosts)
    # Several hosts may also be given as ?host=one:5432&host=two:5432.
    more_hosts = ",".join(value for key, value in pairs if key == "host")
    if re.fullmatch(r"([^:,]+:\d+,?)+", more_hosts):
        parameters |= dict(pairs) | _hosts_and_ports(more_hosts)
    else:
        parameters |= dict(pairs) | ({"host": more_hosts} if more_hosts else {})
    return {key: value for key, value in parameters.items() if value}


def _check_is_plain(credentials: str, place: str, query: str) -> None:
    """Where it is unclear which `@` ends the password, a guess could print part of it, or send it astray."""
    host_may_come_earlier = re.search(r":.*@.*[/?]", credentials, re.DOTALL)
    others = [each for each in query.split("&") if "@" in each and not each.startswith("password=")]
    host_may_come_later = others and ("/" not in place or any(re.search(r"@.*[:/]", each) for each in others))
    if host_may_come_earlier or host_may_come_later:
        raise StoreError(
            "the database's URL can be read in two ways; write every `@` as %40, but the one before the host"
        )


def _hosts_and_ports(text: str) -> dict[str, str]:
    hosts, ports = [], []
    for each in text.split(","):
        if not (found := _HOST.fullmatch(each)):
            raise StoreError(_FORMS)
        hosts.append(unquote(found["ipv6"] or found["name"]))
        ports.append(found["port"] or "")
    return {"host": ",".join(hosts), "port": ",".join(ports) if any(ports) else ""}
