"""A comparison's table, for the terminal and for a page."""

import html
import re
from typing import Any

from noma_lab.reports.caption import sentences
from noma_lab.reports.columns import Column, cell, chosen_columns, every_column, leading, ranked
from noma_lab.reports.terminal import fitted, paragraph

# In a narrow terminal these are kept first, with a user's own metrics after the third.
_MOST_USEFUL = "reward reward_gain score_bps gain_bps headroom_closed share_of_optimal".split()
_MOST_USEFUL += ["dropped_share", "all_met", "decision_s", "delay_s"]
_INTERVAL = re.compile(r" (\[[-0-9., ]+\])$")


def _cells(result: dict[str, Any], columns: list[Column]) -> list[list[str]]:
    """Two header rows, then one row for each policy."""
    header = [["Policy", *(c.title for c in columns)], ["", *(c.unit for c in columns)]]
    return header + [[row["policy"], *(cell(row, c) for c in columns)] for row in ranked(result)]


def _caption(result: dict[str, Any], columns: list[Column]) -> str:
    shown = [column.key for column in columns]
    return " ".join(sentences(result, shown, "Brackets are paired 95% intervals"))


def as_text(result: dict[str, Any]) -> str:
    columns = chosen_columns(result) or every_column(result)
    places = {column.key: place for place, column in enumerate(columns, 1)}
    first = [*leading(result), *_MOST_USEFUL[:3], *result["own_metrics"], *_MOST_USEFUL]
    keys = dict.fromkeys([*result.get("columns", first), *places])
    table = fitted(_cells(result, columns), [places[key] for key in keys if key in places])
    return f"{table}\n{paragraph(_caption(result, columns))}"


def html_table(table: list[list[str]]) -> str:
    """From a row of titles, a row of units, and the rest. An interval goes under its figure."""
    titles, units, *rows = ([html.escape(text) for text in row] for row in table)
    head = "".join(f"<th>{t}<small>{u}</small></th>" for t, u in zip(titles, units, strict=True))
    body = ""
    for name, *values in rows:
        split = (_INTERVAL.sub(r"<small>\1</small>", value) for value in values)
        body += f"<tr><th>{name}</th>{''.join(f'<td>{value}</td>' for value in split)}</tr>\n"
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'
        "</div>"
    )


def as_html(result: dict[str, Any], is_whole: bool = False) -> str:
    columns = every_column(result) if is_whole else chosen_columns(result) or every_column(result)
    caption = html.escape(_caption(result, columns))
    return f'{html_table(_cells(result, columns))}<p class="note">{caption}</p>'
