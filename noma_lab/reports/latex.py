"""Tables for one column of a paper. They are measured against IEEEtran's, at 8 pt."""

from collections.abc import Iterable, Iterator
from typing import Any

from noma_lab.reports.columns import Column, printed_columns
from noma_lab.reports.field_names import label_of, power_of_ten, swept_text, titles_by_others
from noma_lab.reports.latex_text import breakable, escaped, width_pt
from noma_lab.reports.table import Table

_COLUMN_PT, _GAP_PT = 250, 7
_LEAST_LABEL_PT, _TITLE_PT, _MOST_CELL_PT = 60, 45, 110  # longer texts than these wrap
Rows = list[list[str]]


def _boxed(text: str, room_pt: float, style: str = "") -> str:
    """The braces keep a leading [ or * from being read as an argument of the \\\\ before it."""
    if width_pt(text) <= room_pt:
        return f"{{{style}{escaped(text)}}}"
    return rf"\parbox[t]{{{room_pt:.0f}pt}}{{\raggedright{style}{{}}{breakable(text)}\strut}}"


def _tabulars(head: Rows, blocks: dict[str, Rows], side: str = "r") -> Iterator[str]:
    """Each block is a heading and its rows. Columns that do not fit go on in another tabular."""
    body, widths = [row for rows in blocks.values() for row in rows], []
    for titles, cells in zip(zip(*head, strict=True), zip(*body, strict=True), strict=True):
        title_pt = min(max(map(width_pt, titles)), _TITLE_PT if side == "r" else _MOST_CELL_PT)
        word_pt = max(width_pt(word) for title in titles for word in title.split(" "))
        widths.append(max(title_pt, word_pt, *map(width_pt, cells)))
    label_pt, left = widths[0], list(range(1, len(widths)))
    widths = [min(width, _MOST_CELL_PT) for width in widths]
    while left:
        places, room = [0], float(_COLUMN_PT)
        while left and room - widths[left[0]] - _GAP_PT >= min(label_pt, _LEAST_LABEL_PT):
            room -= widths[left[0]] + _GAP_PT
            places.append(left.pop(0))
        widths[0] = room

        def line(row: list[str], places: list[int] = places) -> str:
            return " & ".join(_boxed(row[i], widths[i]) for i in places) + r" \\"

        yield rf"\begin{{tabular}}{{@{{}}l{side * (len(places) - 1)}@{{}}}}\toprule"
        yield from map(line, head)
        for heading, rows in blocks.items():
            yield r"\midrule"
            if heading:
                text = _boxed(heading, _COLUMN_PT, r"\itshape ")
                yield rf"\multicolumn{{{len(places)}}}{{@{{}}l@{{}}}}{{{text}}} \\"
            yield from map(line, rows)
        yield r"\bottomrule\end{tabular}\par\smallskip"


def _table(name: str, caption: str, tabulars: Iterable[str], note: str = "") -> str:
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table}"]
    lines += [rf"\caption{{{breakable(caption)}}}\label{{tab:{name}}}"]
    lines += [rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2}pt}}", *tabulars]
    if note:
        lines += [rf"\parbox{{\linewidth}}{{\raggedright {breakable(note)}}}"]
    return "\n".join([*lines, r"\end{table}", ""])


def _cell(row: dict[str, Any], column: Column) -> str:
    mean, low, high, reach, exponent = column.written(row)
    text = f"{mean}±{reach}" if reach else f"{mean} [{low}, {high}]" if low else mean
    if exponent:
        text = (f"({text})" if low else text) + power_of_ten(exponent)
    return text.replace("-", "−")


def _of_a_comparison(table: Table, columns: list[Column]) -> list[str]:
    head = [["Policy", *(x.title for x in columns)]]
    if any(x.unit for x in columns):
        head.append(["", *(x.unit and f"({x.unit})" for x in columns)])
    rows = [[row["policy"], *(_cell(row, x) for x in columns)] for row in table.ranked()]
    return [*_tabulars(head, {"": rows})]


def _of_a_sweep(table: Table, columns: list[Column]) -> list[str]:
    """A block is one column's, at one setting of the other fields.

    The field goes across, or else down if fewer tabulars then hold all the cells.
    """
    field, policies = table.widest_field(), table.rows["policy"].unique()
    rows = table.rows.set_index(["policy", "setting"]).to_dict("index")
    groups = titles_by_others(table, field)
    text_of = {x: swept_text(field, table.points[x]) for titles in groups.values() for x in titles}
    values = [*dict.fromkeys(text_of.values())]
    across, down = {}, {}
    for column in columns:
        for others, titles in groups.items():
            at = {text_of[title]: title for title in titles}
            cells = [
                [_cell(rows.get((x, at.get(y)), {}), column) for y in values] for x in policies
            ]
            heading = f"{column.label}; {others}" if others else column.label
            across[heading] = [[x, *line] for x, line in zip(policies, cells, strict=True)]
            down[heading] = [[*line] for line in zip(values, *cells, strict=True)]
    corner = label_of(field, table.first)
    layouts = [*_tabulars([[corner, *values]], across)], [*_tabulars([[corner, *policies]], down)]
    return min(layouts, key=lambda lines: sum(x.startswith(r"\begin") for x in lines))


def results_table(table: Table) -> str:
    columns = printed_columns(table)
    tabulars = (_of_a_sweep if table.first.swept else _of_a_comparison)(table, columns)
    of_intervals = "± is the wider side of the 95% interval"
    if any(" [" in _cell(row, x) for row in table.ranked() for x in columns):
        of_intervals = "Brackets are 95% intervals, and ± is the wider side of one"
    caption = f"Mean results over {table.first.header['episodes']:,} test networks"
    return _table(
        "results", caption, tabulars, table.caption([x.key for x in columns], of_intervals)
    )


def parameters_table(rows: Rows) -> str:
    tabulars = _tabulars([["Parameter", "Value"]], {"": rows}, "l")
    return _table("parameters", "Simulation parameters", tabulars)
