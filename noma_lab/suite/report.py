"""A suite's result as a table, as ``suite.json`` and as a page."""

import html
from pathlib import Path
from typing import Any

from agents.storage.runs import versions
from noma_gym.files import write_json, write_text
from noma_lab.reports.columns import Column
from noma_lab.reports.page import document
from noma_lab.reports.screen import html_table
from noma_lab.reports.terminal import fitted, paragraph
from noma_lab.suite.tasks import TASKS

SUITE_FORMAT = 1
FILES = ("suite.json", "report.html")
_POINTS = Column("score", "Points", "", 1, 1, interval=True)
_HEADER = [
    ["Task", "Policy", "Points", "Score", "Equal split", "Best rule", "Best search", "Decision"],
    ["", "", "", "Mbit/s", "Mbit/s", "Mbit/s", "Mbit/s", "ms"],
]
_MOST_USEFUL = [2, 3, 7, 1, 6, 5, 4]  # of those columns, in a narrow terminal
_SCALE = (
    "A task gives 0 points at the equal split, 50 at its rule and 100 at its search. "
    "Brackets are paired 95% intervals, over episodes and, if several are given, training seeds. "
    "Each radio has an equal say in its task's points, though not in the mean Mbit/s."
)


def _cells(result: dict[str, Any]) -> list[list[str]]:
    rows = []
    for name, row in result["tasks"].items():
        if row["policy"] is None:
            rows.append([TASKS[name].title, "", "left out"])
            continue
        rates = [f"{x['score_bps'] / 1e6:.1f}" for x in (row, *row["opponents"].values())]
        time = f"{row['decision_s'] * 1e3:.2f}"
        rows.append([TASKS[name].title, row["policy"], _POINTS.in_brackets(row), *rates, time])
    rows.append(["Total", "", "none" if result["score"] is None else _POINTS.in_brackets(result)])
    return _HEADER + [row + [""] * (len(_HEADER[0]) - len(row)) for row in rows]


def _notes(result: dict[str, Any]) -> list[str]:
    rows, notes = result["tasks"], [_SCALE]
    notes += [f"{name} is left out. {x['left_out']}" for name, x in rows.items() if not x["policy"]]
    for name, row in rows.items():
        notes += [f"On {name}, {row['policy']} {caveat}" for caveat in row.get("notes", ())]
    if result["score"] is None:
        notes.append("A total needs all five tasks. Give the others a policy with TASK=POLICY.")
    if any((row["policy"] or "").partition("@")[0] == "clairvoyant" for row in rows.values()):
        notes.append("clairvoyant sees the present channel, so this is no fair entry.")
    return notes


def _title(result: dict[str, Any]) -> str:
    return f"noma-gym suite v{result['suite_version']}"


def as_text(result: dict[str, Any]) -> str:
    table = fitted(_cells(result), _MOST_USEFUL)
    return "\n".join([_title(result), table, *map(paragraph, _notes(result))])


def as_html(result: dict[str, Any]) -> str:
    notes = (f'<p class="note">{html.escape(note)}</p>' for note in _notes(result))
    return html_table(_cells(result)) + "".join(notes)


def flat(result: dict[str, Any]) -> list[dict[str, Any]]:
    rows = result["tasks"] | {"total": {n: x for n, x in result.items() if n.startswith("score")}}
    return [
        {"task": name} | {key: x for key, x in row.items() if not isinstance(x, dict | list)}
        for name, row in rows.items()
    ]


def save(folder: Path, command: str, result: dict[str, Any]) -> None:
    header = {"command": command, "versions": versions()}
    write_json(folder / "suite.json", SUITE_FORMAT, header | result)
    opponents = "\n".join(
        f"{x.title}\n  rule: {x.rule}\n  search: {x.search}" for x in TASKS.values()
    )
    body = f"{as_html(result)}<h2>Opponents</h2><pre>{html.escape(opponents)}</pre>"
    write_text(folder / "report.html", document(_title(result), body, command))
