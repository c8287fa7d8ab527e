"""Writes comparisons' data files, LaTeX table, figures and page."""

import base64
import html
import importlib
import json
import sys
from pathlib import Path
from typing import Any

from agents.storage.runs import versions
from noma_gym.checks import require
from noma_gym.files import write_json, write_text
from noma_lab.evaluation.side_by_side import RESULTS_FORMAT
from noma_lab.reports import tables
from noma_lab.reports.saving import write_csv
from noma_lab.reports.terminal import paragraph

FILES = ("results.json", "results.csv", "report.html", "table.tex")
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
.figures img { width: 400px; max-width: 100%; }
.swept .figures img { width: auto; }
pre { background: #f3f5f8; padding: .75rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def _images(folder: Path, suffix: str, module: str, data: Any) -> str:
    """Save the figures that a ``module`` draws of the ``data`` as PDF, and return them as HTML."""
    try:
        drawing = require("noma_lab.reports.figures", "Drawing the figures", "plot")
    except ModuleNotFoundError as missing:
        print(missing, file=sys.stderr)
        return f'<p class="note">{html.escape(str(missing))}</p>'
    images = ""
    for name, figure in importlib.import_module(f"noma_lab.reports.{module}").figures(data):
        drawing.save(figure, folder / f"{name}{suffix}.pdf")
        svg = base64.b64encode(drawing.rendered(figure, "svg")).decode()
        images += f'<img alt="{name.replace("_", " ")}" src="data:image/svg+xml;base64,{svg}">'
    return f'<div class="figures">{images}</div>'


def document(title: str, body: str, command: str) -> str:
    """A page that needs no other file."""
    used = ", ".join(f"{name} {version}" for name, version in versions().items())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{title}</h1>\n{body}<h2>Command and versions</h2>"
        f'<pre>{html.escape(command)}</pre><p class="note">{html.escape(used)}</p></body></html>\n'
    )


def _page(folder: Path, command: str, results: dict[str, dict[str, Any]]) -> str:
    body, every = "", list(results.values())
    if len(every) > 1:
        body += f'<div class="swept">{_images(folder, "", "sweep_figure", every)}</div>\n'
    for number, (title, result) in enumerate(results.items(), 1):
        scenario = "\n".join(f"{k} = {json.dumps(v)}" for k, v in result["scenario"].items())
        body += (
            f"<h2>{html.escape(title or result['env'])}</h2>\n{tables.as_html(result)}\n"
            f"{_images(folder, f'-{number}' if len(every) > 1 else '', 'figures', result)}\n"
            f"<details><summary>Scenario</summary><pre>{html.escape(scenario)}</pre></details>\n"
        )
    return document("noma-gym report", body, command)


def flat(result: dict[str, Any]) -> list[dict[str, Any]]:
    return [{k: v for k, v in row.items() if k != "details"} for row in result["results"]]


def swept(result: dict[str, Any]) -> dict[str, Any]:
    """A column for each of a sweep's fields."""
    values = {name: result["scenario"][name] for name in result.get("swept", ())}
    for name, value in values.items():
        if isinstance(value, list):  # a pair that fixes one value is that number
            values[name] = value[0] if len(set(value)) == 1 else json.dumps(value)
    return values


def save(
    folder: Path, command: str, results: dict[str, dict[str, Any]], stored: dict[str, Any]
) -> None:
    """``results`` maps each comparison's title to it; ``stored`` goes to ``results.json``."""
    header = {"command": command, "versions": versions()}
    write_json(folder / "results.json", RESULTS_FORMAT, header | stored)
    rows = [
        ({"setting": title} if title else {}) | row | swept(result)
        for title, result in results.items()
        for row in flat(result)
    ]
    write_csv(folder / "results.csv", RESULTS_FORMAT, rows)
    latex = (tables.as_latex(result, title) for title, result in results.items())
    write_text(folder / "table.tex", "\n".join(latex))
    write_text(folder / "report.html", _page(folder, command, results))


def saved_note(folder: Path) -> str:
    return paragraph(
        f"Saved {folder / 'report.html'}, with results.json, results.csv and table.tex."
    )
