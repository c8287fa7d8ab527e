"""Measurement logs, read by their columns' headers."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import GONE, ROOT, read

from noma_gym import InputError

DBM = {"power_unit": "dbm"}  # so that an RSRP stays as it stands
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
        "Active PCI,Active RSS,Monitored PCI,Monitored RSS",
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
        (log("time,cid,rssi", "1,1A2F,-80", "2,12E4B,-76"), SERVING, ""),
        (log("time,Camped PCI,rss,u,v", "1,4,-80,9,-97", "2,9,-76,4,-101"), SERVING, ""),
        (log("scan_start_time,pci,rss", "1,4,-80", "1,9,-97", "2,4,-101", "2,9,-76"), BOTH, ""),
        (
            log("x,y,time,pci,rss", "0,0,1,4,-80", "0,0,1,9,-97", "0,0,2,4,-101", "0,0,2,9,-76"),
            BOTH,
            "",
        ),
        (log("time,pci,rss,n1 pci,n1 rss", "1,0x0A,-80,11,-97", "2,0xb,-76,10,-101"), BOTH, ""),
        (log("time,pci,rss,n1 pci,n1 rss", "1,10,-80,11,-97", "2,1.1E+01,-76,10,-101"), BOTH, ""),
        (log("cid;rss;n1 cid;n1 rss", "1001;-80;1.002;-97", "1002;-76;1 001;-101"), BOTH, ""),
        (log("Time,Node,CellID,Level", "1,700,1,-80", "2,800,1,-76"), SERVING, ""),
        (log("time,pci,rss", "s,,dBm", "1,4,-80", "2,9,-76"), SERVING, ""),
        (
            log("time,pci,rss,n1 pci,n1 rss", "1,4,-80,,-88", "2,9,-76,2147483647,-90"),
            SERVING,
            "left out 2 powers with no id",
        ),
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
    """A column that looks like powers is rightly refused. A first cell can mark its row a total."""
    name, *cells = column
    powers = [x for x in cells if re.fullmatch(r"-\d+\.?\d*", x) and -160 < float(x) < -25]
    return not (powers and re.search(r"rsrp|\d", name.lower())) and "total" not in cells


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


FINGERPRINTS = log(
    "WAP001,WAP002,WAP003,FLOOR,SPACEID,USERID", "-70,100,100,1,0,0", "100,100,-82,2,0,0"
)


@pytest.mark.parametrize("columns", ["WAP*", "0-2", "wap00?", "0,1-2", range(3)])
def test_columns_go_by_pattern_or_range(columns):
    survey, _ = read(FINGERPRINTS, not_heard=100, station_columns=columns)
    assert survey.powers.stations == ["WAP001", "WAP002", "WAP003"]
    with pytest.raises(InputError, match="from 0 to 5"):
        read(FINGERPRINTS, station_columns="0-6")


def test_points_with_a_stand_in_for_a_position_are_held_back_by_what_they_hear():
    dbm = np.random.default_rng(0).uniform(-90, -60, (64, 2))
    rows = (f"{a},{'-1,-1' if i % 8 else '50.001,8.001'},{b}" for i, (a, b) in enumerate(dbm))
    survey, said = read(log("car_rss,car_x,car_y,roof", *rows))
    assert (len(survey.rows("test")), said) == (20, "")


def test_inspect_takes_a_file_alone_and_shows_the_roles(cli):
    Path("log.csv").write_text(log("time,pci,rss,Operator", "1,4,-80,99901", "2,9,-76,99901"))
    printed = cli("inspect log.csv")
    for line in ("points told apart by: time", "cell id: pci", "power: rss", "left out: Operator"):
        assert f"\n  {line}\n" in printed
    Path("a.csv").write_text(
        log("ID,X_ITM,Y_ITM,power", "1,200100,700100,43", "2,200400,700350,30")
    )
    Path("b.csv").write_text(log("x,y,demand_mbps", "0,0,1", "9,9,2"))
    assert "2 sites" in cli("inspect a.csv") and "2 users" in cli("inspect b.csv")


def test_the_manuals_data_frame_gives_the_plain_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["50.1;8.1;4;-79", "50.1;8.1;4;-81", "50.1;8.1;9;-97", "50.2;8.2;9;-76"]
    Path("my_log.csv").write_text(log("Breite;Laenge;Zelle;Pegel", *rows))
    page, names = (ROOT / "docs/data.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"(?s)```py\n(import gymnasium.*?import pandas.*?)```", page)[1], names)
    survey = names["env"].unwrapped.scenario.survey
    assert survey.rx_dbm.tolist() == [[-80, -97], [GONE, -76]]
    assert survey.powers.point_xy is not None


@pytest.mark.parametrize("header", ["PCI,RSRP,N1 PCI,N1 RSRP", "CellID,RSRP,NCellid1,NRxLev1"])
def test_a_header_that_says_rsrp_means_the_power_of_one_subcarrier(header):
    assert read(ranks(header))[0].rx_dbm == pytest.approx(np.add(BOTH, 30.79), abs=0.01)
    assert read(ranks(header), subcarriers=100)[0].rx_dbm == pytest.approx(np.add(BOTH, 20))
    assert read(ranks(header), **DBM)[0].rx_dbm.tolist() == BOTH


def test_an_rsrp_that_is_not_heard_stays_so():
    survey, _ = read("a_rsrp,b_rsrp\n-80,-250\n-260,-76", subcarriers=100)
    assert survey.rx_dbm.tolist() == [[-60, GONE], [GONE, -56]]
