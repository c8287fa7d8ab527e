"""The results of a comparison or a sweep, as the one DataFrame that every report reads."""

import json
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

from noma_lab.evaluation.scoring import Notes

if TYPE_CHECKING:
    from pandas import DataFrame


def frame_of(rows: list[dict[str, Any]]) -> "DataFrame":
    import pandas  # which takes a while, and no env needs

    return pandas.DataFrame(rows)


class Point(NamedTuple):
    """What the rows of one comparison have in common."""

    header: dict[str, Any]  # of results.json
    notes: Notes
    labels: dict[str, str]  # a user's words for results and fields
    score: str  # what the rows are judged by: score_bps, reward or episode_return
    is_one_cell: bool
    parameters: dict[str, dict[str, Any]]  # the fields that acted, by row

    @property
    def has_score(self) -> bool:
        return self.score == "score_bps"

    @property
    def scenario(self) -> dict[str, Any]:
        return self.header["scenario"]

    @property
    def swept(self) -> dict[str, str]:
        """Its values as they were written."""
        return self.header.get("swept", {})


class Table(NamedTuple):
    points: dict[str, Point]  # by title; a comparison has one, with no title
    rows: "DataFrame"  # one for each policy at each point, whose title is its ``setting``
    missing: list[str]  # the titles of points without a result

    @property
    def first(self) -> Point:
        return next(iter(self.points.values()))

    def at(self, *titles: str) -> "Table":
        points = {title: self.points[title] for title in titles}
        return Table(points, self.rows[self.rows["setting"].isin(titles)], [])

    def ranked(self) -> list[dict[str, Any]]:
        """By a reward of the user's or by the return, if there is one, or else as given."""
        rows = self.rows.sort_values("rank", kind="stable") if "rank" in self.rows else self.rows
        return rows.to_dict("records")

    def has(self, column: str) -> bool:
        return column in self.rows and self.rows[column].notna().any()

    def widest_field(self) -> str:
        """The swept field with the most values."""
        points = self.points.values()
        return max(self.first.swept, key=lambda name: len({x.swept[name] for x in points}))

    def flat(self) -> "DataFrame":
        """With a column for each swept field. One that has a result's name gets a prefix."""
        flat = self.rows.drop(columns="details")
        for field in self.first.swept:
            values = [_as_one(self.points[title].scenario[field]) for title in flat["setting"]]
            column = field
            while column in (*flat, "format_version") or (
                column != field and column in self.first.swept
            ):
                column = f"swept_{column}"
            flat[column] = values
        return flat if self.first.swept else flat.drop(columns="setting")

    def lacks(self) -> list[str]:
        titles = "; ".join(self.missing)
        return [f"The sweep did not finish, and lacks {titles}."] if titles else []

    def _only_at(self, titles: list[str]) -> str:
        others = [title for title in self.points if title not in titles]
        if len(others) >= len(titles):
            return f"At {'; '.join(titles)}: "
        return f"Except at {'; '.join(others)}: " if others else ""

    def caption(self, shown: Collection[str], of_intervals: str) -> str:
        """For a table with these columns. What holds only at some of its points names them."""
        titles_of: dict[str, list[str]] = {}
        for title, point in self.points.items():
            for note, columns in point.notes.items():
                if not columns or {*columns} & {*shown}:
                    titles_of.setdefault(note, []).append(title)
        notes = [self._only_at(titles) + note for note, titles in titles_of.items()]
        intervals = f"{of_intervals}, over networks and, where a row has several, training seeds."
        return " ".join([*self.lacks(), *notes, intervals])


def _as_one(value: Any) -> Any:
    """A pair that fixes one value is that number."""
    if not isinstance(value, list):
        return value
    return value[0] if len({*map(str, value)}) == 1 else json.dumps(value)
