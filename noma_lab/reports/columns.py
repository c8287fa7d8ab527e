"""The columns of a comparison's tables, and which of them a table shows."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from noma_gym.checks import InputError, unknown
from noma_lab.evaluation.tally import SINR_COUNTS


class Column(NamedTuple):
    key: str
    title: str
    unit: str
    factor: float
    digits: int
    interval: bool = False  # whether the terminal and the page show it

    def text(self, value: float | None) -> str:
        if value is None:
            return "n/a"
        return f"{round(value * self.factor, self.digits) + 0.0:.{self.digits}f}"


_COLUMNS = (
    Column("reward", "Own reward", "a step", 1, 4, interval=True),
    Column("reward_gain", "Its gain", "a step", 1, 4, interval=True),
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
# The keys of a result's rows, which a problem's numbers, and a user's metrics, may not take.
NOT_A_PROBLEMS = {"policy", "runs", "rank", "details", "setting", "format_version", SINR_COUNTS}
NOT_A_PROBLEMS |= {"never_improved", "reward_gain", "share_of_optimal", "headroom_closed"}
NOT_A_PROBLEMS |= {"probability_of_improvement", "decision_s"}
TAKEN = NOT_A_PROBLEMS | {column.key for column in _COLUMNS}
TAKEN |= {"arrived_bits", "delivered_bits", "dropped_bits", "queued_bits"}
_FIRST_IN_ONE_CELL = ("reward", "sum_rate_bps", "outage")
_IN_A_PAPER = {"reward", "score_bps", "sum_rate_bps", "outage", "dropped_share"}
_MOST_IN_A_PAPER = 4


def cell(row: dict[str, Any], column: Column) -> str:
    mean, low, high = (column.text(row.get(column.key + end)) for end in ("", "_low", "_high"))
    return f"{mean} [{low}, {high}]" if column.interval and low != high else mean


def ranked(result: dict[str, Any]) -> list[dict[str, Any]]:
    """Its rows. With a reward of the user's they go by that, and otherwise as they were given."""
    return sorted(result["results"], key=lambda row: row.get("rank", 0))


def has_no_score(result: dict[str, Any]) -> bool:
    """Whether it is of a problem whose reward is not a score in bit/s."""
    return bool(result.get("problem")) and "has_score" not in result["problem"]


def has_own_reward(result: dict[str, Any]) -> bool:
    if "problem" in result:
        return has_no_score(result)
    return bool(result["scenario"]["reward_function"])


def leading(result: dict[str, Any]) -> tuple[str, ...]:
    """The columns that come before the rest. Papers on one cell go by sum rate and outage."""
    is_one_cell = result["scenario"].get("n_small_cells") == 0
    return _FIRST_IN_ONE_CELL if is_one_cell or result.get("problem", {}).get("has_score") else ()


def checked_columns(given: Any, own: Collection[str]) -> list[str]:
    """The names are those of ``results.csv``. ``own`` are a user's metrics and numbers."""
    if given is None:
        return []
    known, names = [*own, *(x.key for x in _COLUMNS)], [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not names:
        raise InputError('Give columns as a list of names, such as ["sum_rate_bps", "outage"].')
    for name in (x for x in names if x not in known):
        raise unknown("column", name, known)
    return [*dict.fromkeys(names)]


def every_column(result: dict[str, Any]) -> list[Column]:
    """All that say something of this result."""
    rows, hidden = result["results"], set() if has_own_reward(result) else {"reward"}
    if "dropped_share" in rows[0] and "problem" not in result:  # a backlog need not clear at once
        hidden |= {"unmet_bps", "all_met"}
    if result["optimum"] is None:
        hidden |= {"share_of_optimal", "headroom_closed"}
    if "outage" in rows[0]:
        hidden.add("served_share")  # which is the rest
    hidden -= {*result["own_metrics"]}
    shown, known = {key for row in rows for key in row} - hidden, _by_key(result)
    return [known[key] for key in dict.fromkeys([*leading(result), *known]) if key in shown]


def chosen_columns(result: dict[str, Any]) -> list[Column]:
    """Those that the user asked for, if any."""
    return [_by_key(result)[key] for key in result.get("columns", ())]


def printed_columns(result: dict[str, Any]) -> list[Column]:
    """For a paper: the user's choice, or else the few that most papers print."""
    few = (x for x in every_column(result) if x.key in {*_IN_A_PAPER, *result["own_metrics"]})
    return chosen_columns(result) or [*few][:_MOST_IN_A_PAPER]


def _by_key(result: dict[str, Any]) -> dict[str, Column]:
    rows, own = result["results"], result["own_metrics"]
    usual = [x for x in _COLUMNS if x.key not in own]  # a problem's number may have a usual name
    if "problem" in result:
        usual = [_to_scale(column, rows) for column in usual]
    elif all(abs(row["score_bps"]) < 2e7 for row in rows):  # as on sub-bands
        usual = [x._replace(digits=2) if x.key.startswith("score") else x for x in usual]
    if not result["optimum_is_best"]:
        usual = [x._replace(title=x.title.replace("optimal", "reference")) for x in usual]
    return {x.key: x for x in (*usual, *(_own_column(name, rows) for name in own))}


def _to_scale(column: Column, rows: list[dict[str, Any]]) -> Column:
    """A problem's rewards and rates may be of any size."""
    if column.key.startswith("reward"):
        title = "Reward" if column.key == "reward" else "Gain"
        return column._replace(title=title, digits=_own_column("reward", rows).digits)
    largest = "bits_per_joule" if "/J" in column.unit else "sum_rate_bps"
    sizes = [row.get(largest, 0) for row in rows]
    if column.unit.startswith("Mbit") and max(sizes) < 1e6:
        prefix, factor = ("k", 1e-3) if max(sizes) >= 1e3 else ("", 1)
        return column._replace(unit=prefix + column.unit[1:], factor=factor, digits=3)
    return column


def _own_column(name: str, rows: list[dict[str, Any]]) -> Column:
    """With four digits of its largest value."""
    largest = max(abs(row.get(name, 0)) for row in rows) or 1.0
    return Column(name, name, "", 1, max(3 - math.floor(math.log10(largest)), 0), interval=True)
