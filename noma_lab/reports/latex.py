"""Tables for one column of a paper. They are measured against IEEEtran's, at 8 pt."""

from collections.abc import Iterable, Iterator
from typing import Any

from noma_lab.reports.caption import sentences
from noma_lab.reports.columns import Column, printed_columns, ranked
from noma_lab.reports.field_names import label_of, order_of, other_fields, value_text
from noma_lab.reports.latex_text import breakable, escaped, width_pt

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


def _table(name: str, caption: str, tabulars: Iterator[str], note: str = "") -> str:
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table}"]
    lines += [rf"\caption{{{breakable(caption)}}}\label{{tab:{name}}}"]
    lines += [rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2}pt}}", *tabulars]
    if note:
        lines += [rf"\parbox{{\linewidth}}{{\raggedright {breakable(note)}}}"]
    return "\n".join([*lines, r"\end{table}", ""])


def _mean(row: dict[str, Any], column: Column) -> str:
    return column.text(row.get(column.key)).replace("-", "−")


def _reach(rows: Iterable[dict[str, Any]], column: Column) -> str:
    """The furthest that an interval of these rows reaches from its mean."""
    ends = [(row, row.get(column.key + end)) for row in rows for end in ("_low", "_high")]
    reach = max((abs(end - row[column.key]) for row, end in ends if end is not None), default=0)
    return f"±{column.text(reach)}" if reach else ""


def _of_a_comparison(result: dict[str, Any], columns: list[Column]) -> tuple[Rows, dict[str, Rows]]:
    head = [["Policy", *(x.title for x in columns)]]
    if any(x.unit for x in columns):
        head.append(["", *(x.unit and f"({x.unit})" for x in columns)])
    rows = [
        [row["policy"], *(_mean(row, x) + _reach([row], x) for x in columns)]
        for row in ranked(result)
    ]
    return head, {"": rows}


def _of_a_sweep(
    points: list[dict[str, Any]], field: str, columns: list[Column]
) -> tuple[Rows, dict[str, Rows]]:
    """The ``field`` goes across. A block is one column's, at one setting of the other fields."""
    values = {point["swept"][field]: point["scenario"][field] for point in points}
    across = sorted(values, key=lambda text: order_of(values[text]))
    settings: dict[str, dict[str, dict[str, Any]]] = {}  # each row, by setting, policy and value
    for point in points:
        by_policy = settings.setdefault(other_fields(point, field), {})
        for row in point["results"]:
            by_policy.setdefault(row["policy"], {})[point["swept"][field]] = row
    blocks = {
        f"{x.title}{x.unit and f' ({x.unit})'}{setting and '; '}{setting}": [
            [policy, *(_mean(rows.get(text, {}), x) for text in across), _reach(rows.values(), x)]
            for policy, rows in by_policy.items()
        ]
        for x in columns
        for setting, by_policy in settings.items()
    }
    texts = (value_text(field, values[text], text) for text in across)
    return [[label_of(field, points[0]["scenario"]), *texts, "95%"]], blocks


def results_table(points: list[dict[str, Any]], lacks: str) -> str:
    """Of a comparison, or of all the points of a sweep. ``lacks`` tells of missing points."""
    first, swept = points[0], points[0].get("swept")
    pooled = {"results": [row for point in points for row in point["results"]]}
    own = {"own_metrics": [*dict.fromkeys(name for x in points for name in x["own_metrics"])]}
    columns = printed_columns(first | pooled | own)
    if swept:
        field = max(swept, key=lambda name: len({point["swept"][name] for point in points}))
        table, reach = _of_a_sweep(points, field, columns), "a row's widest 95% interval"
    else:
        table, reach = _of_a_comparison(first, columns), "the 95% interval"
    shown, of_intervals = [x.key for x in columns], f"± is the wider side of {reach}"
    notes = dict.fromkeys(x for point in points for x in sentences(point, shown, of_intervals))
    caption = f"Mean results over {first['episodes']:,} test networks"
    return _table("results", caption, _tabulars(*table), " ".join([lacks, *notes]).strip())


def parameters_table(rows: Rows) -> str:
    tabulars = _tabulars([["Parameter", "Value"]], {"": rows}, "l")
    return _table("parameters", "Simulation parameters", tabulars)
