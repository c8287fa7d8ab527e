import gymnasium as gym
import numpy as np
import pytest

from noma_gym import InputError, Scenario
from noma_gym.checks import MAX_FILE_BYTES, MIN_RX_DBM
from noma_gym.config import Task
from noma_gym.config.task import read_toml

POWER = "Süd,north,c\n-61.5,-70.25,-90\n-80,,-55.125\n-45.5,-99,-72\n"
EXPECTED = [[-61.5, -70.25, -90], [-80, MIN_RX_DBM, -55.125], [-45.5, -99, -72]]
SITES = "name,x,y,tier,power_dbm\nSüd,100.5,200,macro,43\nB,400,-50.25,Small cell,\n"
USERS = "id,x,y,demand_mbps\n1,120.5,180,1.5\n2,390,-20,\n3,250,100,0.25\n"


def with_column(text, name, cells):
    return "\n".join(f"{a},{b}" for a, b in zip([name, *cells], text.splitlines(), strict=False))


SPELLINGS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16": lambda t: t.encode("utf-16"),
    "utf16 without a mark": lambda t: t.encode("utf-16-le"),
    "code page": lambda t: t.replace("\n", "\r\n").encode("cp1252"),
    "tabs": lambda t: t.replace(",", "\t"),
    "semicolons": lambda t: t.replace(",", ";").replace(".", ","),
    "declared delimiter": lambda t: "sep=;\n" + t.replace(",", ";"),
    "upper case": str.upper,
    "title": lambda t: "Drive test, May 2026\n\n" + t,
    "padded title": lambda t: "Drive test,,\n,,\n" + t,
    "units": lambda t: t.replace("\n", "\n-,-,-\n", 1),
    "blank rows": lambda t: t.replace("\n", "\n\n,,\n"),
    "index": lambda t: with_column(t, "", range(9)),
    "unicode minus": lambda t: t.replace("-", "\u2212"),
    "spaces": lambda t: t.replace(",", " , "),
    "trailing delimiter": lambda t: t.replace("\n", ",\n"),
    "text column": lambda t: with_column(t, "notes", ['"by the lake, wet"', "ok", "ok"]),
}


@pytest.fixture
def file(tmp_path):
    def write(content, name="file.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_ordinary_spellings(file, spelling):
    spell = SPELLINGS[spelling]
    survey = Scenario(rx_power_file=file(spell(POWER)), macro_column="NORTH").survey
    np.testing.assert_equal((survey.rx_dbm, survey.is_macro), (EXPECTED, [False, True, False]))
    survey = Scenario(sites_file=file(spell(SITES)), users_file=file(spell(USERS), "u.csv")).survey
    origin = survey.station_xy[0] - [100.5, 200]
    np.testing.assert_allclose(survey.station_xy - origin, [[100.5, 200], [400, -50.25]])
    np.testing.assert_allclose(survey.user_xy - origin, [[120.5, 180], [390, -20], [250, 100]])
    np.testing.assert_equal(survey.demand_bps, [1.5e6, np.nan, 0.25e6])
    np.testing.assert_equal((survey.is_macro, survey.station_power_dbm), ([1, 0], [43, np.nan]))


@pytest.mark.parametrize(
    "text",
    [
        POWER.partition("\n")[2],
        POWER.replace("Süd,north,c", "0,1,2"),
        POWER.replace(",,", ",NaN,"),
        with_column(with_column(POWER, "Longitude", [-111.8] * 3), "lat", [40.7] * 3),
        with_column(with_column(POWER, "x (m)", [-20, -70, -50]), "Point ID", [17, 4, 9]),
    ],
)
def test_only_stations_are_read_as_stations(file, text):
    np.testing.assert_equal(Scenario(rx_power_file=file(text)).survey.rx_dbm, EXPECTED)


def test_npy_rows_are_sampled_by_seed(tmp_path):
    table = np.random.default_rng(0).uniform(-90, -40, (50, 4))
    np.save(tmp_path / "t.npy", table)
    env = gym.make("NomaHetNet-v0", rx_power_file=tmp_path / "t.npy", n_users=20, macro_column=2)
    drawn = []
    for seed in (0, 0, 1):
        env.reset(seed=seed)
        out = env.unwrapped.outcome()
        rows = [
            np.flatnonzero(table[:, c] == x)[0]
            for c, x in zip(out.cell, out.rx_power_dbm, strict=True)
        ]
        np.testing.assert_equal(out.cell, (10 ** (table[rows] / 10) * [1, 1, 0.3, 1]).argmax(1))
        drawn.append(set(rows))
    assert drawn[0] == drawn[1] != drawn[2] and len(drawn[0]) == 20


def test_latitude_and_longitude_become_metres(file):
    sites = file("Latitude,Longitude,tier,power\n60,10,macro,40\n")
    users = file("lon,lat,demand_bps\n10,60.009,5e5\n10.018,60,7e5\n", "u.csv")
    env = gym.make("NomaHetNet-v0", sites_file=sites, users_file=users, shadowing_db=0)
    env.reset(seed=0)  # both users are a kilometre away
    np.testing.assert_allclose(env.unwrapped.outcome().rx_power_dbm, 40 - 128.1, atol=0.05)
    assert list(env.unwrapped.outcome().demand_bps) == [5e5, 7e5]


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("rx_power_file", "a,b\n1e-9,2e-7\n", "line 2, column 'a'.*power_unit=w"),
        ("rx_power_file", "a,b\n95,110\n", "line 2, column 'a'.*power_unit=loss_db"),
        ("rx_power_file", "a,b\n-50,-60\n-40,95\n", "line 3, column 'b'.*plausible"),
        ("rx_power_file", "a,b\nNaN,NaN\n", "hears no station"),
        ("rx_power_file", "a,b\n-50,-60\n-5O,-60\n", "line 3, column 'a'.*not a number"),
        ("rx_power_file", "a,b\n-5O,oops\n-50,-60\n", "line 2, column 'a'.*not a number"),
        ("rx_power_file", "a,b\n-50,-60\n-50,5,-60,5\n", "line 3.*4 cells"),
        ("rx_power_file", "a,b\n(50),-60\n", "line 2, column 'a'.*not a number"),
        ("rx_power_file", "", "empty"),
        ("rx_power_file", b"PK\x03\x04\x14\x00", "not a text file"),
        ("rx_power_file", b"\x93NUMPY\x01\x00", "not a table of numbers"),
        ("sites_file", "lat,lon\n-111.8,40.7\n", "line 2, column 'lat'.*swapped"),
        ("sites_file", "x,y\n-111.84,40.76\n-111.85,40.77\n", "degrees"),
        ("sites_file", "a,b\n1,2\n", "names the coordinates"),
        ("sites_file", "x,y,tier\n1,2,1\n", "line 2, column 'tier'.*macro or small"),
        ("sites_file", "x,y,power_db\n1,2,40\n", "unit"),
        ("users_file", "x,y,demand\n1,2,1.5\n", "demand_mbps"),
        ("users_file", "x,y\n1,\n", "line 2, column 'y'.*missing"),
        ("users_file", "x\ty\n1,250\t300\n", "line 2.*decimals or thousands"),
    ],
)
def test_ambiguity_names_the_file_the_place_and_the_cause(file, field, text, message):
    with pytest.raises(InputError, match=f"(?s)file.csv.*{message}"):
        Scenario(**{field: file(text)})


def test_coordinates_swapped_between_files(file):
    with pytest.raises(InputError, match=r"u.csv, line 2.*swapped"):
        Scenario(
            sites_file=file("lat,lon\n48.1,11.5\n"), users_file=file("lat,lon\n11.5,48.1", "u.csv")
        )


def test_files_that_are_missing_too_large_or_too_short(file, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        Scenario(rx_power_file=tmp_path / "no.csv")
    with pytest.raises(InputError, match="n_users to 3 or less"):
        Scenario(rx_power_file=file(POWER), n_users=4)
    with open(file(""), "wb") as sparse:
        sparse.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="100 MiB"):
        Scenario(rx_power_file=tmp_path / "file.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_scenario_reads_back(cli, file, encoding):
    printed = cli(
        "scenario --env NomaHetNet-Congested-v0 --set shield=True --set",
        f"rx_power_file={file(POWER)}",
    )
    assert cli("scenario --config", file(printed.encode(encoding), "s.toml")) == printed
    entries = read_toml(file(printed, "s.toml"))
    scenario = Task(entries.pop("env"), entries).scenario()
    assert (scenario.shield, scenario.n_users, scenario.demand_bps) == (True, 3, (0.5e6, 5e6))


def test_a_config_finds_files_beside_itself_and_yields_to_set(cli, file, tmp_path):
    (tmp_path / "study").mkdir()
    file(POWER, "study/p.csv"), file('rx_power_file = "p.csv"\nsic_error = 0.5', "study/s.toml")
    printed = cli("scenario --config study/s.toml --set sic_error=0 --set demand_bps=1e5,2e5")
    assert "sic_error = 0.0\n" in printed and "demand_bps = [100000.0, 200000.0]" in printed
    assert "Upgrade" in cli("scenario --config", file("format_version = 2", "n.toml"), fails=True)
