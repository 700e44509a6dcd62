"""One HTML page that needs no other file. All text passes through `escape`."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from urllib.parse import quote

from derdispatch_replay.report.tables import Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: .3rem } h2 { font-size: 1.2rem; margin-top: 2rem }
p { margin: .3rem 0 } a { color: #0060a0 }
figure { margin: 2rem 0 0; overflow-x: auto } img { display: block; width: 100%; min-width: 46rem }
figcaption { display: none; position: sticky; left: 0; font-size: .85rem; color: #555 }
.synthetic { background: #fff3d6; border-left: 4px solid #e69f00; padding: .5rem .8rem; font-weight: 600 }
.tables { display: flex; flex-wrap: wrap; gap: 1rem 3rem; align-items: start;
          margin-top: 1.2rem; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
thead th { border-bottom: 2px solid #555 } th:first-child { text-align: left; padding-left: 0 }
tbody th { font-weight: normal }
@media (max-width: 48rem) {
  figcaption { display: block } table { width: 100% } th, td { padding: .25rem 0 .25rem .5rem }
}
/* Where a table of many columns has no room, each of its rows becomes a list. */
@media (max-width: 56rem) {
  .wide, .wide tbody { display: block; width: 100% } .wide thead, .wide td:empty { display: none }
  .wide tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(15rem, 1fr)); column-gap: 2rem;
             margin-bottom: 1rem }
  .wide tbody th { grid-column: 1 / -1; font-weight: 600; border-bottom: 2px solid #555 }
  .wide th::before { content: attr(data-label) ": "; font-weight: normal; color: #555 }
  .wide td { display: flex; justify-content: space-between; gap: 1rem; padding: .15rem 0 }
  .wide td::before { content: attr(data-label); color: #555; text-align: left }
}
"""
_MOST_NARROW_COLUMNS = 4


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


def tables(*shown: Table, links: Mapping[str, str] = {}) -> str:
    """`links` has a relative path for some of the rows, by their names."""
    return f'<div class="tables">{"".join(_table(each, links) for each in shown)}</div>'


def _table(table: Table, links: Mapping[str, str]) -> str:
    labels = [f'data-label="{escape(each)}"' for each in table.header]

    def row(name: str, *numbers: str) -> str:
        named = f'<a href="{quote(links[name])}">{escape(name)}</a>' if name in links else escape(name)
        cells = (f"<td {label}>{escape(each)}</td>" for label, each in zip(labels[1:], numbers, strict=True))
        return f"<tr><th {labels[0]}>{named}</th>{''.join(cells)}</tr>\n"

    opening = '<table class="wide">' if len(labels) > _MOST_NARROW_COLUMNS else "<table>"
    header = "".join(f"<th>{escape(each)}</th>" for each in table.header)
    body = "".join(row(*each) for each in table.rows)
    return f"{opening}<thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"


def image(png: bytes, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f'<figure><img alt="{escape(description)}" src="{source}">'
        "<figcaption>Scroll sideways for the rest of the figure.</figcaption></figure>"
    )
