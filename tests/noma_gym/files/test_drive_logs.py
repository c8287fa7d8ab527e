"""Measurement logs, read by their columns' roles, and advice that works when it is followed."""

import csv
import io
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import GONE, ROOT, read

import noma_gym
from noma_gym import InputError
from noma_gym.config import parse_field, split_assignment

DBM = {"power_unit": "dbm"}  # which settles the doubt about RSRP
BOTH = [[-80, -97], [-101, -76]]
SERVING = [[-80, GONE], [GONE, -76]]


def log(header, *rows):
    return "\n".join([header, *rows])


def ranks(header):
    """Cells 4 and 9 swap places between two points."""
    return log(f"lat,lon,{header}", "50.1,8.1,4,-80,9,-97", "50.2,8.2,9,-76,4,-101")


@pytest.mark.parametrize(
    "header",
    [
        "CellID,Level,NCellid1,NRxLev1",
        "PSC,Level,NCell1,NRxLev1",
        "cellid,level,ncellid1,nrxlev1",
        "Serving Cell Identity,Serving Cell RSRP (dBm),Neighbor Cell Identity: N1,"
        "Neighbor Cell RSRP (dBm): N1",
        "All-Serving Cell Identity[1],All-Serving Cell RSRP (dBm)[1],"
        "All-Neighbor Cell Identity[1],All-Neighbor Cell RSRP (dBm)[1]",
        "PCell_Cell_Identity,PCell_RSRP_max,SCell_Cell_Identity,SCell_RSRP_max",
        "Physical cell identity (serving),RSRP (serving),1. best PCI,1. best RSRP",
        "PhyCellId,RSRP,PCI_N1,RSRP_N1",
        "pci_0,rsrp_0,pci_1,rsrp_1",
        "pci,rsrp,nbr_pci_01,nbr1_rsrp",
        "PCI,RSRP,PCI,RSRP",
        "PCI,RSRP,PCI.1,RSRP.1",
        "cell1,rss1,cell2,rss2",
        "NR PCI,SS-RSRP,NR 2nd PCI,2nd SS-RSRP",
    ],
)
def test_powers_pair_with_their_ids_however_they_are_numbered(header):
    survey, said = read(ranks(header), **DBM)
    assert (survey.rx_dbm.tolist(), survey.powers.stations, said) == (BOTH, ["4", "9"], "")


@pytest.mark.parametrize(
    ("text", "expected", "notice"),
    [
        (
            log(
                "Timestamp,Longitude,Latitude,CellID,RSRP,RSRQ,RSSI,NRxRSRP,NRxRSRQ",
                "2024.01.01_10.00.00,8.001,50.001,11,-80,-9,-,-51,-24",
                "2024.01.01_10.00.05,8.002,50.002,22,-76,-10,-,-51,-24",
            ),
            SERVING,
            "",
        ),
        (
            log(
                "Time\tOperator\tCellID\tLevel\tQual\tLTERSSI\tTxPower\tPCI_Change",
                "10:00:00\t99901\t11\t-80\t-9\t-61\t-40\t-180",
                "10:00:05\t99901\t22\t-76\t-10\t-55\t-35\t180",
            ),
            SERVING,
            "",
        ),
        (
            log("Time,Ch,PCI,1. best RSRP,SC,1. best RSCP", "1,300,4,-80,,", "2,300,9,-76,,"),
            SERVING,
            "",
        ),
        (log("time,cid,level,rssi", "1,1A2F,3,-80", "2,12E4B,4,-76"), SERVING, ""),
        (log("time,pci,rss,n1 pci,n1 rss", "1,0x0A,-80,11,-97", "2,0xb,-76,10,-101"), BOTH, ""),
        (log("time,pci,rss,n1 pci,n1 rss", "1,10,-80,11,-97", "2,1.1E+01,-76,10,-101"), BOTH, ""),
        (log("Time,Node,CellID,Level", "1,700,1,-80", "2,800,1,-76"), SERVING, ""),
        (log("time,pci,rss", "s,,dBm", "1,4,-80", "2,9,-76"), SERVING, ""),
        (
            log("time,pci,rss,n1 pci,n1 rss", "1,4,-80,,-88", "2,9,-76,2147483647,-90"),
            SERVING,
            "left out 2 powers with no cell id",
        ),
        (log("time,pci,rss,n1 rss", "1,4,-80,-88", "2,9,-76,-90"), SERVING, "'n1 rss' had no cell"),
        (
            log("time,LTE PCI,LTE RSRP,NR PCI,NR RSRP", "1,4,-80,4,-88", "2,9,-76,4,-90"),
            SERVING,
            "'NR RSRP' is of another technology",
        ),
        (log("time,lat,lon,pci,rss", "1,,,4,-80", "2,0,0,9,-76"), SERVING, ""),
    ],
)
def test_a_log_is_read_by_roles(text, expected, notice):
    survey, said = read(text, **DBM)
    assert survey.rx_dbm.tolist() == expected
    assert notice in said and bool(notice) == bool(said)


CLEAN = [
    {"time": "1 1 2", "pci": "4 9 4", "rsrp": "-80 -97 -76"},
    {
        "Latitude": "50.1 50.2 50.3",
        "Longitude": "8.1 8.2 8.3",
        "CellID": "b a b",
        "Level": "-80 -97 -76",
    },
    {"PCI": "4 9 4", "RSSI": "-80 -97 -76", "N1 PCI": "9 4 7", "N1 RSSI": "-90 -99 -91"},
]
UNRELATED = st.sampled_from(
    "Operator,PCI_Change,TxPower,UE Tx Power (dBm),RSRP threshold,rsrp_precision,battery level,LAC,"
    "accel_x,accel_y,ping_time,cell_count,RSRQ,noise,id,,-5,12,total,# of fixes,Speed (km/h)".split(
        ","
    )
) | st.text("jqzé _-;", max_size=6)
ANYTHING = st.one_of(
    st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=8),
    st.floats().map(str),
    st.integers(-200, 10**6).map(str),
    st.sampled_from(["", "total", "# note", "-75", "1;2;3", "a\tb", "x\ny", "dBm", "PCI", "RSRP"]),
)


def is_unrelated(column):
    """An RSRP that holds a power rightly gets a warning. A time can mark its row as a comment."""
    name, *cells = column
    if "time" in name:
        return not any(x.startswith("# ") or x == "total" for x in cells)
    powers = [x for x in cells if re.fullmatch(r"-\d+\.?\d*", x) and -160 < float(x) < -25]
    return not (powers and "rsrp" in name.lower())


@settings(max_examples=300)
@given(
    st.sampled_from(CLEAN),
    st.lists(st.tuples(UNRELATED, ANYTHING, ANYTHING, ANYTHING).filter(is_unrelated), max_size=12),
    st.sampled_from(",;\t"),
    st.randoms(),
)
def test_unrelated_columns_and_their_order_change_nothing(clean, unrelated, delimiter, rng):
    def table_of(columns):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(zip(*columns, strict=True))
        survey, said = read(lambda path: path.write_bytes(text.getvalue().encode()), **DBM)
        return survey.rx_dbm.tolist(), survey.powers.stations, survey.rows("test").tolist(), said

    own = [(name, *cells.split()) for name, cells in clean.items()]
    rng.shuffle(every := own + unrelated)
    assert table_of(every) == table_of(own)


def advice_for(text, **fields):
    """The refusal, and the fields of each piece of advice with what it says they read."""
    with pytest.raises(InputError) as refusal:
        read(text, **fields)
    found = []
    for flags, promise in re.findall(r"(?m)^(--set .*)\n    reads (.*)$", str(refusal.value)):
        pairs = map(split_assignment, shlex.split(flags)[1::2])
        found.append(({name: parse_field(name, value) for name, value in pairs}, promise))
    return str(refusal.value), found


NS3 = log(
    "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr",
    *(f"{t}\t{row}" for t in (0.2, 0.3) for row in ("1\t1\t1\t1e-11\t900", "2\t2\t1\t1e-13\t40")),
)
FINGERPRINTS = log(
    "WAP001,WAP002,WAP003,FLOOR,SPACEID,USERID", "-70,100,100,1,0,0", "100,100,-82,2,0,0"
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (NS3, [[-80, GONE], [GONE, -100]]),
        (FINGERPRINTS, [[-70, GONE, GONE], [GONE, GONE, -82]]),
        (log("time,pci,rss", "1,4,-80", "1,9,2147483647", "2,9,-76"), SERVING),
        (log("a,b", "-80,lost", "lost,-76"), SERVING),
        (log("a,b,delta", "-80,100,-11", "100,-76,-14"), SERVING),
        (log("roof,van_x,van_y", "-70,-85,-60", "-95,-66,-61"), [[-70], [-95]]),
        (log("a_gain_db,b_gain_db", "-110,-127", "-131,-106"), BOTH),
        (log("a,b", "110,127", "131,106"), BOTH),
        (log("time,who,rss", "1,a,-80", "1,b,-97", "2,a,-101", "2,b,-76"), BOTH),
        (log("cell,p1,p2", "A,-80,-101", "B,-97,-76"), BOTH),
    ],
)
def test_one_piece_of_advice_is_enough_and_each_reads_what_it_says(text, expected):
    _, advice = advice_for(text)
    np.testing.assert_allclose(read(text, **advice[0][0])[0].rx_dbm, expected)
    for fields, promise in advice:
        assert read(text, **fields)[0].powers.summary() == promise


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (log("lat,lon,Serving RSRP,N1 RSRP", "50.1,8.1,-80,-97"), "ranks with no cell ids"),
        (log("Serving,Neighbour 1", "-80,-97"), "ranks with no cell ids"),
        (log("time,1st best RSRP,2nd best RSRP", "1,-80,-97"), "ranks with no cell ids"),
        (log("time,pci,rsrp", "1,4,55", "2,9,61"), "not negative"),  # an index, and no path loss
    ],
)
def test_with_no_advice_a_refusal_shows_the_roles_and_the_way_out(text, message):
    refusal, advice = advice_for(text)
    assert message in refusal and not advice and "--set" not in refusal
    assert "\n  power: " in refusal and "pandas recipe in docs/data.md" in refusal


@pytest.mark.parametrize("columns", ["WAP*", "0-2", "wap00?", "0,1-2", range(3)])
def test_columns_go_by_pattern_or_range(columns):
    survey, _ = read(FINGERPRINTS, not_heard=100, station_columns=columns)
    assert survey.powers.stations == ["WAP001", "WAP002", "WAP003"]
    with pytest.raises(InputError, match="from 0 to 5"):
        read(FINGERPRINTS, station_columns="0-6")


@pytest.mark.parametrize(
    ("text", "fields", "notice"),
    [
        (log("time,op,pci,rss", "1,7,4,-80", "2,7,9,-76"), {"cell_columns": "op"}, "merge several"),
        (ranks("a,Serving RSS,b,N1 RSS"), {"station_columns": "*RSS"}, "merge several"),
        (
            NS3,
            {"point_columns": "time", "power_unit": "w"},
            "one user of rows that differ in.*IMSI",
        ),
        (log("x,y,pci,rss", "0,0,4,-80", "9,9,9,-76"), {"point_columns": "pci"}, "^$"),
        (
            log("day,x,y,pci,rss", "1,0,0,4,-80", "1,9,9,9,-76"),
            {"point_columns": "day"},
            "one user",
        ),
        (log("a,b", "-200,-70", "-200,-199", "-66,-200"), {}, 'looks like "not heard"'),
        (log("x,y,a", *(f"{i % 2},5,{-60 - i}" for i in range(40))), {}, "none is held back"),
    ],
)
def test_what_could_change_a_result_is_a_warning(text, fields, notice):
    assert re.search(notice, read(text, **fields)[1])


def test_points_with_a_stand_in_for_a_position_are_held_back_by_what_they_hear():
    dbm = np.random.default_rng(0).uniform(-90, -60, (64, 2))
    rows = (f"{a},{'-1,-1' if i % 8 else '50.001,8.001'},{b}" for i, (a, b) in enumerate(dbm))
    survey, said = read(log("car_rss,car_x,car_y,roof", *rows))
    assert (len(survey.rows("test")), said) == (20, "")


def test_inspect_takes_a_file_alone_and_shows_the_roles(cli):
    Path("log.csv").write_text(log("time,pci,rss,Operator", "1,4,-80,99901", "2,9,-76,99901"))
    printed = cli("inspect log.csv")
    for line in ("time: 'time'", "cell id: 'pci'", "power: 'rss'", "left out: 'Operator'"):
        assert f"\n  {line}\n" in printed
    Path("a.csv").write_text(
        log("ID,X_ITM,Y_ITM,power", "1,200100,700100,43", "2,200400,700350,30")
    )
    Path("b.csv").write_text(log("x,y,demand_mbps", "0,0,1", "9,9,2"))
    assert "2 sites" in cli("inspect a.csv") and "2 users" in cli("inspect b.csv")


def test_the_pandas_recipe_gives_the_plain_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_log.csv").write_text(
        log(
            "Fix;Breite;Laenge;Zelle;Pegel",
            "1;50.1;8.1;4;-79",
            "2;50.1;8.1;4;-81",
            "2;50.1;8.1;9;-97",
            "3;50.2;8.2;9;-76",
        )
    )
    page = (ROOT / "docs/data.md").read_text(encoding="utf-8")
    exec(re.search(r"(?s)```py\n(import pandas.*?)```", page)[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        survey = noma_gym.Scenario(rx_power_file="powers.csv").survey
    assert survey.rx_dbm.tolist() == [[-80, -97], [GONE, -76]]
    assert survey.powers.point_xy is not None
