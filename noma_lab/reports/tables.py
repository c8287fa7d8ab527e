"""A comparison's table, for the terminal, the page and LaTeX."""

import html
import math
import re
from typing import Any, NamedTuple

import baselines
from noma_gym.config import PAIRING_FRAMES
from noma_lab.evaluation.tally import SINR_COUNTS
from noma_lab.reports.terminal import fitted, paragraph


class Column(NamedTuple):
    key: str
    title: str
    unit: str
    factor: float
    digits: int
    interval: bool = False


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
# In a narrow terminal these come first, and then the rest in the order above.
_MOST_USEFUL: tuple[str, ...] = (
    "reward",
    "reward_gain",
    "score_bps",
    "gain_bps",
    "headroom_closed",
)
_MOST_USEFUL += ("share_of_optimal", "dropped_share", "all_met", "decision_s", "delay_s")
# The keys of a result's rows, which a problem's numbers, and a user's metrics, may not take.
NOT_A_PROBLEMS = {"policy", "runs", "rank", "details", "setting", "format_version", SINR_COUNTS}
NOT_A_PROBLEMS |= {"never_improved", "reward_gain", "share_of_optimal", "headroom_closed"}
NOT_A_PROBLEMS |= {"probability_of_improvement", "decision_s"}
TAKEN = NOT_A_PROBLEMS | {column.key for column in _COLUMNS}
TAKEN |= {"arrived_bits", "delivered_bits", "dropped_bits", "queued_bits"}
_INTERVAL = re.compile(r" (\[[-0-9., ]+\])$")
_NEVER_IMPROVED = "never improved on the weights of step 0, so that score shows no learning."
_STARVED = "A starved user gets under a tenth of its demand. "
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}


def cell(row: dict[str, Any], column: Column) -> str:
    def number(key: str) -> str:
        return f"{round(row[key] * column.factor, column.digits) + 0.0:.{column.digits}f}"

    if row.get(column.key) is None:
        return "n/a"
    low, high = f"{column.key}_low", f"{column.key}_high"
    if column.interval and row[low] is not None and number(low) != number(high):
        return f"{number(column.key)} [{number(low)}, {number(high)}]"
    return number(column.key)


def has_no_score(result: dict[str, Any]) -> bool:
    """Whether it is of a problem whose reward is not a score in bit/s."""
    return bool(result.get("problem")) and "has_score" not in result["problem"]


def has_own_reward(result: dict[str, Any]) -> bool:
    if "problem" in result:
        return has_no_score(result)
    return bool(result["scenario"]["reward_function"])


def _columns(result: dict[str, Any]) -> list[Column]:
    rows, hidden = result["results"], set() if has_own_reward(result) else {"reward"}
    hidden |= {*result["own_metrics"]}  # a problem's number may have a usual column's name
    if "dropped_share" in rows[0] and "problem" not in result:  # a backlog need not clear at once
        hidden |= {"unmet_bps", "all_met"}
    if result["optimum"] is None:
        hidden |= {"share_of_optimal", "headroom_closed"}
    if "outage" in rows[0]:
        hidden.add("served_share")  # which is the rest
    titles = {} if result["optimum_is_best"] else {"share_of_optimal": "Of reference"}
    shown = (c for c in _COLUMNS if c.key not in hidden and any(c.key in row for row in rows))
    own = [_own_column(name, rows) for name in result["own_metrics"]]
    if "problem" in result:
        shown = (_to_scale(column, rows) for column in shown)
    elif all(abs(row["score_bps"]) < 2e7 for row in rows):  # as on sub-bands
        shown = (c._replace(digits=2) if c.key.startswith("score") else c for c in shown)
    return [*(c._replace(title=titles.get(c.key, c.title)) for c in shown), *own]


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


def cells(result: dict[str, Any]) -> list[list[str]]:
    """Two header rows, then one row for each policy."""
    rows, columns = sorted(result["results"], key=lambda row: row.get("rank", 0)), _columns(result)
    header = [["Policy", *(c.title for c in columns)], ["", *(c.unit for c in columns)]]
    return header + [[row["policy"], *(cell(row, c) for c in columns)] for row in rows]


def _headroom(result: dict[str, Any]) -> str:
    top, scenario = result["optimum"], result["scenario"]
    if top is None:
        return ""
    if (top, scenario.get("dynamics")) == ("clairvoyant", "mobile"):
        top += ", which sees the present and so is no fair opponent"
    elif top == "max_weight" and result["optimum_is_best"]:
        top += ", which stands for optimal, though other options of its own may beat it"
    sentence = f"Headroom runs from {result['nothing']} to {top}. "
    is_a_baseline = result["optimum"].partition("@")[0] in {*baselines.NAMES} - {"evolution"}
    if "problem" not in result and has_own_reward(result) and is_a_baseline:
        sentence += "That reference does not optimise your reward, as evolution would. "
    if ahead := result["above_optimum"]:
        verb = "beats" if len(ahead) == 1 else "each beat"
        sentence += f"{' and '.join(ahead)} {verb} the reference's score, so that is no ceiling. "
    return sentence


def _own_fields(result: dict[str, Any]) -> str:
    """Of the rows whose labels do not show them."""
    sentences = ""
    for row in result["results"]:
        fields = [f"{name}={value}" for name, value in row["details"]["fields"].items()]
        if not all(field.partition("=")[0] + "=" in row["policy"] for field in fields):
            sentences += f"{row['policy']} has {' and '.join(fields)}. "
    return sentences


def _never_improved(result: dict[str, Any]) -> str:
    sentences = ""
    for row in (row for row in result["results"] if "never_improved" in row):
        some = f"{row['never_improved']} of the {row['runs']} runs of " if row["runs"] > 1 else ""
        sentences += f"{some}{row['policy']} {_NEVER_IMPROVED} "
    return sentences


def _frames(scenario: dict[str, Any]) -> str:
    """On Pairing, where a given ``episode_steps`` counts sub-bands."""
    if scenario["clustering"] != "agent" or scenario["n_subbands"] is None:
        return ""
    steps, frames = scenario["episode_steps"], scenario["episode_steps"] / scenario["n_subbands"]
    return "" if frames == PAIRING_FRAMES else f"An episode's {steps} steps are {frames:g} frames. "


def _of_a_problem(result: dict[str, Any]) -> str:
    problem, rows = result["problem"], result["results"]
    played = {x.partition("@")[0] for row in rows for x in row["details"]["sources"]}
    sentences = ""
    if problem["advances"] and "greedy" in played | {result["optimum"]}:
        sentences += "greedy maximises each step's reward, and does not look ahead. "
    if problem["draws_hidden"] and {"optimal", "greedy"} & (played | {result["optimum"]}):
        sentences += "The search plans over its own samples of what play draws. "
    if any("bits_per_joule" in row for row in rows) and "bits_per_joule" not in problem["numbers"]:
        sentences += "Energy counts power_w alone. "
    return sentences


def caption(result: dict[str, Any]) -> str:
    last, scenario = result["seed"] + result["episodes"] - 1, result["scenario"]
    starved = any("starved_share" in row for row in result["results"])
    unfinished = ", ".join(result.get("unfinished", ()))
    if "problem" in result:
        shield, setting, ending = "", "", _of_a_problem(result)
    else:
        shield = " with the shield" if scenario["shield"] else ""
        ranked = "Rows are ranked by your reward; later columns are of the built-in score. "
        setting = (ranked if scenario["reward_function"] else "") + _frames(scenario)
        ending = (
            f"Energy counts the power sent, and {result['circuit_power_w']:g} W for each station's "
            f"circuits. {result['files']}"
        )
    return (
        f"{f'Did not finish: {unfinished}. ' if unfinished else ''}{result['env']}{shield}, seeds "
        f"{result['seed']} to {last}. {setting}{_never_improved(result)}{_own_fields(result)}"
        f"{_headroom(result)}Gain and P(better) "
        f"are against {result['against']}. Brackets are paired 95% intervals, over networks and, "
        f"where a row has several, training seeds. {_STARVED if starved else ''}{ending}"
    ).strip()


def as_text(result: dict[str, Any]) -> str:
    places = {column.key: place for place, column in enumerate(_columns(result), 1)}
    first = [*_MOST_USEFUL[:3], *result["own_metrics"], *_MOST_USEFUL]
    order = [places[key] for key in dict.fromkeys([*first, *places]) if key in places]
    return f"{fitted(cells(result), order)}\n{paragraph(caption(result))}"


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


def as_html(result: dict[str, Any]) -> str:
    return f'{html_table(cells(result))}<p class="note">{html.escape(caption(result))}</p>'


def as_latex(result: dict[str, Any], title: str) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    full_caption = f"{title}: {caption(result)}" if title else caption(result)
    # The braces keep a leading [ or * from being read as an argument of the \\ before it.
    lines = [" & ".join(f"{{{escape(text)}}}" for text in row) + r" \\" for row in cells(result)]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}.",
            r"\begin{table*}",
            rf"\caption{{{escape(full_caption)}}}",
            rf"\resizebox{{\textwidth}}{{!}}{{\begin{{tabular}}{{l{'r' * len(_columns(result))}}}",
            r"\toprule",
            *lines[:2],
            r"\midrule",
            *lines[2:],
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table*}",
            "",
        ]
    )
