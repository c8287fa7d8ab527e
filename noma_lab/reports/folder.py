"""Writes the folder of a comparison or a sweep: its data, tables, scenario, figures and page."""

import contextlib
import json
import sys
import warnings
from pathlib import Path
from typing import Any

from agents.storage.runs import versions
from noma_gym.checks import require
from noma_gym.config import Task, save_data
from noma_gym.files import write_json, write_text
from noma_lab.reports import latex, page
from noma_lab.reports.parameters import parameters
from noma_lab.reports.saving import write_csv
from noma_lab.reports.table import Table
from noma_lab.reports.terminal import paragraph

RESULTS_FORMAT = 1
FILES = ("results.json", "results.csv", "report.html", "table.tex")  # which need --overwrite


def _written_before(folder: Path) -> set[str]:
    """Our files, as ``results.json`` lists them."""
    names = {*FILES}
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        names |= {*json.loads((folder / "results.json").read_bytes())["written"]}
    return names & {path.name for path in folder.glob("*") if path.is_file()}


def remove_report(folder: Path) -> None:
    for name in _written_before(folder):
        (folder / name).unlink()


def _free_name(folder: Path, name: str, ours: set[str]) -> str:
    """A user's own file, such as the scenario.toml of their --config, is never replaced."""
    free = name
    while free not in ours and (folder / free).exists():
        free = f"noma-gym-{free}"
    if free != name:
        warnings.warn(f"{folder / name} is not ours, so we write {free} beside it.", stacklevel=1)
    return free


def _as_json(table: Table) -> dict[str, Any]:
    points = {}
    for title, point in table.points.items():
        rows = table.at(title).rows.drop(columns="setting").to_dict("records")
        for row in rows:
            if not row["never_improved"]:
                del row["never_improved"]
        points[title] = point.header | {"notes": [*point.notes], "results": rows}
    is_a_sweep = "swept" in table.first.header
    return {"settings": points, "missing": table.missing} if is_a_sweep else points[""]


def _scenario_file(task: Task, table: Table) -> str:
    first = table.first.scenario  # a field may follow a swept one, as an episode's length does
    following = (n for x in table.points.values() for n in first if x.scenario[n] != first[n])
    return task.to_toml(varied={*table.first.swept, *following})


def save(folder: Path, command: str, table: Table, task: Task) -> None:
    """The data come first, and whatever fails after that leaves no older file beside them."""
    notes, before = table.lacks(), _written_before(folder)
    try:
        drawing = require("noma_lab.reports.figures", "Drawing the figures", "plot")
        figures = drawing.saved_figures(table)
    except ModuleNotFoundError as absent:
        print(absent, file=sys.stderr)
        notes, figures = [*notes, str(absent)], {}
    wanted = ["parameters.tex", "scenario.toml", *(f"{name}.pdf" for name in figures)]
    names = {name: _free_name(folder, name, before) for name in wanted}

    data = save_data(task.resolved(), folder)  # which scenario.toml names
    written = [*FILES, *names.values(), *data]
    header = {"command": command, "versions": versions(), "written": written}
    write_json(folder / "results.json", RESULTS_FORMAT, header | _as_json(table))
    for name in before - {"results.json", *data}:
        (folder / name).unlink()
    write_csv(folder / "results.csv", RESULTS_FORMAT, table.flat())
    write_text(folder / "table.tex", latex.results_table(table))
    write_text(folder / names["parameters.tex"], latex.parameters_table(parameters(table)))
    write_text(folder / names["scenario.toml"], _scenario_file(task, table))
    images = dict.fromkeys([None, *table.points], "")
    for name, (title, draw) in figures.items():
        images[title] += page.image(name, drawing.save(draw, folder / names[f"{name}.pdf"]))
    write_text(folder / "report.html", page.report(command, table, images, " ".join(notes)))


def saved_note(folder: Path) -> str:
    return paragraph(f"Saved {folder / 'report.html'}, with its data, tables and figures.")
