"""`python -m derdispatch_client poll`, which needs nothing beyond the client's own dependencies."""

import argparse
import os
import sys

from derdispatch_client.errors import DerdispatchError
from derdispatch_client.poll import HELP, SUMMARY, poll


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m derdispatch_client")
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("poll", help=SUMMARY, description=SUMMARY, allow_abbrev=False)
    for name in ("url", "area", "aggregator"):
        command.add_argument(f"--{name}", required=True, help=HELP[name])
    for name in ("after", "count"):
        command.add_argument(f"--{name}", type=int, help=HELP[name])
    for name in ("acknowledge", "json"):
        command.add_argument(f"--{name}", action="store_true", help=HELP[name])
    try:
        poll(**vars(parser.parse_args()))
    except DerdispatchError as error:
        sys.exit(f"derdispatch_client: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


if __name__ == "__main__":
    main()
