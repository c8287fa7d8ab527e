"""Show what a scenario's files were read as, and what was left out."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, require
from noma_gym.config import Scenario, add_task_arguments, task_from
from noma_gym.files import Powers, count_of, listed_in, strongest_station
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


def _stations(powers: Powers) -> str:
    heard, best = powers.heard_dbm.tocsc(), strongest_station(powers)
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
    for notes in survey.notes:
        yield f"\n{notes.path}"
        yield from (f"  {line}" for line in notes.columns_by_role())
        for kind, lines in {
            "read": notes.found,
            "ignored": notes.ignored,
            "warning": notes.doubts,
        }.items():
            for line in lines:
                yield f"  {kind}: {line.removeprefix(f'{notes.path}: ')}".replace("\n", "\n    ")
    if survey.powers is not None:
        yield "\n" + _stations(survey.powers)
    if survey.station_xy is not None:
        yield "\n" + _sites(scenario, survey.station_xy)
    if survey.demand_bps is not None and len(
        given := survey.demand_bps[~np.isnan(survey.demand_bps)]
    ):
        mbps = f"{given.min() / 1e6:g} to {given.max() / 1e6:g} Mbit/s"
        yield f"\nDemands: {mbps}, for {count_of(len(given), 'user')}."
    if survey.n_points is not None:
        yield (
            f"\nAn episode draws {count_of(scenario.n_users, 'user')}. Test points, in places held "
            f"back from training: {len(survey.rows('test')):,} of {survey.n_points:,}."
        )


def _scenario_of(arguments: argparse.Namespace) -> Scenario:
    """A file that is given alone holds powers, unless it is only a list of sites or users."""

    def read_as(field: str) -> Scenario:
        given = [*arguments.set, f"{field}={arguments.file}"] if arguments.file else arguments.set
        return task_from(argparse.Namespace(**vars(arguments) | {"set": given})).scenario()

    try:
        return read_as("rx_power_file")
    except InputError as refusal:
        if arguments.file is None:
            raise
        field = listed_in(arguments.file, reads_as_powers="\n--set " in str(refusal))
        if field is None:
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
    if not scenario.survey.notes:
        raise InputError("There is no file to inspect. Run noma-gym inspect FILE.")
    print("\n".join(_lines(scenario)))
    if target is not None:
        require("noma_lab.reports.survey_map", "--map", "plot").draw_survey(scenario, target)
        print(f"Saved {target}.")
