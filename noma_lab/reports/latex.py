"""Tables for a paper. They are measured against IEEEtran's columns, at 8 pt."""

from collections.abc import Iterator
from typing import Any

from noma_lab.reports.columns import Column, printed_columns
from noma_lab.reports.field_names import label_of, power_of_ten, swept_text, titles_by_others
from noma_lab.reports.latex_text import breakable, escaped, width_pt
from noma_lab.reports.table import Table

_COLUMN_PT, _PAGE_PT, _GAP_PT = 250, 512, 7
_LEAST_LABEL_PT, _TITLE_PT, _MOST_CELL_PT = 60, 45, 110  # longer texts than these wrap
Rows = list[list[str]]
Layout = tuple[Rows, dict[str, Rows]]  # the head, and each block's heading and rows


class _Typeset(str):
    """A text of about the width at which its ``latex`` prints."""

    latex: str


def _boxed(text: str, room_pt: float, style: str = "") -> str:
    """The braces keep a leading [ or * from being read as an argument of the \\\\ before it."""
    if isinstance(text, _Typeset):
        return f"{{{text.latex}}}"
    if width_pt(text) <= room_pt:
        return f"{{{style}{escaped(text)}}}"
    return rf"\parbox[t]{{{room_pt:.0f}pt}}{{\raggedright{style}{{}}{breakable(text)}\strut}}"


def _tabulars(layout: Layout, whole_pt: int, side: str) -> Iterator[str]:
    """Columns that do not fit go on in another tabular."""
    head, blocks = layout
    body, widths = [row for rows in blocks.values() for row in rows], []
    for titles, cells in zip(zip(*head, strict=True), zip(*body, strict=True), strict=True):
        title_pt = min(max(map(width_pt, titles)), _TITLE_PT if side == "r" else _MOST_CELL_PT)
        word_pt = max(width_pt(word) for title in titles for word in title.split(" "))
        widths.append(max(title_pt, word_pt, *map(width_pt, cells)))
    label_pt, left = widths[0], list(range(1, len(widths)))
    widths = [min(width, _MOST_CELL_PT) for width in widths]
    while left:
        places, room = [0], float(whole_pt)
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
                text = _boxed(heading, whole_pt, r"\itshape ")
                yield rf"\multicolumn{{{len(places)}}}{{@{{}}l@{{}}}}{{{text}}} \\"
            yield from map(line, rows)
        yield r"\bottomrule\end{tabular}\par\smallskip"


def _table(name: str, caption: str, layouts: list[Layout], side: str, note: str = "") -> str:
    """In the first layout that fits a column, or else both columns, in the fewest tabulars."""
    options = [
        (kind, [*_tabulars(layout, whole_pt, side)])
        for kind, whole_pt in {"table": _COLUMN_PT, "table*": _PAGE_PT}.items()
        for layout in layouts
    ]
    kind, tabulars = min(options, key=lambda x: sum(line.startswith(r"\begin") for line in x[1]))
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{{kind}}}"]
    lines += [rf"\caption{{{breakable(caption)}}}\label{{tab:{name}}}"]
    lines += [rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2}pt}}"]
    lines += [r"\renewcommand{\arraystretch}{1.25}", *tabulars]
    if note:
        lines += [rf"\parbox{{\linewidth}}{{\raggedright {breakable(note)}}}"]
    return "\n".join([*lines, rf"\end{{{kind}}}", ""])


def _cell(row: dict[str, Any], column: Column) -> str:
    """With ± its wider side, unless that would mislead: then it gets both sides."""
    mean, low, high, down, up, exponent = column.written(row)
    power = power_of_ten(exponent) if exponent else ""
    value = mean.replace("-", "−")
    if not low or low == high:
        return value + power
    narrow, wide = sorted([down, up], key=float)
    would_pass_zero = float(low) * float(high) >= 0 and float(wide) > abs(float(mean))
    if float(wide) <= 2 * float(narrow) and not would_pass_zero:
        return f"({value}±{wide}){power}" if power else f"{value}±{wide}"
    cell = _Typeset(f"{mean}+{wide}{power}")
    sides = f"^{{+{up}}}" * bool(float(up)) + f"_{{-{down}}}" * bool(float(down))
    cell.latex = f"{escaped(value)}${sides}${escaped(power)}"
    return cell


def _of_a_comparison(table: Table, columns: list[Column]) -> list[Layout]:
    head = [["Policy", *(x.title for x in columns)]]
    if any(x.unit for x in columns):
        head.append(["", *(x.unit and f"({x.unit})" for x in columns)])
    rows = [[row["policy"], *(_cell(row, x) for x in columns)] for row in table.ranked()]
    return [(head, {"": rows})]


def _of_a_sweep(table: Table, columns: list[Column]) -> list[Layout]:
    """With the field across, and down. A block is one column's, at one setting of the others."""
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
    return [([[corner, *values]], across), ([[corner, *policies]], down)]


def results_table(table: Table) -> str:
    columns = printed_columns(table)
    layouts = (_of_a_sweep if table.first.swept else _of_a_comparison)(table, columns)
    caption = f"Mean results over {table.first.header['episodes']:,} test networks"
    note = table.caption([x.key for x in columns], "Intervals are at 95%")
    return _table("results", caption, layouts, "r", f"{note} A ± gives the wider side.")


def parameters_table(rows: Rows) -> str:
    layout = [["Parameter", "Value"]], {"": rows}
    return _table("parameters", "Simulation parameters", [layout], "l")
