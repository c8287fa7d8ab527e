"""The columns of a table, how their numbers are written, and which of them are shown."""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.problems import OF_EARLY_ENDS
from noma_lab.reports.table import Table

_MOST_DIGITS = 7  # of a value, however narrow its interval


class Written(NamedTuple):
    """A cell's numbers. Without an interval, all but the mean are empty."""

    mean: str
    low: str = ""
    high: str = ""
    down: str = ""  # from the mean to its ends
    up: str = ""
    exponent: int = 0  # of ten, by which all are to be multiplied


class Column(NamedTuple):
    key: str
    title: str
    unit: str = ""
    factor: float = 1
    digits: int | None = None  # after the point, where no interval sets them; or four in all
    interval: bool = False  # whether the terminal and the page show it

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def values(self, row: Any) -> Any:
        """The mean and its ends, each NaN if it is unknown."""
        ends = [row.get(self.key + end) for end in ("", "_low", "_high")]
        return self.factor * np.array(ends, float)

    def written(self, row: Any, with_interval: bool = True) -> Written:
        """An interval gets two digits of its own, and its value ends at the same place."""
        mean, low, high = self.values(row)
        reach = max(mean - low, high - mean) if with_interval else 0.0
        if math.isnan(mean):
            return Written("n/a")
        if not reach > 1e-9 * abs(mean):
            reach = 0.0
        if not reach and self.digits is not None:
            return Written(_rounded(mean, self.digits))
        size = math.floor(math.log10(max(abs(mean), reach) or 1))
        last = (
            max(math.floor(math.log10(reach)) - 1, size - _MOST_DIGITS + 1) if reach else size - 3
        )
        exponent = 0 if -4 < size < 6 else size
        numbers = (mean, low, high, mean - low, high - mean) if reach else (mean,)
        texts: Any = (_rounded(x / 10.0**exponent, exponent - last) for x in numbers)
        return Written(*texts)._replace(exponent=exponent)

    def in_brackets(self, row: Any) -> str:
        found = self.written(row, self.interval)
        mean, low, high = (x + f"e{found.exponent}" * bool(found.exponent) for x in found[:3])
        return f"{mean} [{low}, {high}]" if found.low else mean


def _rounded(value: float, digits: int) -> str:
    return f"{round(value, max(digits, 0)) + 0.0:.{max(digits, 0)}f}"


_COLUMNS = (
    Column("reward", "Reward", "a step", interval=True),
    Column("reward_gain", "Gain", "a step", interval=True),
    Column("episode_return", "Return", "an episode", interval=True),
    Column("episode_return_gain", "Gain", "an episode", interval=True),
    Column("episode_length", "Length", "steps", interval=True),
    Column("objective", "Objective", "a step", interval=True),
    Column("score_bps", "Score", "Mbit/s", 1e-6, 1),
    Column("score_iqm_bps", "IQM", "Mbit/s", 1e-6, 1),
    Column("share_of_optimal", "Of optimal", "%", 100, 2),
    Column("headroom_closed", "Headroom closed", "%", 100, 1, interval=True),
    Column("gain_bps", "Gain", "Mbit/s", 1e-6, 2, interval=True),
    Column("probability_of_improvement", "P(better)", "%", 100, 0),
    Column("sum_rate_bps", "Sum rate", "Mbit/s", 1e-6, 1),
    Column("rate_p5_bps", "5% rate", "Mbit/s", 1e-6, 2, interval=True),
    Column("outage", "Outage", "% users", 100, 2, interval=True),
    Column("spectral_efficiency", "Spectral efficiency", "bit/s/Hz", 1, 2, interval=True),
    Column("bits_per_joule", "Energy efficiency", "Mbit/J", 1e-6, 2, interval=True),
    Column("unmet_bps", "Unmet", "Mbit/s", 1e-6, 3),
    Column("served_share", "Served", "% users", 100, 2),
    Column("starved_share", "Starved", "% users", 100, 2),
    Column("all_met", "All met", "% episodes", 100, 1),
    Column("dropped_share", "Dropped", "% bits", 100, 2),
    Column("delay_s", "Delay", "ms", 1e3, 1),
    Column("fairness", "Fairness", "Jain", 1, 3),
    Column("decision_s", "Decision", "ms", 1e3, 2),
)
COLUMNS = {column.key: column for column in _COLUMNS}
# The keys of a result's rows, which a problem's numbers, and a user's metrics, may not take.
NOT_A_PROBLEMS = {"policy", "runs", "rank", "details", "setting", "format_version", "notes"}
NOT_A_PROBLEMS |= {"never_improved", "reward_gain", "share_of_optimal", "headroom_closed"}
NOT_A_PROBLEMS |= {"probability_of_improvement", "decision_s", "episode_return_gain"}
TAKEN = NOT_A_PROBLEMS | (COLUMNS.keys() - {*OF_EARLY_ENDS, "objective"})
TAKEN |= {"arrived_bits", "delivered_bits", "dropped_bits", "queued_bits"}
_FIRST_IN_ONE_CELL = ("reward", "sum_rate_bps", "outage")
_IN_A_PAPER = {"reward", "score_bps", "sum_rate_bps", "outage", "dropped_share"}
_IN_A_PAPER |= {"objective", *OF_EARLY_ENDS}
_MOST_IN_A_PAPER = 4


def own_metrics(table: Table) -> list[str]:
    """A user's metrics, and the numbers of their ``Problem``. Those may have a usual name."""
    points = table.points.values()
    return [*dict.fromkeys(name for point in points for name in point.header["own_metrics"])]


def leading(table: Table) -> tuple[str, ...]:
    """The columns that come before the rest. Papers on one cell go by sum rate and outage."""
    return _FIRST_IN_ONE_CELL if table.first.is_one_cell and table.first.has_score else ()


def _to_scale(column: Column, table: Table) -> Column:
    """Rates may be of any size."""
    measure = "bits_per_joule" if "/J" in column.unit else "sum_rate_bps"
    if not (column.unit.startswith("Mbit") and table.has(measure)):
        return column
    largest = table.rows[measure].max()
    if largest < 1e6:
        prefix, factor = ("k", 1e-3) if largest >= 1e3 else ("", 1)
        return column._replace(unit=prefix + column.unit[1:], factor=factor, digits=3)
    return column._replace(digits=2) if largest < 2e7 and column.digits == 1 else column


def columns_by_key(table: Table) -> dict[str, Column]:
    point, own = table.first, own_metrics(table)
    columns = {key: _to_scale(column, table) for key, column in COLUMNS.items() if key not in own}
    titles = {"reward": "Own reward", "reward_gain": "Its gain"} if point.has_score else {}
    if not point.header["optimum_is_best"]:
        titles["share_of_optimal"] = "Of reference"
    columns |= {key: columns[key]._replace(title=title) for key, title in titles.items()}
    # A user's label states its own unit, so its values are shown as they are.
    for key in (*own, *(point.labels.keys() & columns.keys())):
        columns[key] = Column(key, point.labels.get(key, key), interval=True)
    return columns


def every_column(table: Table) -> list[Column]:
    """All that say something of these rows."""
    own, known = own_metrics(table), columns_by_key(table)
    hidden = set() if table.has("reward_gain") else {"reward"}
    if table.has("dropped_share") and "dropped_share" not in own:  # a backlog need not clear
        hidden |= {"unmet_bps", "all_met"}
    if table.has("outage"):
        hidden.add("served_share")  # which is the rest
    keys = dict.fromkeys([*leading(table), *known])
    return [known[key] for key in keys if table.has(key) and (key in own or key not in hidden)]


def chosen_columns(table: Table) -> list[Column]:
    """Those that the user asked for, if any."""
    return [columns_by_key(table)[key] for key in table.first.header.get("columns", ())]


def printed_columns(table: Table) -> list[Column]:
    """For a paper: the user's choice, or else the few that most papers print."""
    few = [x for x in every_column(table) if x.key in {*_IN_A_PAPER, *own_metrics(table)}]
    return chosen_columns(table) or few[:_MOST_IN_A_PAPER]
