"""One HTML page that needs no other file. All text passes through `escape`."""

import base64
from collections.abc import Iterable
from html import escape

from derdispatch_replay.report.tables import Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: .3rem } h2 { font-size: 1.2rem; margin-top: 2rem }
p { margin: .3rem 0 } img { width: 100%; margin-top: 2rem }
.synthetic { background: #fff3d6; border-left: 4px solid #e69f00; padding: .5rem .8rem; font-weight: 600 }
.tables { display: flex; flex-wrap: wrap; gap: 1rem 3rem; align-items: start;
          margin-top: 1.2rem; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
thead th { border-bottom: 2px solid #555 } th:first-child { text-align: left; padding-left: 0 }
tbody th { font-weight: normal }
"""


def page(title: str, *parts: str) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>",
            *parts,
            "</html>\n",
        ]
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, *, synthetic: bool = False) -> str:
    return ('<p class="synthetic">' if synthetic else "<p>") + f"{escape(text)}</p>"


def bullets(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escape(each)}</li>" for each in items)
    return listed and f"<ul>{listed}</ul>"


def tables(*shown: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        numbers = "".join(f"<{tag}>{escape(each)}</{tag}>" for each in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{numbers}</tr>\n"

    written = "".join(
        f"<table><thead>{row(header, 'th')}</thead>"
        f"<tbody>{''.join(row(each, 'td') for each in rows)}</tbody></table>"
        for header, rows in shown
    )
    return f'<div class="tables">{written}</div>'


def image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
