"""Writes the folder of a comparison or a sweep: its data, tables, scenario, figures and page."""

import contextlib
import json
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from agents.storage.runs import versions
from noma_gym.checks import require
from noma_gym.config import Task
from noma_gym.files import write_json, write_text
from noma_lab.evaluation.side_by_side import RESULTS_FORMAT
from noma_lab.reports import latex, page
from noma_lab.reports.parameters import parameters
from noma_lab.reports.saving import write_csv
from noma_lab.reports.terminal import paragraph

FILES = ("results.json", "results.csv", "report.html", "table.tex")  # which need --overwrite


def lacks(missing: list[str]) -> str:
    return f"The sweep did not finish, and lacks {'; '.join(missing)}." if missing else ""


def flat(result: dict[str, Any]) -> list[dict[str, Any]]:
    """Its rows, with a column for each of a sweep's fields."""
    swept = {name: result["scenario"][name] for name in result.get("swept", ())}
    for name, value in swept.items():
        if isinstance(value, list):  # a pair that fixes one value is that number
            swept[name] = value[0] if len({*map(str, value)}) == 1 else json.dumps(value)
    return [{k: v for k, v in row.items() if k != "details"} | swept for row in result["results"]]


def _written_before(folder: Path) -> set[str]:
    """Our files, as ``results.json`` lists them."""
    present = {path.name for path in folder.glob("*") if path.is_file()}
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        return present & {*json.loads((folder / "results.json").read_bytes())["written"]}
    return set()


def _free_name(folder: Path, name: str, ours: set[str]) -> str:
    """A user's own file, such as the scenario.toml of their --config, is never replaced."""
    free = name
    while free not in ours and (folder / free).exists():
        free = f"noma-gym-{free}"
    if free != name:
        warnings.warn(f"{folder / name} is not ours, so we write {free} beside it.", stacklevel=1)
    return free


def _figures(points: list[dict[str, Any]]) -> list[dict[str, Callable[[], Any]]]:
    """What draws each file: for the whole sweep, and then for each point."""
    from noma_lab.reports import figures, sweep_figure

    groups = [sweep_figure.figures(points) if points[1:] else {}]
    for number, point in enumerate(points, 1):
        end = f"-{number}" if points[1:] else ""
        groups.append({name + end: draw for name, draw in figures.figures(point).items()})
    return groups


def _scenario_file(task: Task, points: list[dict[str, Any]]) -> str:
    first = points[0]["scenario"]  # a field may follow a swept one, as an episode's length does
    following = (name for x in points for name in first if x["scenario"][name] != first[name])
    return task.to_toml(varied={*points[0].get("swept", ()), *following})


def save(
    folder: Path,
    command: str,
    tasks: list[Task],
    results: dict[str, dict[str, Any]],
    missing: list[str],
) -> None:
    """``results`` maps each point's title to it, and ``missing`` are the titles without one."""
    points, note, before = [*results.values()], lacks(missing), _written_before(folder)
    try:
        drawing = require("noma_lab.reports.plotting", "Drawing the figures", "plot")
        groups = _figures(points)
    except ModuleNotFoundError as absent:
        print(absent, file=sys.stderr)
        note, groups = f"{note} {absent}".strip(), [{}] * (len(points) + 1)
    wanted = ["parameters.tex", "scenario.toml", *(f"{x}.pdf" for group in groups for x in group)]
    names = {name: _free_name(folder, name, before) for name in wanted}

    header = {"command": command, "versions": versions(), "written": [*FILES, *names.values()]}
    stored = {"settings": results, "missing": missing} if "swept" in points[0] else points[0]
    write_json(folder / "results.json", RESULTS_FORMAT, header | stored)
    for name in before - {*FILES}:
        (folder / name).unlink()
    rows = [({"setting": x} if x else {}) | row for x in results for row in flat(results[x])]
    write_csv(folder / "results.csv", RESULTS_FORMAT, rows)
    write_text(folder / "table.tex", latex.results_table(points, lacks(missing)))
    acting = parameters(zip(tasks, points, strict=True))
    write_text(folder / names["parameters.tex"], latex.parameters_table(acting))
    write_text(folder / names["scenario.toml"], _scenario_file(tasks[0], points))
    images = [""] * len(groups)
    for i, group in enumerate(groups):
        for name, draw in group.items():
            drawing.save(figure := draw(), folder / names[f"{name}.pdf"])
            images[i] += page.image(name, drawing.rendered(figure, "svg"))
    write_text(folder / "report.html", page.report(command, results, images, acting, note))


def saved_note(folder: Path) -> str:
    return paragraph(f"Saved {folder / 'report.html'}, with its data, tables and figures.")
