"""A paper's table of simulation parameters: the fields that acted on some row, and no others."""

from collections import defaultdict
from typing import Any

from noma_lab.reports.field_names import WORDS, label_of, value_text
from noma_lab.reports.table import Table


def parameters(table: Table) -> list[list[str]]:
    """Each one's name and values. One that only some rows have follows, with their labels."""
    found = defaultdict[str, Any](lambda: defaultdict(dict))  # by field, then by row
    for point in table.points.values():
        for policy, acting in point.parameters.items():
            for name, value in acting.items():
                if value is not None and (name, value) != ("episode_steps", 1):
                    owner = "" if value == point.scenario.get(name, value) else policy
                    found[name][owner][value_text(name, value, point)] = None
    rows = []
    for name in (x for x in dict.fromkeys([*WORDS, *found]) if x in found):
        values = {owner: ", ".join(texts) for owner, texts in found[name].items()}
        usual, others = values.pop("", ""), "; ".join(f"{x}: {y}" for x, y in values.items())
        text = f"{usual} ({others})" if usual and others else usual or others
        rows.append([label_of(name, point), text])
    first, count = point.header["seed"], point.header["episodes"]
    return [*rows, ["Test networks", f"{count:,} (seeds {first} to {first + count - 1})"]]
