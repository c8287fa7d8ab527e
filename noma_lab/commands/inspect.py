"""Show what a scenario's files were read as, and what was left out."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, require
from noma_gym.config import Scenario, add_task_arguments, task_from
from noma_gym.files import Powers, count_of, listed_in, read_bytes
from noma_gym.world import macro_flags, propagation_of
from noma_lab.reports.saving import check_may_write
from noma_lab.reports.terminal import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a file of powers, sites or users")
    add_task_arguments(parser)
    parser.add_argument(
        "--map", type=Path, metavar="FILE", help="draw a map, as .png, .pdf or .svg"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the map if it exists")


def _stations(powers: Powers, best: Array) -> str:
    heard = powers.heard_dbm.tocsc()
    rows = [["Station", "Tier", "Heard at", "Best at", "Least dBm", "Median", "Most"]]
    for s, name in enumerate(powers.stations):
        dbm = heard.data[heard.indptr[s] : heard.indptr[s + 1]]
        spread = [f"{x:.1f}" for x in np.quantile(dbm, [0, 0.5, 1])] if len(dbm) else ["-"] * 3
        tier = "macro" if powers.is_macro[s] else "small"
        rows.append(
            [f"{s} {name}".strip(), tier, f"{len(dbm):,}", f"{np.sum(best == s):,}", *spread]
        )
    return aligned(rows)


def _sites(scenario: Scenario, xy: Array) -> str:
    rows, power = [["Station", "Tier", "x (m)", "y (m)", "dBm"]], propagation_of(scenario).power_dbm
    for s, is_macro in enumerate(macro_flags(scenario)):
        rows.append(
            [
                str(s),
                "macro" if is_macro else "small",
                *(f"{x:.0f}" for x in xy[s]),
                f"{power[s]:.1f}",
            ]
        )
    return aligned(rows)


def _lines(scenario: Scenario) -> Iterator[str]:
    survey = scenario.survey
    yield survey.summary()
    for path, lines in survey.read_as.items():
        yield "\n  ".join([f"\n{path}", *lines])
    yield from (f"  warning: {loss}" for loss in survey.losses)
    if survey.nothing_interferes:
        yield "  Each point hears only one station, so nothing interferes."
    if survey.powers is not None:
        yield "\n" + _stations(survey.powers, survey.strongest_station())
    if survey.station_xy is not None:
        yield "\n" + _sites(scenario, survey.station_xy)
    if survey.demand_bps is not None and len(
        given := survey.demand_bps[~np.isnan(survey.demand_bps)]
    ):
        mbps = f"{given.min() / 1e6:g} to {given.max() / 1e6:g} Mbit/s"
        yield f"\nDemands: {mbps}, for {count_of(len(given), 'user')}."
    if survey.n_points is not None:
        held_back = f"{len(survey.rows('test')):,} of {survey.n_points:,} points are held back"
        split = "No point is held back" if scenario.points_played == "all" else held_back
        yield f"\nAn episode draws {count_of(scenario.n_users, 'user')}. {split} for tests."


def _scenario_of(arguments: argparse.Namespace) -> Scenario:
    """A file that is given alone holds powers, unless it is only a list of sites or users."""

    def read_as(field: str) -> Scenario:
        given = [*arguments.set, f"{field}={arguments.file}"] if arguments.file else arguments.set
        return task_from(argparse.Namespace(**vars(arguments) | {"set": given})).scenario()

    try:
        return read_as("rx_power_file")
    except InputError:
        field = arguments.file and listed_in(arguments.file, read_bytes(arguments.file))
        if not field:
            raise
    return read_as(field)


def run(arguments: argparse.Namespace) -> None:
    if (target := arguments.map) is not None:
        if target.suffix not in (".png", ".pdf", ".svg"):
            raise InputError(f"Cannot draw {target}. End its name in .png, .pdf or .svg.")
        check_may_write(target, arguments.overwrite, "--map")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="noma_gym.files")  # they are printed in place
        scenario = _scenario_of(arguments)
    if not (isinstance(scenario, Scenario) and scenario.survey.read_as):
        raise InputError("There is no file to inspect. Run noma-gym inspect FILE.")
    print("\n".join(_lines(scenario)))
    if target is not None:
        require("noma_lab.reports.survey_map", "--map", "plot").draw_survey(scenario, target)
        print(f"Saved {target}.")
