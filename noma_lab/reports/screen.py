"""A table for the terminal, a notebook and a page."""

import html
import re

from noma_lab.reports.columns import Column, chosen_columns, every_column, leading, own_metrics
from noma_lab.reports.table import Table
from noma_lab.reports.terminal import fitted, paragraph

# In a narrow terminal these are kept first, with a user's own metrics between the two lists.
_MOST_USEFUL = "reward episode_return episode_length feasible objective reward_gain".split()
_MOST_USEFUL += ["episode_return_gain", "score_bps"]
_USEFUL = "gain_bps headroom_closed share_of_optimal dropped_share all_met decision_s".split()
_USEFUL += ["delay_s"]
_INTERVAL = re.compile(r" (\[[-0-9e., ]+\])$")


def _cells(table: Table, columns: list[Column]) -> list[list[str]]:
    """Two header rows, then one row for each policy."""
    header = [["Policy", *(x.title for x in columns)], ["", *(x.unit for x in columns)]]
    return header + [
        [row["policy"], *(x.in_brackets(row) for x in columns)] for row in table.ranked()
    ]


def _caption(table: Table, columns: list[Column]) -> str:
    return table.caption([x.key for x in columns], "Brackets are paired 95% intervals")


def _text_of_a_point(table: Table) -> str:
    chosen = chosen_columns(table)
    columns = chosen or every_column(table)
    places = {column.key: place for place, column in enumerate(columns, 1)}
    first = [] if chosen else [*leading(table), *_MOST_USEFUL, *own_metrics(table), *_USEFUL]
    most_useful = [places[key] for key in dict.fromkeys([*first, *places]) if key in places]
    return f"{fitted(_cells(table, columns), most_useful)}\n{paragraph(_caption(table, columns))}"


def as_text(table: Table) -> str:
    parts = [f"{title}\n{_text_of_a_point(table.at(title))}".lstrip() for title in table.points]
    return "\n\n".join([*parts, *map(paragraph, table.lacks())])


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


def html_of_a_point(table: Table, columns: list[Column]) -> str:
    caption = html.escape(_caption(table, columns))
    return f'{html_table(_cells(table, columns))}<p class="note">{caption}</p>'


def as_html(table: Table) -> str:
    parts = []
    for title in table.points:
        point = table.at(title)
        columns = chosen_columns(point) or every_column(point)
        parts.append(f"<h4>{html.escape(title)}</h4>{html_of_a_point(point, columns)}")
    return "".join([*parts, *(f"<p>{html.escape(x)}</p>" for x in table.lacks())])
