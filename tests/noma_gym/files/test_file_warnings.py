"""What the values of a file give away, whatever its headers say, and remedies that work."""

import re
import shlex
import shutil
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import GONE, ONE_CELL, PAIRING, ROOT, read

from noma_gym import InputError
from noma_gym.config import Task, parse_field, split_assignment
from noma_gym.config.task import read_toml

CASES = ROOT / "tests/data/cases"


def case(number):
    return next(CASES.glob(f"{number:02}_*"))


def advice_in(text):
    lines = re.findall(r"(?m)^(--set .*)\n    reads", text)
    pairs = [map(split_assignment, shlex.split(line)[1::2]) for line in lines]
    return [{name: parse_field(name, value) for name, value in each} for each in pairs]


def complaint(content, name="file.csv", **fields):
    try:
        return read(content, name, **fields)[1]
    except InputError as refusal:
        return str(refusal)


def after_first_advice(content, name="file.csv", **fields):
    return read(content, name, **fields | advice_in(complaint(content, name, **fields))[0])


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("number", "is_advised", "stations", "best_dbm"),
    [
        (1, True, 2, [-85, -91, -79]),
        (2, False, 2, [-70, -72, -69]),
        (3, False, 3, [-60, -62, -64]),
        (4, True, 1, [-50, -70]),
        (5, True, 2, [-80, -82, -90, -88]),
        (6, True, 1, [-80, -82, -88, -91, -89, -94]),
        (7, True, 2, [-70, -75]),
        (11, True, 3, [-77.5, -77.4]),
    ],
)
def test_a_case_is_read_right_at_once_or_after_its_first_advice(
    number, is_advised, stations, best_dbm
):
    fields = {"power_unit": "dbm"} if number == 11 else {}
    survey, said = (after_first_advice if is_advised else read)(case(number).read_text(), **fields)
    assert (survey.rx_dbm.shape[1], survey.rx_dbm.max(axis=1).tolist()) == (stations, best_dbm)
    assert is_advised or not said


@pytest.mark.parametrize(
    ("number", "expected", "notice"),
    [
        (13, [[-70, -73, -95], [-72, -75, GONE], [-74, -69, -91]], ""),
        (14, [[-70, -83], [-72, -85], [-84, -69], [-88, -66]], ""),
        (
            15,
            [
                [-80, GONE, -90, GONE],
                [GONE, -84, GONE, -97],
                [-93, GONE, -78, GONE],
                [GONE, -99, GONE, -86],
            ],
            "",
        ),
        (16, [[-80, -90, GONE], [-84, GONE, GONE], [-93, -78, -101]], ""),
        (
            17,
            [[-81.5, GONE, GONE], [GONE, GONE, -99], [GONE, -92.5, GONE], [GONE, GONE, -97]],
            "dropped 2 points",
        ),
        (23, [[-70, GONE], [GONE, -88], [-79, -74]], "some rows have no position"),
    ],
)
def test_no_link_of_a_log_is_lost(number, expected, notice):
    fields = {"power_unit": "dbm"}
    survey, said = read(case(number).read_text(), **fields)
    assert survey.rx_dbm.tolist() == expected
    assert notice in said if notice else not said


@pytest.mark.parametrize("gap", ["#DIV/0!", "?", "no fix"])
def test_a_position_that_is_no_number_makes_no_point_in_silence(gap):
    text = case(23).read_text().replace("#DIV/0!", gap)
    assert after_first_advice(text)[0].rx_dbm.tolist() == [[-70, -88], [-79, -74]]


@pytest.mark.parametrize("gap", ["?", "", "NaN"])
def test_a_row_without_powers_is_never_the_header(gap):
    rows = [("9:00", "on", 3, gap, gap), ("9:01", "off", 4, -80, -90), ("9:02", "on", 5, -70, gap)]
    survey, said = read(table("time,mode,speed,roof,mast", rows))
    assert survey.powers.stations == ["roof", "mast"] and "dropped 1 point" in said


def test_one_odd_row_is_read_and_named():
    log = "time,pci,rss,snr\n1,4,-80,9\n1,9,-90,3\n2,4,{}"
    assert "short rows were read with their last cells empty: line 4" in complaint(log.format(-7))
    assert "'b' holds #DIV/0!" in complaint("a,b\n-70,-80\n-71,#DIV/0!")
    assert "3 cells" in complaint(log.format(-7).replace(",", " "))  # any cell could be the gap


@pytest.mark.parametrize("column", ["Pilot RSS", "N1 RSS", "Nachbar 1", "Pegel (dBm)"])
def test_powers_that_a_log_leaves_out_are_counted(column):
    text = table(f"time,pci,rss,{column}", [(1, 4, -80, -97), (2, 9, -76, -101), (3, 9, -70, "")])
    assert re.search(f"{re.escape(repr(column))} .* Left out: 2 powers", complaint(text))


def test_advice_keeps_the_neighbours_or_says_how_many_it_loses():
    text = case(15).read_text().replace("RSRP", "RSS")
    assert after_first_advice(text.replace("EARFCN", "Band in use"))[0].powers.heard_dbm.nnz == 8
    assert "; loses 4 links" in complaint(text.replace("EARFCN", "CellID"))
    assert "; loses 1 point where no station is heard" in complaint("a,b\n-70,99\n99,99\n-71,-80")


def test_a_column_gets_no_role_that_its_values_do_not_fit(cli):
    assert ": 4 sites" in cli("inspect", case(18))
    assert ": 3 users" in cli("inspect", case(19))
    Path("a.csv").write_text(case(19).read_text().replace("tick", "wave"))
    assert ": 3 users" in cli("inspect a.csv")
    assert "one user's trace" in read(case(21).read_text(), field="users_file")[1]
    assert after_first_advice(case(22).read_text())[0].rx_dbm.shape == (6, 2)
    assert "may hold several" in complaint(case(22).read_text(), station_columns=2)


def test_complex_channels_are_gains():
    channel = np.array([[3e-5 + 4e-5j, 1e-6j], [2e-6, 6e-5 + 8e-5j], [1e-5, 1e-5j]])
    gain_db = 10 * np.log10([[25e-10, 1e-12], [4e-12, 1e-8], [1e-10, 1e-10]])
    writers = {
        "t.mat": lambda path: path.write_bytes(case(20).read_bytes()),
        "t.npz": lambda path: np.savez(path, H=channel, K=[[3]], P=[[1.0, 2.0]]),
    }
    for name, write in writers.items():
        survey, said = read(write, name)
        assert (survey.rx_dbm, said) == (pytest.approx(30 + gain_db), "")
    assert "Drop power_unit" in complaint(write, name, power_unit="dbm")
    assert "antennas" in complaint(lambda path: np.save(path, channel[..., None]), "t.npy")


def test_no_advice_merges_two_receivers_and_columns_count_as_the_flags_do():
    text = case(7).read_text()
    assert "column 6 (from 0)" in complaint(text)
    assert all("cell_columns" in fields for fields in advice_in(complaint(text)))
    assert "may hold several" in complaint(text, station_columns=3)


def test_inspect_speaks_of_what_a_file_is(cli):
    assert "too wide an area" in cli("inspect", str(case(10)), fails=True)
    assert "'86.6-' is not a number" in cli("inspect", str(case(12)), fails=True)
    assert "names 2 users (1, 2)" in cli("inspect", str(case(8)))
    Path("a.csv").write_text("lat,lon,roof,mast\n50.001,8.001,95,110\n50.002,8.002,120,99")
    assert "power_unit=loss_db" in cli("inspect a.csv", fails=True)


def test_only_a_shared_band_warns_that_nothing_interferes():
    gym.make("NomaHetNet-v0", rx_power_file=case(9))
    with pytest.warns(UserWarning, match="nothing interferes"):
        gym.make("NomaHetNet-Reuse-v0", rx_power_file=case(9))


@pytest.mark.parametrize("fillers", [[-24], [-140], [-121], [-24, -140], [-200, -164]])
@pytest.mark.parametrize("name", ["t.csv", "t.npy"])
def test_values_that_pile_up_at_an_end_are_fillers(fillers, name):
    rng = np.random.default_rng(0)
    dbm = rng.normal(-85, 10, (300, 3)).round().clip(-119, -50)
    lost = rng.random(dbm.shape) < 0.15
    lost[:, 0] = False
    filled = np.where(lost, rng.choice(fillers, dbm.shape), dbm)
    content = table("a,b,c", filled) if name == "t.csv" else lambda path: np.save(path, filled)
    survey, said = after_first_advice(content, name)
    np.testing.assert_equal((survey.rx_dbm, said), (np.where(lost, GONE, dbm), ""))


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(8, 400), st.integers(2, 6), st.integers(0, 2))
def test_clean_measurements_raise_no_doubt(seed, points, stations, decimals):
    rng = np.random.default_rng(seed)
    dbm = rng.normal(rng.uniform(-95, -70, stations), 8, (points + 30, stations)).round(decimals)
    assert read(table(",".join("abcdef"[:stations]), dbm))[1] == ""


@pytest.mark.parametrize("markers", [[-200, "lost"], "-200,lost", ("lost", -200.0)])
def test_not_heard_takes_several(markers, tmp_path):
    (path := tmp_path / "p.csv").write_text("a,b\n-70,lost\n-200,-66")
    task = Task(fields={"rx_power_file": path, "not_heard": markers})
    (tmp_path / "s.toml").write_text(task.to_toml())
    fields = read_toml(str(tmp_path / "s.toml"))
    assert Task(fields.pop("env"), fields).scenario().survey.rx_dbm.tolist() == [
        [-70, GONE],
        [GONE, -66],
    ]


@pytest.mark.parametrize(
    "text",
    [
        table(
            "x,y,pci,rss,Traeger,snr",
            [
                (0, 0, 4, -60, 300, 9),
                (0, 0, 4, -90, 6300, 2),
                (9, 9, 4, -88, 300, 3),
                (5, 5, 9, -70, 300, 4),
                (9, 9, 4, -64, 6300, 7),
            ],
        ),
        table(
            "Traeger,pci,rss,N1 Traeger,N1 pci,N1 rss",
            [(300, 4, -60, 6300, 4, -90), (6300, 4, -64, 300, 4, -88), (300, 9, -70, "", "", "")],
        ),
    ],
)
def test_a_cell_that_is_twice_at_a_point_is_told_apart_by_another_column(text):
    assert "30 dB apart" in complaint(text)
    survey, said = after_first_advice(text)
    expected = [[-60, -90, GONE], [-88, -64, GONE], [GONE, GONE, -70]]
    assert (sorted(survey.rx_dbm.tolist()), said) == (sorted(expected), "")


@pytest.mark.parametrize("ids", ["a,b,N1 a,N1 b", "a,N1 a,b,N1 b"])
def test_cell_columns_takes_several_ids_for_each_power(ids):
    text = table("a,b,rss,N1 a,N1 b,N1 rss", [(1, 4, -60, 2, 4, -90), (2, 4, -64, 1, 5, -88)])
    survey, _ = read(text, cell_columns=ids)
    assert survey.rx_dbm.tolist() == [[-60, GONE, -90], [GONE, -88, -64]]


def test_columns_in_falling_order_are_likely_ranks():
    dbm = np.random.default_rng(0).uniform(-100, -60, (30, 3)).round(1)
    order = np.argsort(-dbm, axis=1)
    falling = np.take_along_axis(dbm, order, axis=1)
    with_ids = table("u,a,v,b,w,c", np.stack([order + 10, falling], axis=2).reshape(30, 6))
    assert "may be ranks" in complaint(with_ids)
    np.testing.assert_equal(after_first_advice(with_ids)[0].rx_dbm, dbm)
    for content, name in (
        (table("a,b,c", falling), "t.csv"),
        (lambda p: np.save(p, falling), "t.npy"),
    ):
        assert "may be ranks" in complaint(content, name)
        assert after_first_advice(content, name)[1] == ""
    assert complaint(table("a,b,c", dbm / 4 - [20, 40, 60])) == ""  # each is always the weaker


@pytest.mark.parametrize(
    ("header", "notice", "stations", "best_dbm"),
    [
        (
            "time,pci,rssi,RSRP_filtered,other",
            "'RSRP_filtered' looks like a better",
            2,
            [-90, -95, -99],
        ),
        ("time,pci,rssi,other,Band in use", "differ in column 'Band in use'", 3, [-60, -62, -64]),
    ],
)
def test_a_better_column_that_was_left_out_is_named(header, notice, stations, best_dbm):
    text = table(header, [(1, 4, -60, -90, 3), (2, 4, -62, -95, 7), (3, 9, -64, -99, 3)])
    assert notice in complaint(text)
    dbm = after_first_advice(text, power_unit="dbm")[0].rx_dbm
    assert (dbm.shape[1], dbm.max(axis=1).tolist()) == (stations, best_dbm)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("time,Camped PCI,rss,u,v", [[-80, GONE], [GONE, -76]]),
        ("time,Active PCI,Active RSS,Monitored PCI,Monitored RSS", [[-80, -97], [-101, -76]]),
    ],
)
def test_one_unknown_word_does_not_cost_a_column_its_role(header, expected):
    survey, said = read(table(header, [(1, 4, -80, 9, -97), (2, 9, -76, 4, -101)]))
    assert (survey.rx_dbm.tolist(), said) == (expected, "")


def test_stations_that_have_a_constant_id_stay_beside_those_that_have_none():
    text = table("roof_pci,roof_rss,mast_rss", [(4, -80, -97), (4, -101, -76)])
    assert read(text)[0].rx_dbm.tolist() == [[-80, -97], [-101, -76]]


def test_a_flag_is_used_or_spoken_of():
    wide = table("spot,a,b", [("A", -80, -90), ("A", -82, -92), ("B", -70, -60)])
    assert read(wide, point_columns="spot")[0].rx_dbm.tolist() == [[-81, -91], [-70, -60]]
    one_cell = table("time,pci,rss,spot", [(1, 4, -80, "A"), (2, 4, -82, "A")])
    assert read(one_cell, point_columns="spot")[0].rx_dbm.tolist() == [[-81]]
    assert "drop array_name" in complaint(wide, array_name="rx")
    for flag in ("cell_columns", "point_columns"):
        with pytest.raises(InputError, match=f"has no {flag}"):
            read(lambda path: np.save(path, [[-70.0, -80]]), "t.npy", **{flag: 0})
        with pytest.raises(InputError, match=f"has no {flag}"):
            read(wide, station_axis=0, **{flag: 0})


def test_every_try_is_made_before_none_is_said_to_work():
    arrays = {name: np.full((3, 2), 1e6) for name in "abcde"} | {"rx": [[-70, -80], [-90, -60]]}
    advice = advice_in(complaint(lambda path: np.savez(path, **arrays), "t.npz"))
    assert advice == [{"array_name": "rx"}]


def test_without_points_each_row_can_be_one():
    rows = [(4, -80, "a"), (9, -97, "a"), (4, -101, "b"), (9, -76, "b")]
    assert after_first_advice(table("pci,rss,Fix", rows))[0].rx_dbm.tolist() == [
        [-80, -97],
        [-101, -76],
    ]
    alone = table("pci,rss", [row[:2] for row in rows])
    assert after_first_advice(alone)[0].rx_dbm.max(axis=1).tolist() == [-80, -97, -101, -76]


def test_a_radio_map_with_one_gain_above_one_names_it():
    gain = np.random.default_rng(0).uniform(1e-12, 1e-9, (2, 4, 5))
    gain[1, 2, 3] = 1.5
    for fields in ({}, {"power_unit": "gain"}):
        said = complaint(lambda path: np.save(path, gain), "t.npy", **fields)
        assert re.search(r"map cell \(2, 3\), station 1(:| holds) 1.5", said)


def of_case(number, **fields):
    """Its complaint, whatever kind of file it is."""
    return complaint(partial(shutil.copy, case(number)), case(number).name, **fields)


def shape_of(number, **fields):
    return read(partial(shutil.copy, case(number)), case(number).name, **fields)[0].rx_dbm.shape


@pytest.mark.parametrize(
    ("number", "fields", "words"),
    [
        (24, {}, "carriers were merged: column 'Serving Cell DL EARFCN'"),
        (25, {}, "station_columns, and any cell ids with cell_columns"),
        (26, {}, "longer than the header: give every column a name there.\n"),
        (27, {"not_heard": 0}, "may be ranks"),
        (28, {}, "the complex array H (3, 2, 5)"),
        (31, {"n_subbands": 4}, "sub-carriers or antennas"),
        (32, {}, "the complex array H (1, 4, 3, 2)"),
        (36, {}, "multiply them by that noise power"),
        (36, {"power_unit": "gain"}, "multiply them by that noise power"),
        (38, {}, "some rows have no position"),
    ],
)
def test_what_cannot_be_read_surely_names_its_cause_and_the_recipe(number, fields, words):
    assert words in (said := of_case(number, **fields)) and "pandas recipe" in said


def test_those_files_are_read_as_their_messages_say():
    assert shape_of(24, **advice_in(of_case(24, power_unit="dbm"))[0]) == (3, 6)
    assert shape_of(25, station_columns=(8, 9), cell_columns=(4, 5)) == (4, 3)
    assert shape_of(27, not_heard=0) == (4, 3)
    assert (shape_of(29), of_case(29)) == ((3, 2), "")
    assert (shape_of(31), of_case(31, n_subbands=4, station_axis=1)) == ((6, 4), "")
    assert shape_of(37, power_unit="gain") == (12, 2)


@pytest.mark.parametrize("word", ["#REF!", "48.1371?", "n/a 2"])
def test_any_position_that_is_no_number_gets_the_warning_of_an_empty_one(word):
    assert "no position" in complaint(case(38).read_text().replace("about 48.1371", word))


def test_positions_that_are_all_spelt_with_letters_still_join_their_rows():
    text = re.sub(r"(48\.\d+)", r"\1N", case(38).read_text().replace("about ", ""))
    survey, said = read(text)
    assert (survey.n_points, said) == (4, "")


def test_a_station_that_nobody_hears_stays_among_stations_of_other_names():
    assert read("roof,mast,tower\n-70,-90,0\n-95,-60,0", not_heard=0)[0].rx_dbm.shape == (2, 3)


@pytest.mark.parametrize("env_id", [ONE_CELL, PAIRING])
def test_a_files_only_station_is_the_macro_of_one_cell(env_id, tmp_path):
    (tmp_path / "site.csv").write_text("x,y\n10,20")
    (tmp_path / "gain.csv").write_text("roof\n" + "\n".join(f"-10{k}" for k in range(6)))

    def received(**fields):
        env = gym.make(
            env_id, **fields, **{"block_fading" if env_id == ONE_CELL else "fading": False}
        )
        env.reset(seed=0), env.step(env.action_space.sample())
        assert env.unwrapped.scenario.n_stations == 1
        return env.unwrapped.outcome().rx_power_dbm

    assert received(rx_power_file=case(30)) == pytest.approx([-70, -78, -83, -88, -92, -97])
    gains = {"rx_power_file": tmp_path / "gain.csv", "power_unit": "gain_db"}
    for fields in (gains, {"sites_file": tmp_path / "site.csv"}):
        assert received(**fields, macro_power_dbm=40) == pytest.approx(received(**fields) + 10)
    with pytest.raises(InputError, match="Set n_small_cells=2"):
        gym.make(env_id, rx_power_file=case(29), n_users=3)


@pytest.mark.parametrize(
    ("number", "words"),
    [(33, "path_loss_intercept_db=128.1."), (34, "noise_dbm_per_hz=-174."), (35, "sets no env")],
)
@pytest.mark.filterwarnings("default")
def test_a_scenario_file_that_cannot_be_meant_warns(cli, number, words):
    flags = "--policies equal --episodes 1 --reference none"
    assert words in cli(f"compare {flags} --config", case(number))
