"""Files in the shapes and units that people have. They are read right, or refused by name."""

import re
import zipfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import GONE, SMALL, read
from scipy import sparse
from scipy.io import savemat

from agents.storage import runs
from noma_gym.checks import InputError

SETTING = "station_columns|cell_columns|station_axis|array_name|power_unit|not_heard"


TWO = [[-70, -85], [-95, -66]]
LOG = [[-80, -97], [-101, -76]]


@pytest.mark.parametrize(
    ("text", "fields", "expected", "notice"),
    [
        (
            "time,lat,lon,rsrp,rsrq\n09:00:01,50.001,8.001,-92,-11\n09:00:02,50.002,8.002,-104,-14",
            {},
            [[-61.2081875], [-73.2081875]],
            "",
        ),
        (
            "lat,lon,cell_id,rss\n50.1,8.1,57,-97\n50.1,8.1,41,-80\n50.2,8.2,41,-101\n50.2,8.2,57,-76",
            {},
            LOG,
            "",
        ),
        (
            "t,who,rss\n1,a,-80\n1,b,-97\n2,a,-101\n2,b,-76",
            {"cell_columns": "who", "point_columns": "t"},
            LOG,
            "",
        ),
        (
            "x,y,pci,rss\n0,0,1,-79\n0,0,1,-81\n0,0,2,-97\n9,9,1,-101\n9,9,2,-76",
            {},
            LOG,
            "",
        ),
        (
            "x,y,pci,earfcn,rss\n0,0,1,300,-80\n0,0,1,6300,-97\n9,9,1,300,-101\n9,9,1,6300,-76",
            {},
            LOG,
            "",
        ),
        ("PCI,RSS,N1 PCI,N1 RSS,N2 PCI,N2 RSS\n4,-80,9,-97,,\n9,-76,4,-101,,", {}, LOG, ""),
        (
            "a,pa,b,pb\n4,-80,9,-97\n9,-76,4,-101",
            {"station_columns": "pa,pb", "cell_columns": "a,b"},
            LOG,
            "",
        ),
        ("van_rss,van_x,van_y,roof\n-70,-1,-1,-85\n-95,-1,-1,-66", {}, TWO, ""),
        (
            "roof,mast,tx_x_coord,tx_y_coord\n-70,-85,50.001,-8.001\n-95,-66,50.002,-8.002",
            {},
            TWO,
            "",
        ),
        ("pci_3,pci_7\n-70,-85\n-95,-66", {}, TWO, ""),
        ("# a b\n-70 -85\n-95 -66", {}, TWO, ""),
        ('"a","b"\n"1",-70,-85\n"2",-95,-66', {}, TWO, ""),
        ("0,-70,-85\n1,-95,-66", {}, TWO, ""),
        ("a,b\n-70,-85\n-95,-66\nMean,-82\nMeasured in May", {}, TWO, ""),
        ("point,101,205\nA,100,115\nB,125,96", {"power_unit": "loss_db"}, TWO, ""),
        ("east,west\n-70,-85\n-95,-66", {}, TWO, ""),
        ("point,3,7\nA,-70,-85\nB,-95,-66", {}, TWO, ""),
        ("101,205\n-70,-85\n-95,-66", {}, TWO, ""),
        (
            "lat,lon,101,205\n50.001,8.001,-80,\n50.002,8.002,,-70",
            {},
            [[-80, GONE], [GONE, -70]],
            "",
        ),
        ("pci,3,7\npoint,,\nA,-70,-85\nB,-95,-66", {}, TWO, ""),
        ("note,roof,mast\n,-70,-85\n,-95,-66", {}, TWO, ""),
        ("ap1,ap2\n-70,\n-95,", {}, [[-70, GONE], [-95, GONE]], ""),
        (
            "ap1,ap2\n-70,-200\n-200,-66\n-200,-200",
            {"not_heard": -200},
            [[-70, GONE], [GONE, -66]],
            "dropped 1 point",
        ),
        (
            "ap1,ap2,ap3\n-70,100,100\n100,-66,100",
            {"not_heard": 100},
            [[-70, GONE, GONE], [GONE, -66, GONE]],
            "",
        ),
        ("a,b\n-70,lost\n-95,-66", {"not_heard": "lost"}, [[-70, GONE], [-95, -66]], ""),
        ("cell,p1,p2\nA,-70,-95\nB,-85,-66", {"station_axis": 0}, TWO, ""),
        ("a (W),b (W)\n1e-10,0\n1e-11,1e-9", {}, [[-70, GONE], [-80, -60]], ""),
        ("a,b\nmW,mW\n1e-7,0\n1e-8,1e-6", {}, [[-70, GONE], [-80, -60]], ""),
        ("a,b\n116,115\n141,96", {"power_unit": "loss_db", "macro_column": "a"}, TWO, ""),
        ("a\n-100", {"power_unit": "rsrp"}, [[-100 + 10 * np.log10(1200)]], ""),
    ],
)
def test_a_shape_is_read(text, fields, expected, notice):
    survey, said = read(text, **fields)
    np.testing.assert_allclose(survey.rx_dbm, expected)
    assert notice in said and bool(notice) == bool(said)


def test_arrays():
    table = -60.0 - np.arange(80).reshape(40, 2)
    with pytest.raises(InputError, match="may be transposed"):
        read(lambda p: np.save(p, table.T), "t.npy")
    assert (read(lambda p: np.save(p, table.T), "t.npy", station_axis=0)[0].rx_dbm == table).all()
    survey, said = read(lambda p: np.save(p, [[-70, -85], [-np.inf] * 2, [-95, -66]]), "t.npy")
    assert (
        survey.rx_dbm.tolist() == TWO
        and "dropped 1 point where no station is heard: point 1" in said
    )
    both = {"run": {"rx": table}, "xy": np.ones((40, 2)), "fc": 2e9}
    with pytest.raises(InputError, match=r"(?s)array_name.*run.rx \(40, 2\).*xy"):
        read(lambda p: savemat(p, both), "t.mat")
    np.testing.assert_equal(
        read(lambda p: savemat(p, both), "t.mat", array_name="run.rx")[0].rx_dbm, table
    )
    with pytest.raises(InputError, match="station_axis=2"):
        read(lambda p: np.save(p, table.reshape(5, 8, 2)), "t.npy")
    for name in ("t.mat", "t.npz", "t.xlsx"):
        with pytest.raises(InputError, match=name):
            read(lambda p: p.write_bytes(b"PK\x03\x04\x00 damaged"), name)


def test_site_and_user_files_in_common_spellings():
    sites, said = read("x,y,type,eirp_dbm\n0,0,macro,58\n200,100,small,24", field="sites_file")
    assert (list(sites.is_macro), list(sites.station_power_dbm), said) == ([1, 0], [58, 24], "")
    sites, _ = read("Sitelat,Sitelng,Powerdbw\n50.001,8.001,27\n50.003,8.004,9", field="sites_file")
    assert list(sites.station_power_dbm) == [57, 39]
    sites, said = read(
        "X (km),Y (km),TxPower (W),eirp_dbm,type\n0,0,20,60,roof", field="sites_file"
    )
    assert sites.station_power_dbm == pytest.approx([43.01], abs=0.01)
    assert not sites.is_macro.any()
    users, said = read("x,y,Demand (Mb/s)\n0,0,5\n200,100,0.5", field="users_file")
    assert (list(users.demand_bps), said) == ([5e6, 5e5], "")
    for spelt in ('x,y,demand_bps\n"1,200.5",0,"1,500,000"', "x;y;demand_bps\n1.200,5;0;1 500 000"):
        assert list(read(spelt, field="users_file")[0].demand_bps) == [1.5e6]
    for header in ("rate (kB/s)", "peak rate (Mb/s)"):
        with pytest.raises(InputError, match=r"unclear. Name it demand"):
            read(f"x,y,{header}\n0,0,5", field="users_file")


@pytest.mark.parametrize(
    "table",
    [
        [[1e-9, 2e-8], [3e-7, 1e-10]],
        [[70, 85], [95, 66]],
        [[-70, 100], [100, -66]],
        [[-70, 0], [0, -66]],
    ],
)
def test_replay_and_channels_get_the_files_checks(table):
    fields = {"n_users": 2, "n_small_cells": 1}
    with pytest.raises(InputError, match="rx_power_dbm"):
        gym.make(SMALL, **fields).reset(options={"rx_power_dbm": table})
    with pytest.raises(InputError, match="channel"):
        gym.make(SMALL, channel=lambda *_: np.array(table), **fields).reset()


def test_a_windows_path_in_toml_gets_advice(cli):
    for path in (r"data\new_test.csv", r"C:\Users\me.csv"):
        Path("s.toml").write_text(f'rx_power_file = "{path}"')
        assert "forward slashes" in cli("scenario --config s.toml", fails=True)


def test_inspect_says_what_was_read_and_a_run_records_how(cli):
    Path("log.csv").write_text(
        "x,y,pci,rss,rsrq\n0,0,41,-80,-9\n0,0,57,-97,-9\n9,9,41,-101,-9\n5,5,41,-200,-9"
    )
    flags = "--set rx_power_file=log.csv --set not_heard=-200"
    printed = " ".join(cli(f"inspect {flags} --map map.png").split())
    assert (
        "2 points by 2 stations, -101 to -80 dBm" in printed and "0 41 small 2 2 -101.0" in printed
    )
    assert (
        "left out: rsrq" in printed
        and "dropped 1 point where no station is heard: line 5" in printed
    )
    assert Path("map.png").stat().st_size > 5000 and "--overwrite" in cli(
        f"inspect {flags} --map map.png", fails=True
    )

    Path("wide.csv").write_text("a,b,c\n-70,-85,-60\n-95,-66,-60")
    flags = "--set rx_power_file=wide.csv --set station_columns=a,b"
    summary = "Read wide.csv: 2 points by 2 stations"
    assert summary in cli(f"train {flags} --algo gradient --steps 0 --out run")
    assert "station_columns=a,b" in runs.read_config(Path("run")).command
    cli("train --resume --out run --steps 64")
    assert summary in cli(f"compare {flags} --policies run --episodes 2 --out o")
    assert summary in Path("o/report.html").read_text()


# One known table, written in any mix of shapes, units and extra columns.

IN_UNIT = {
    "dbm": lambda dbm: dbm,
    "mw": lambda dbm: 10 ** (dbm / 10),
    "w": lambda dbm: 10 ** (dbm / 10 - 3),
    "dbw": lambda dbm: dbm - 30,
    "gain_db": lambda dbm: dbm - 30,
    "loss_db": lambda dbm: 30 - dbm,
    "gain": lambda dbm: 10 ** (dbm / 10 - 3),
    "rsrp": lambda dbm: dbm - 10 * np.log10(1200),
}
# A file that is silent on one of these cannot be told from dBm, so its header must say it.
SAID_IN_HEADER = {"dbw": "rx_dbw", "gain_db": "gain_db", "rsrp": "rsrp", "loss_db": "pathloss"}
EXTRAS = {
    "RSRQ": lambda rng, n: rng.uniform(-40, -3, n).round(1),
    "sinr_db": lambda rng, n: rng.uniform(-20, 30, n).round(1),
    "Speed (km/h)": lambda rng, n: rng.integers(0, 90, n),
    "temperature": lambda rng, n: rng.uniform(-12, -1, n).round(1),
    "alt": lambda rng, n: rng.uniform(-90, -50, n).round(),
    "noise_floor_dbm": lambda rng, n: rng.uniform(-104, -100, n).round(1),
    "comment": lambda rng, n: [""] * n,
    "weather": lambda rng, n: rng.choice(["dry", "wet"], n),
    "offset": lambda rng, n: rng.uniform(-9, -1, n).round(2),
    "": lambda rng, n: range(n),
}
PLACES = [
    ("lat", "lon"),
    ("Latitude", "Longitude"),
    ("x", "y"),
    ("pos_x", "pos_y"),
    ("car_x_coord", "car_y_coord"),
]


def columns_of(shape, values, ids, power, place, rng):
    """The columns, by name, of the table in this shape, and each row's point."""
    points = np.arange(len(values))
    if shape == "long":
        points, station = np.nonzero(values != "")
        columns = {
            rng.choice(["PCI", "cell_id", "BSSID"]): ids[station],
            power: values[points, station],
        }
    elif shape == "ranks":
        order = rng.permuted(np.tile(np.arange(len(ids)), (len(values), 1)), axis=1)
        columns = {}
        for rank, station in enumerate(order.T):
            name, own = f"N{rank}" if rank else "Serving", values[points, station]
            columns |= {
                f"{name} PCI": np.where(own != "", ids[station], ""),
                f"{name} {power}": own,
            }
    else:
        names = ids if shape == "pivot" else [f"cell{i}_{power}" for i in ids]
        columns = dict(zip(names, values.T, strict=True))
    where = (
        [40 + 1e-3 * points, -100 - 1e-3 * points]
        if "at" in place[0]
        else [-50.0 - points, 7.0 * points]
    )
    return dict(zip(place, where, strict=True)) | columns, points


def save_table(path, columns, delimiter):
    rows = [[str(cell) for cell in row] for row in (columns, *zip(*columns.values(), strict=True))]
    if path.suffix == ".csv":
        return path.write_text("\n".join(delimiter.join(row) for row in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(
            [
                float(cell) if re.fullmatch(r"-?[\d.]+(e-\d+)?", cell) else cell or None
                for cell in row
            ]
        )
    return book.save(path)


@settings(max_examples=600)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["wide", "pivot", "long", "ranks", "array", "map"]),
    st.sampled_from(list(IN_UNIT)),
    st.booleans(),
)
def test_a_known_table_is_read_right_or_refused_by_name(seed, shape, unit, told):
    rng = np.random.default_rng(seed)
    dbm, heard = rng.uniform(-110, -45, (20, 3)).round(rng.integers(3)), rng.random((20, 3)) > 0.2
    heard[:, 1] = heard[0] = True
    marker, ids = (
        rng.choice(["", "NaN", "-999", "999"]),
        np.sort(rng.choice(500, 3, replace=False)).astype(str),
    )
    nameless = shape in ("pivot", "array", "map")
    fields = {"power_unit": unit} if told or (nameless and unit in SAID_IN_HEADER) else {}
    fields |= {"not_heard": float(marker)} if told and marker.endswith("999") else {}
    if shape in ("array", "map"):
        array, name = (
            np.where(heard, IN_UNIT[unit](dbm), float(marker or "nan")),
            rng.choice(["t.npy", "t.npz", "t.mat"]),
        )
        if shape == "map" or rng.random() < 0.3:
            array = array.T.reshape((3, 4, 5) if shape == "map" else (3, 20))
            fields |= {"station_axis": 0} if told else {}
        savers = {
            "t.npy": lambda p: np.save(p, array),
            "t.npz": lambda p: np.savez(p, rx=array, fc=2e9),
            "t.mat": lambda p: savemat(p, {"rx": array, "fc": 2e9}),
        }
        write = savers[name]
    else:
        values = np.where(heard, IN_UNIT[unit](dbm).astype(str), marker)
        power = SAID_IN_HEADER.get(
            unit, rng.choice(["rss", "power", f"rx_{unit}".replace("rx_gain", "gain")])
        )
        columns, points = columns_of(
            shape, values, ids, power, PLACES[rng.integers(len(PLACES))], rng
        )
        extras = {
            str(x): EXTRAS[x](rng, len(points))
            for x in rng.choice(list(EXTRAS), rng.integers(4), replace=False)
        }
        name = rng.choice(["t.csv"] * 5 + ["t.xlsx"])
        columns = extras | columns if rng.random() < 0.5 else columns | extras
        write = partial(save_table, columns=columns, delimiter=rng.choice([",", "\t", ";"]))
    try:
        survey, _ = read(write, name, **fields)
    except InputError as refusal:
        assert re.search(SETTING, str(refusal))
        # With the unit and the marker given, only a column that nothing explains may stop it.
        unexplained = r"'offset'|'weather'|column \d|may be transposed"
        assert not told or re.search(unexplained, str(refusal).partition("\n")[0])
        return
    np.testing.assert_allclose(survey.rx_dbm, np.where(heard, dbm, GONE), atol=1e-9)


def workbook(rows, cached=None):
    """A sheet whose formulas have no result, or the ``cached`` one."""

    def write(path):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(plain := path.with_name("plain.xlsx"))
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                content = old.read(name).decode()
                if cached is not None:
                    kind = ' t="str"' * (cached == "")
                    content = re.sub(
                        r"><f>(.*?)</f><v ?/?>(</v>)?", rf"{kind}><f>\1</f><v>{cached}</v>", content
                    )
                new.writestr(name, content)

    return write


@pytest.mark.parametrize("cached", [None, 0])
@pytest.mark.parametrize(
    ("field", "rows"),
    [
        ("rx_power_file", [["a", "b"], [-70, -85], [-95, "=A3+29"]]),
        ("rx_power_file", [["a", "b"], [-70, "=A2-15"], [-95, "=A3+29"]]),
        ("rx_power_file", [["time", "pci", "rss"], [1, 4, -70], [1, "=B2+1", -85]]),
        ("users_file", [["x", "y", "demand_mbps"], [0, 0, 1], [9, 9, "=C2*2"]]),
        ("sites_file", [["x", "y", "tier"], [0, 0, "macro"], [9, 9, "=C2"]]),
    ],
)
def test_a_formula_without_its_result_is_refused(field, rows, cached):
    with pytest.raises(InputError, match=r"a formula in [BC][23].*but not its result"):
        read(workbook(rows, cached), "t.xlsx", field)


@pytest.mark.parametrize(("cached", "last"), [(-66, -66), ("", GONE)])
def test_a_formula_with_its_result_is_read(cached, last):
    survey, _ = read(workbook([["a", "b"], [-70, -85], [-95, "=A3+29"]], cached), "t.xlsx")
    assert survey.rx_dbm.tolist() == [[-70, -85], [-95, last]]


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_the_marker_matches_at_the_arrays_own_precision(kind):
    table = np.array([[-70, -140.1], [-140.1, -66], [-140, -80]], kind)
    expected = [[-70, GONE], [GONE, -66], [-140, -80]]
    assert (
        read(lambda p: np.save(p, table), "t.npy", not_heard=-140.1)[0].rx_dbm.tolist() == expected
    )
    if kind != np.float16:
        as_text = partial(np.savetxt, X=table, delimiter=",")
        assert read(as_text, not_heard=-140.1)[0].rx_dbm.tolist() == expected


def test_no_matrix_is_skipped_in_silence():
    rx, xy = (
        sparse.csc_array([[-70.0, 0], [0, -66], [-95, -80]]),
        -np.arange(50.0, 56).reshape(3, 2),
    )
    with pytest.raises(InputError, match=r"(?s)array_name.*rx.*xy"):
        read(lambda p: savemat(p, {"rx": rx, "xy": xy}), "t.mat")
    survey, _ = read(lambda p: savemat(p, {"rx": rx, "xy": xy}), "t.mat", array_name="rx")
    assert survey.rx_dbm.tolist() == [[-70, GONE], [GONE, -66], [-95, -80]]
    for other in (1j * xy, np.ones((3, 2, 2, 2))):
        for name, save in {"t.mat": savemat, "t.npz": lambda p, x: np.savez(p, **x)}.items():
            with pytest.raises(InputError, match="Choose one with array_name"):
                read(lambda p, save=save, h=other: save(p, {"h": h, "xy": xy}), name)


def test_a_sheet_of_notes_needs_no_setting_and_a_second_table_does():
    def with_sheet(*cells):
        def write(path):
            book = openpyxl.Workbook()
            book.active.append(cells)
            powers = book.create_sheet("powers")
            for row in (["a", "b"], *TWO):
                powers.append(row)
            book.save(path)

        return write

    assert read(with_sheet("Measured in May"), "t.xlsx")[0].rx_dbm.tolist() == TWO
    with pytest.raises(InputError, match=r"Sheet, powers. Choose one with array_name"):
        read(with_sheet(-50, -60), "t.xlsx")
    assert read(with_sheet(-50, -60), "t.xlsx", array_name="powers")[0].rx_dbm.tolist() == TWO
