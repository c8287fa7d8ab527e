"""Plain-text tables that fit the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

_GAP = "  "
_NO_TERMINAL = 80  # columns of a table that goes to a file, a pipe or a notebook


def _widths(rows: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def aligned(rows: list[list[str]], first_width: int | None = None) -> str:
    """The first column goes to the left, and on lines of its own where it is too wide."""
    first, *widths = _widths(rows)
    first, lines = first_width or first, []
    for name, *cells in rows:
        if len(name) > first:
            lines += textwrap.wrap(name, _columns())
            name = ""
        lines.append(_GAP.join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip())
    return "\n".join(lines)


def _columns() -> int:
    return shutil.get_terminal_size((_NO_TERMINAL, 24)).columns


def paragraph(text: str) -> str:
    """Broken between words on a terminal, and left as one line for a file."""
    if not sys.stdout.isatty():
        return text
    return textwrap.fill(text, _columns(), break_on_hyphens=False)


def fitted(rows: list[list[str]], most_useful: Sequence[int]) -> str:
    """The first column, and of the others as many as fit, chosen in the order given."""
    widths, room = [width + len(_GAP) for width in _widths(rows)], _columns()
    # Long names must leave room for the three most useful columns.
    spare = room - sum(widths[i] for i in most_useful[:3])
    first = min(widths[0] - len(_GAP), max(spare, len(rows[0][0])))
    shown, room = [0], room - first
    for i in most_useful:
        if widths[i] <= room or len(shown) == 1:
            shown, room = [*shown, i], room - widths[i]
    table = aligned([[row[i] for i in sorted(shown)] for row in rows], first)
    if hidden := [title for i, title in enumerate(rows[0]) if i not in shown]:
        note = f"No room here for: {', '.join(hidden)}. The files have every column."
        table += "\n" + textwrap.fill(note, _columns())
    return table
