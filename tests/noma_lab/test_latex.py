"""table.tex and parameters.tex."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from reference import LIVE, ONE_CELL, SMALL

import noma_lab
from noma_gym import InputError, Scenario
from noma_gym.config import DATA_FIELDS, SURVEY_FIELDS, problem_fields
from noma_gym.problems import MISO, Multicarrier, Uplink
from noma_lab.reports import figures
from noma_lab.reports.field_names import WORDS
from noma_lab.reports.latex_text import escaped

QUIET = {"episodes": 3, "progress": False, "reference": None}


@pytest.fixture(autouse=True)
def _without_figures(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "saved_figures", lambda table: {})


def rows_in(path):
    lines = Path(path).read_text().splitlines()
    return [[x.strip("{}") for x in line[:-3].split(" & ")] for line in lines if " & " in line]


def test_the_usual_table_has_few_columns_and_the_csvs_numbers():
    printed = str(noma_lab.compare(ONE_CELL, ["equal"], out="o", **QUIET))
    assert printed.split()[:5] == ["Policy", "Sum", "rate", "Outage", "Score"]
    titles, _, (_, sum_rate, *_) = rows_in("o/table.tex")
    assert titles == ["Policy", "Sum rate", "Outage", "Score"]
    (row,) = csv.DictReader(Path("o/results.csv").read_text().splitlines())
    mean, low, high = (float(row[f"sum_rate_bps{end}"]) / 1e6 for end in ("", "_low", "_high"))
    assert sum_rate == rf"{mean:.0f}$^{{+{high - mean:.0f}}}_{{-{mean - low:.0f}}}$"
    assert "resizebox" not in Path("o/table.tex").read_text()


def test_chosen_columns_are_printed_and_the_other_files_keep_all(cli):
    printed = cli(f"compare --env {SMALL} --policies equal --episodes 3 --reference none --out o "
                  "--columns fairness,gain_bps")  # fmt: skip
    assert printed.split()[:3] == rows_in("o/table.tex")[0] == ["Policy", "Fairness", "Gain"]
    assert "outage" in Path("o/results.csv").read_text()
    assert "Outage" in Path("o/report.html").read_text()
    assert "Did you mean 'sum_rate_bps'" in cli("sweep --out s --columns sum_rate", fails=True)
    with pytest.raises(InputError, match="list of names"):
        noma_lab.compare(SMALL, columns=[])


def test_a_sweep_is_one_table_with_its_field_across():
    options = {"metrics": {"mine": lambda x: len(x.cell)}, "columns": ["mine"], **QUIET}
    grid = {"sic_error": [0, 1e-5], "n_users": [10, 2, 4]}
    noma_lab.sweep(ONE_CELL, ["equal", "random"], grid=grid, out="o", **options)
    text, (head, *body) = Path("o/table.tex").read_text(), rows_in("o/table.tex")
    assert text.count(r"\begin{tabular}") == 1 and head[:4] == ["Number of users", "2", "4", "10"]
    assert [row[1:4] for row in body] == [["2.000", "4.000", "10.00"]] * 4
    assert r"mine; SIC error, $\varepsilon$ = 0}" in text


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("NOMA, ε = 0.01", r"NOMA, $\varepsilon$ = 0.01"),
        ("µΩ ≤ 10⁻³", r"$\mu$$\Omega$ $\le$ 10\textsuperscript{$-$}\textsuperscript{3}"),
        ("Salau\u0308n", r"Sala\"{u}n"),
        (r"$x$ \input", r"\$x\$ \textbackslash{}input"),
        ("中ᵊ--", r"[U+4E2D]\allowbreak{}[U+1D4A]\allowbreak{}-{}-"),
    ],
)
def test_a_label_stays_text(text, latex):
    assert escaped(text) == latex


def test_the_parameters_are_those_that_act():
    rows = {"NOMA": "equal", "OMA": "equal@cluster_size=1", "FPA": "equal@power_split=fixed"}
    noma_lab.sweep(ONE_CELL, rows, grid={"macro_power_dbm": [20, 30]}, out="o", **QUIET)
    found, report = dict(rows_in("o/parameters.tex")), Path("o/report.html").read_text()
    expected = {
        "Transmit power (dBm)": "20, 30",
        "Bandwidth (MHz)": "5",
        "QoS rate (Mbit/s)": "1 to 2",
        "Users in a cluster, K": "2 (OMA: 1)",
        "Stronger user's fixed share": "0.2",
    }
    assert expected.items() <= found.items() and "<th>Bandwidth (MHz)</th><td>5<" in report
    assert not re.search("CSI|delay|FTPA|Buffer|speed|small cell \\(|of a step", " ".join(found))
    assert "report_delay" not in report and "CSI" not in report
    noma_lab.compare(LIVE, ["equal"], n_users=4, episode_steps=2, out="live", **QUIET)
    assert dict(rows_in("live/parameters.tex"))["CSI delay (steps)"] == "1"


def test_a_rules_constant_is_a_parameter_only_beside_that_rule():
    for out, row in {"a": "fractional", "b": "full_power@access=oma"}.items():
        noma_lab.compare("NomaHetNet-Uplink-v0", [row], out=out, **QUIET)
    with_rule, without = ({x[0] for x in rows_in(f"{out}/parameters.tex")} for out in "ab")
    assert {x.split()[0] for x in with_rule - without} == {"Path-loss", "Target", "SIC"}


def test_every_field_has_its_words():
    fields = {name for x in (Scenario, Uplink, Multicarrier, MISO) for name in problem_fields(x)}
    assert fields - {*SURVEY_FIELDS} | {*DATA_FIELDS, "points"} == WORDS.keys()
    assert len({*WORDS.values()}) == len(WORDS)


@pytest.mark.heavy
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with IEEEtran")
def test_every_kind_of_table_fits_a_column_of_ieeetran():
    every = "".join(map(chr, [*range(0x500), *range(0x1D00, 0x2300), 0x4E2D, 0xFB01, 0x1F600]))
    odd = [every[i : i + 400] for i in range(0, len(every), 400)]
    labels = ["NOMA, ε = 0.01", "[a] *b", "W" * 70, "runs/" + "long_name@x=1/" * 6]
    rows = {label: f"random@seed={i}" for i, label in enumerate(labels)}
    noma_lab.compare(ONE_CELL, rows, out="usual", **QUIET)
    for i, label in enumerate(odd):
        noma_lab.compare(SMALL, {label: "equal@cluster_size=1"}, out=f"odd{i}", **QUIET)
    wide = "score_bps gain_bps rate_p5_bps outage spectral_efficiency fairness decision_s".split()
    own = {"A long name for a user's own metric, σ²": lambda x: x.rate_bps.sum()}
    noma_lab.compare(SMALL, rows, columns=[*wide, *own], metrics=own, out="wide", **QUIET)
    for out, powers in {"short": range(20, 45, 5), "long": range(0, 46, 3)}.items():
        noma_lab.sweep(ONE_CELL, rows, grid={"macro_power_dbm": powers}, out=out, **QUIET)
    body = "".join(rf"\input{{{x.as_posix()}}}\clearpage" for x in sorted(Path().glob("*/*.tex")))
    head = r"\documentclass{IEEEtran}\usepackage{booktabs}\begin{document}"
    Path("page.tex").write_text(head + body + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "page.tex"], capture_output=True, input=b""
    )
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Overfull \\hbox" not in log, log[-3000:]
