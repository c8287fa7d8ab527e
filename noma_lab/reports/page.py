"""A report's page, which needs no other file."""

import base64
import html

from agents.storage.runs import versions
from noma_lab.reports import screen
from noma_lab.reports.columns import every_column
from noma_lab.reports.parameters import parameters
from noma_lab.reports.table import Table

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 1240px; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2rem; overflow-wrap: anywhere; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
        font-size: 14px; }
th, td { padding: .35rem .5rem; text-align: right; white-space: nowrap; vertical-align: top;
         border-bottom: 1px solid #dde2e8; }
th:first-child { text-align: left; white-space: normal; overflow-wrap: anywhere; min-width: 9rem; }
thead th { border-bottom: 2px solid #1c2430; white-space: normal; vertical-align: bottom; }
small { display: block; font-weight: normal; white-space: nowrap; }
small, .note { color: #566070; }
.figures { display: flex; flex-wrap: wrap; gap: 1rem; align-items: start; }
.figures img { max-width: 100%; zoom: 1.15; }
.parameters { max-width: 44rem; }
.parameters td { white-space: normal; }
pre { background: #f3f5f8; padding: .75rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def image(name: str, svg: bytes) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img alt="{html.escape(name.replace("_", " "))}" src="{source}">'


def document(title: str, body: str, command: str) -> str:
    used = ", ".join(f"{name} {version}" for name, version in versions().items())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{title}</h1>\n{body}<h2>Command and versions</h2>"
        f'<pre>{html.escape(command)}</pre><p class="note">{html.escape(used)}</p></body></html>\n'
    )


def report(command: str, table: Table, images: dict[str | None, str], note: str) -> str:
    """``images`` go by the title of their point. Those of the whole sweep have None."""
    figures = {title: f'<div class="figures">{x}</div>\n' for title, x in images.items()}
    body = (f'<p class="note">{html.escape(note)}</p>' if note else "") + figures[None]
    for title, point in table.points.items():
        rows = screen.html_of_a_point(table.at(title), every_column(table.at(title)))
        body += f"<h2>{html.escape(title or point.header['env'])}</h2>\n{rows}\n{figures[title]}"
    rows = screen.html_table([["Parameter", "Value"], ["", ""], *parameters(table)])
    body += f'<h2>Simulation parameters</h2>\n<div class="parameters">{rows}</div>\n'
    return document("noma-gym report", body, command)
