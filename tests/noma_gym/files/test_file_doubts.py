"""A doubt that could change a result is a refusal, whose message names the setting that decides."""

import re
import shutil
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import GONE, ONE_CELL, PAIRING, case, read

from noma_gym import InputError
from noma_gym.config import Task
from noma_gym.config.task import parse_field, read_toml

BOTH = [[-80, -97], [-101, -76]]
SERVING = [[-80, GONE], [GONE, -76]]
DBM = {"power_unit": "dbm"}  # so that an RSRP stays as it stands


def read_it(source, **fields):
    """A text, an array, or the number of a case."""
    if isinstance(source, int):
        return read(partial(shutil.copy, case(source)), case(source).name, **fields)
    if isinstance(source, np.ndarray):
        return read(partial(np.save, arr=source), "t.npy", **fields)
    return read(source, **fields)


def refusal(source, **fields):
    with pytest.raises(InputError) as error:
        read_it(source, **fields)
    return str(error.value)


def settings_in(message):
    """Each that it spells out, as --set would take it."""
    found = re.findall(r"\b(\w+)=(\S+?)[.,]?(?=\s|$)", message.partition("\n")[0])
    return [{name: parse_field(name, value)} for name, value in found]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("number", "fields", "stations", "best_dbm"),
    [
        (1, {"not_heard": -24}, 2, [-85, -91, -79]),
        (2, {}, 2, [-70, -72, -69]),
        (3, {}, 3, [-60, -62, -64]),
        (4, {"power_unit": "gain_db"}, 1, [-50, -70]),
        (5, {"not_heard": "-200,-164"}, 2, [-80, -82, -90, -88]),
        (
            6,
            {"station_columns": "loss", "power_unit": "loss_db"},
            1,
            [-80, -82, -88, -91, -89, -94],
        ),
        (7, {"station_columns": 3, "cell_columns": 1, "point_columns": "4,5"}, 2, [-70, -75]),
        (11, {"point_columns": "time"} | DBM, 3, [-77.5, -77.4]),
        (23, {"point_columns": "time"}, 2, [-70, -74]),
        (24, DBM, 6, [-81, -88, -85]),
        (27, {"station_columns": "RSRP*", "not_heard": 0} | DBM, 3, [-80, -84, -78, -86]),
        (46, {}, 4, [-84.2, -88, -81.3, -83.6]),
    ],
)
def test_a_case_is_read_right_and_is_refused_without_its_settings(
    number, fields, stations, best_dbm
):
    dbm = read_it(number, **fields)[0].rx_dbm
    assert (dbm.shape[1], dbm.max(axis=1).tolist()) == (stations, best_dbm)
    needed = [name for name, value in fields.items() if value != "dbm"]
    assert not needed or any(name in refusal(number) for name in needed)


@pytest.mark.parametrize(
    ("number", "fields", "expected"),
    [
        (13, {}, [[-70, -73, -95], [-72, -75, GONE], [-74, -69, -91]]),
        (14, {}, [[-70, -83], [-72, -85], [-84, -69], [-88, -66]]),
        (
            15,
            {"cell_columns": "PCI,EARFCN,PCI1,EARFCN"},
            [
                [-80, GONE, -90, GONE],
                [GONE, -84, GONE, -97],
                [-93, GONE, -78, GONE],
                [GONE, -99, GONE, -86],
            ],
        ),
        (16, {}, [[-80, -90, GONE], [-84, GONE, GONE], [-93, -78, -101]]),
        (17, {}, [[-81.5, GONE, GONE], [GONE, GONE, -99], [GONE, -92.5, GONE], [GONE, GONE, -97]]),
        (25, {}, [[-81, GONE, GONE], [GONE, GONE, -84], [GONE, -95, GONE], [GONE, GONE, -92]]),
    ],
)
def test_no_link_of_a_log_is_lost(number, fields, expected):
    assert read_it(number, **fields, **DBM)[0].rx_dbm.tolist() == expected


@pytest.mark.parametrize(
    ("source", "fields", "words"),
    [
        (12, {}, "'86.6-' is not a number"),
        (15, {}, "'EARFCN': it changes within one id.*cell_columns"),
        (22, {}, "station_columns"),
        (26, {}, "line 2: 10 cells, but 7 columns"),
        (28, {}, r"H \(3, 2, 5\), complex.*stored_states"),
        (31, {"n_subbands": 4}, "sub-carriers or antennas.*station_axis=1"),
        (32, {}, r"H \(1, 4, 3, 2\), complex.*stored_states"),
        (36, {}, "multiply them by that noise power"),
        (36, {"power_unit": "gain"}, "multiply them by that noise power"),
        (38, {}, "line 2, column 'lat': 'about 48.1371' is no position"),
        (39, {"not_heard": 0}, "station_columns.*'leg_fail': 0, 0, 0.*'nr-RSRP1': -86, 0, -84"),
        (47, {}, "station_columns.*'esp': -99.46"),
        (48, {}, r"^[^=]*station_columns[^=]*'sf': 7, 9, 9$"),
        (49, {}, r"H_all \(1, 2\): a cell array.*stored_states"),
        (50, {}, r"^[^=]*array_name[^=]*exit_flag \(4, 12\)[^=]*h \(3, 2, 2\)[^=]*$"),
        (51, {}, "line 9, column 'lat'"),
        (np.ones((3, 2, 2), complex), {}, "station_axis.*antennas.*stored_states"),
        ("lat,lon,Serving RSRP,N1 RSRP\n50.1,8.1,-80,-97", {}, "a rank or a measure"),
        ("Serving,Neighbour 1\n-80,-97", {}, "a rank or a measure"),
        ("time,pci,rss,snr\n1,4,-80,9\n1,9,-90,3\n2,4,-7", {}, "line 4: 3 cells"),
        ("a,b\n-70,-80\n-71", {}, "line 3: 1 cells"),
        ("time,pci,earfcn,rss\n1,4,,-80\n2,9,300,-76", {}, "line 2: .* only some of its ids"),
        ("time,pci,rss\n1,4,-80\n,9,-76", {}, "line 3, column 'time': it is empty"),
        ("roof_rsrp,mast\n-80,-97", {}, "power_unit"),
        ("1,2\n-80,-97\n-70,-60", {"macro_column": 1}, "the name or the place"),
    ],
)
def test_a_refusal_names_its_cause_and_lists_what_the_file_holds(source, fields, words):
    assert re.search(words, refusal(source, **fields), re.DOTALL)


@pytest.mark.parametrize(
    ("text", "fields", "expected"),
    [
        ("time,pci,rss\n1,4,-80\n1,9,2147483647\n2,9,-76", {"not_heard": 2147483647}, SERVING),
        ("a,b\n-80,lost\nlost,-76", {"not_heard": "lost"}, SERVING),
        ("a,b\n-80,#DIV/0!\n#DIV/0!,-76", {"not_heard": "#DIV/0!"}, SERVING),
        ("a,b,delta\n-80,-97,-11\n-101,-76,-14", {"station_columns": "a,b"}, BOTH),
        ("wetter,roof,mast\n,-80,-97\n,-101,-76", {"station_columns": "1-2"}, BOTH),
        ("building_a,lamp\n-80,-97\n-101,-76", {"station_columns": "*"}, BOTH),
        ("roof_pci,roof_rss,mast_rss\n4,-80,-97\n4,-101,-76", {"station_columns": "*rss"}, BOTH),
        ("a_gain_db,b_gain_db\n-110,-127\n-131,-106", {"power_unit": "gain_db"}, BOTH),
        ("a,b\n110,127\n131,106", {"power_unit": "loss_db"}, BOTH),
        ("east,sector_w\n-80,-97\n-101,-76", DBM, BOTH),
        ("time,who,rss\n1,a,-80\n1,b,-97\n2,a,-101\n2,b,-76", {"cell_columns": "who"}, BOTH),
        ("id,time,rss\n7,1,-80\n8,1,-97\n7,2,-101\n8,2,-76", {"cell_columns": "id"}, BOTH),
        ("cell,p1,p2\nA,-80,-101\nB,-97,-76", {"station_axis": 0}, BOTH),
        ("pci,rss,Fix\n4,-80,a\n9,-97,a\n4,-101,b\n9,-76,b", {"point_columns": "Fix"}, BOTH),
        ("pci,rss\n4,-80\n9,-76", {"point_columns": "each_row"}, SERVING),
        ("time,lat,lon,pci,rss\n1,0,0,4,-80\n2,0,0,9,-76", {"point_columns": "time"}, SERVING),
        (
            "sample,x,y,pci,rss\n1,0,0,4,-80\n2,0,0,9,-97\n3,9,9,4,-101\n4,9,9,9,-76",
            {"point_columns": "x,y"},
            BOTH,
        ),
        ("time,cid,level,rssi\n1,a,3,-80\n2,b,4,-76", {"station_columns": "rssi"}, SERVING),
        *(
            (f"time,pci,rss,{x}\n1,4,-80,-97\n2,9,-76,-101", {"station_columns": "rss"}, SERVING)
            for x in ("Pilot RSS", "N1 RSS", "Nachbar 1", "RSRP_filtered")
        ),
        (
            "time,LTE PCI,LTE RSS,NR PCI,NR RSS\n1,4,-80,4,-88\n2,9,-76,4,-90",
            {"station_columns": "LTE RSS"},
            SERVING,
        ),
    ],
)
def test_the_setting_that_a_refusal_names_reads_the_file(text, fields, expected):
    assert next(iter(fields)) in refusal(text)
    assert read(text, **fields)[0].rx_dbm.tolist() == expected


@pytest.mark.parametrize("gap", ["#DIV/0!", "?", "no fix", "", "48.1371?", "inf"])
def test_a_position_that_is_no_number_makes_no_point_in_silence(gap):
    text = case(23).read_text().replace("#DIV/0!", gap)
    assert "line 2, column 'lat'" in refusal(text)
    survey, said = read(text, point_columns="time")
    assert survey.rx_dbm.tolist() == [[-70, -88], [-79, -74]] and "no position" in said


@pytest.mark.parametrize("gap", ["?", "", "NaN"])
def test_a_row_without_powers_is_never_the_header(gap):
    rows = [("9:00", "on", 3, gap, gap), ("9:01", "off", 4, -80, -90), ("9:02", "on", 5, -70, gap)]
    survey, said = read(table("time,status,speed,roof,mast", rows))
    assert survey.powers.stations == ["roof", "mast"] and "dropped 1 point" in said


def test_whole_path_losses_without_a_header_could_be_one():
    text, unit = "110,127\n131,106", {"power_unit": "loss_db"}
    (stated,) = settings_in(refusal(text, **unit))
    assert read(text, **unit, **stated)[0].rx_dbm.tolist() == BOTH


@pytest.mark.parametrize("fillers", [[-1], [-24], [-140], [-121], [-24, -140], [-200, -164]])
@pytest.mark.parametrize("as_text", [True, False])
def test_values_that_pile_up_at_an_end_can_be_stated_either_way(fillers, as_text):
    rng = np.random.default_rng(0)
    dbm = rng.normal(-85, 10, (300, 3)).round().clip(-119, -50)
    lost = rng.random(dbm.shape) < 0.15
    lost[:, 0] = False
    filled = np.where(lost, rng.choice(fillers, dbm.shape), dbm)
    source = table("a,b,c", filled) if as_text else filled
    as_markers, as_powers = settings_in(refusal(source))
    np.testing.assert_equal(read_it(source, **as_markers)[0].rx_dbm, np.where(lost, GONE, dbm))
    np.testing.assert_equal(read_it(source, **as_powers)[0].rx_dbm, filled)
    if fillers[1:]:  # one that is stated does not excuse the other
        assert f"{fillers[1]} looks like" in refusal(source, not_heard=fillers[0])


def test_columns_in_falling_order_can_be_stated_either_way():
    dbm = np.random.default_rng(0).uniform(-100, -60, (30, 3)).round(1)
    order = np.argsort(-dbm, axis=1)
    falling = np.take_along_axis(dbm, order, axis=1)
    with_ids = table("u,a,v,b,w,c", np.stack([order + 10, falling], axis=2).reshape(30, 6))
    survey, _ = read(with_ids, station_columns="a,b,c", cell_columns="u,v,w")
    np.testing.assert_equal(survey.rx_dbm, dbm)
    for source in (table("a,b,c", falling), falling):
        assert "may be ranks" in refusal(source)
        np.testing.assert_equal(
            read_it(source, **settings_in(refusal(source))[0])[0].rx_dbm, falling
        )
    assert read(table("a,b,c", dbm / 4 - [20, 40, 60]))[1] == ""  # each is always the weaker


def test_an_id_that_may_be_two_cells_can_be_stated_either_way():
    rows = [(0, 0, 4, -60, 300), (0, 0, 4, -90, 6300), (9, 9, 9, -70, 300)]
    text = table("x,y,pci,rss,Traeger", rows)
    (as_one,) = settings_in(refusal(text))
    assert read(text, **as_one)[0].rx_dbm.tolist() == [[-75, GONE], [GONE, -70]]
    as_two = read(text, cell_columns="pci,Traeger")[0]
    assert as_two.rx_dbm.tolist() == [[-60, -90, GONE], [GONE, GONE, -70]]


def test_inspect_speaks_of_what_a_file_is(cli):
    assert "4 points by 4 stations" in cli("inspect", case(46))
    assert "by 4 stations" in cli(
        "compare --policies equal --episodes 1 --set", f"rx_power_file={case(46)}"
    )
    assert ": 4 sites" in cli("inspect", case(18))
    assert ": 3 users" in cli("inspect", case(19))
    assert "too wide an area" in cli("inspect", case(10), fails=True)
    assert "users come back" in cli("inspect", case(8), fails=True)
    with pytest.raises(InputError, match=r"'time'.*a trace"):
        read(case(21).read_text(), field="users_file")
    Path("a.csv").write_text("lat,lon,roof,mast\n50.001,8.001,95,110\n50.002,8.002,120,99")
    assert "power_unit=loss_db" in cli("inspect a.csv", fails=True)


def test_complex_channels_are_gains():
    channel = np.array([[3e-5 + 4e-5j, 1e-6j], [2e-6, 6e-5 + 8e-5j], [1e-5, 1e-5j]])
    gain_db = 10 * np.log10([[25e-10, 1e-12], [4e-12, 1e-8], [1e-10, 1e-10]])
    beside_others = read(lambda path: np.savez(path, H=channel, K=[[3]], P=[[1.0, 2.0]]), "t.npz")
    for survey, said in (read_it(20), beside_others):
        assert (survey.rx_dbm, said) == (pytest.approx(30 + gain_db), "")
    assert "Drop power_unit" in refusal(channel, power_unit="dbm")


def test_other_arrays_are_read_as_they_are():
    assert read_it(29)[0].rx_dbm.shape == (3, 2)
    assert read_it(31)[0].rx_dbm.shape == (6, 4)
    assert read_it(37, power_unit="gain")[0].rx_dbm.shape == (12, 2)


def test_a_setting_is_used_or_refused():
    wide = table("spot,a,b", [("A", -80, -90), ("A", -82, -92), ("B", -70, -60)])
    assert read(wide, point_columns="spot")[0].rx_dbm.tolist() == [[-81, -91], [-70, -60]]
    one_cell = table("time,pci,rss,spot", [(1, 4, -80, "A"), (2, 4, -82, "A")])
    assert read(one_cell, point_columns="spot")[0].rx_dbm.tolist() == [[-81]]
    for setting in ({"cell_columns": 0}, {"point_columns": 0}):
        assert "is no log" in refusal(np.array([[-70.0, -80]]), **setting)
        assert "is no log" in refusal(wide, station_axis=0, **setting)


def test_a_radio_map_with_one_gain_above_one_names_it():
    gain = np.random.default_rng(0).uniform(1e-12, 1e-9, (2, 4, 5))
    gain[1, 2, 3] = 1.5
    assert "point 13, station 1: 1.5 is no" in refusal(gain, power_unit="gain")


def test_only_a_shared_band_warns_that_nothing_interferes():
    gym.make("NomaHetNet-v0", rx_power_file=case(9))
    with pytest.warns(UserWarning, match="nothing interferes"):
        gym.make("NomaHetNet-Reuse-v0", rx_power_file=case(9))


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


@pytest.mark.parametrize("ids", ["a,b,N1 a,N1 b", "a,N1 a,b,N1 b"])
def test_cell_columns_takes_several_ids_for_each_power(ids):
    text = table("a,b,rss,N1 a,N1 b,N1 rss", [(1, 4, -60, 2, 4, -90), (2, 4, -64, 1, 5, -88)])
    survey, _ = read(text, cell_columns=ids)
    assert survey.rx_dbm.tolist() == [[-60, GONE, -90], [GONE, -88, -64]]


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
