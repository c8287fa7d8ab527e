"""Prints a suite's result, and writes its ``suite.json`` and page."""

import html
from pathlib import Path
from typing import Any

from agents.storage.runs import versions
from noma_gym.files import write_json, write_text
from noma_lab.evaluation.policies import sees_the_present
from noma_lab.reports.page import document
from noma_lab.reports.saving import aligned
from noma_lab.reports.tables import html_table
from noma_lab.suite.tasks import TASKS

SUITE_FORMAT = 1
_HEADER = [
    ["Task", "Policy", "Points", "Score", "Equal split", "Best rule", "Best search", "Decision"],
    ["", "", "", "Mbit/s", "Mbit/s", "Mbit/s", "Mbit/s", "ms"],
]
_SCALE = (
    "A task gives 0 points at the equal split, 50 at its best rule and 100 at its best search. "
    "Brackets are paired 95% intervals over episodes, and say nothing of other training seeds. "
    "Each radio has an equal say in its task's points, though not in the mean Mbit/s."
)


def _points(row: dict[str, Any]) -> str:
    score, low, high = (round(row[f"score{end}"], 1) + 0.0 for end in ("", "_low", "_high"))
    return f"{score:.1f}" if low == high else f"{score:.1f} [{low:.1f}, {high:.1f}]"


def _cells(result: dict[str, Any]) -> list[list[str]]:
    rows = []
    for name, row in result["tasks"].items():
        if row["policy"] is None:
            rows.append([TASKS[name].title, "", "left out"])
            continue
        rates = [f"{x['score_bps'] / 1e6:.1f}" for x in (row, *row["opponents"].values())]
        time = f"{row['decision_s'] * 1e3:.2f}"
        rows.append([TASKS[name].title, row["policy"], _points(row), *rates, time])
    rows.append(["Total", "", "none" if result["score"] is None else _points(result)])
    return _HEADER + [row + [""] * (len(_HEADER[0]) - len(row)) for row in rows]


def _notes(result: dict[str, Any]) -> list[str]:
    rows, notes = result["tasks"], [_SCALE]
    notes += [f"{name} is left out. {x['left_out']}" for name, x in rows.items() if not x["policy"]]
    if result["score"] is None:
        notes.append("A total needs all five tasks. Give the others a policy with TASK=POLICY.")
    if any(sees_the_present(row["policy"] or "") for row in rows.values()):
        notes.append("clairvoyant sees the present channel, so this is no fair entry.")
    return notes


def publish(folder: Path, command: str, result: dict[str, Any]) -> None:
    title, cells, notes = (
        f"noma-gym suite v{result['suite_version']}",
        _cells(result),
        _notes(result),
    )
    header = {"command": command, "versions": versions()}
    write_json(folder / "suite.json", SUITE_FORMAT, header | result)
    opponents = "\n".join(
        f"{x.title}\n  rule: {x.rule}\n  search: {x.search}" for x in TASKS.values()
    )
    body = html_table(cells) + "".join(f'<p class="note">{html.escape(x)}</p>' for x in notes)
    body += f"<h2>Opponents</h2><pre>{html.escape(opponents)}</pre>"
    write_text(folder / "report.html", document(title, body, command))
    print(title, aligned(cells), *notes, sep="\n")
    print(f"Saved {folder / 'report.html'}, with suite.json.")
