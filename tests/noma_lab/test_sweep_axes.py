"""A sweep's figures, drawn from made-up points."""

import numpy as np
import pytest

from noma_lab.reports import figures, plotting
from noma_lab.reports.table import Point, Table, frame_of


def table_of(field, values, key="outage", means=None, labels=("a",), **scenario):
    points, rows = {}, []
    for value, mean in zip(values, means or [0.1] * len(values), strict=True):
        header = {"own_metrics": [] if key == "outage" else [key], "optimum_is_best": True}
        header |= {"scenario": {field: value, **scenario}, "swept": {field: str(value)}}
        points[str(value)] = Point(header, {}, {}, True, False, {})
        numbers = {key: mean, f"{key}_low": mean * 0.9, f"{key}_high": mean * 1.1}
        numbers["details"] = {"rate_quantiles_bps": [1e6, 2e6]}
        rows += [{"setting": str(value), "policy": x, **numbers} for x in labels]
    return Table(points, frame_of(rows), [])


def drawn(field, values, key="outage", means=None, **more):
    figure = figures.figure(table_of(field, values, key, means, **more), key, None)
    figure.draw_without_rendering()
    return figure.axes[0]


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    shown = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label.get_text() for place, label in sorted(shown) if low <= place <= high]


@pytest.mark.parametrize(
    ("field", "values", "scale"),
    [
        ("macro_power_dbm", [40, 1, 10], "linear"),
        ("snr_db", [0, 40, 1], "linear"),
        ("n_small_cells", [1, 20, 10, 40, 30], "linear"),
        ("n_users", [1000, 10, 100], "log"),
        ("sic_error", [1e-2, 0, 1e-6, 1e-5], "symlog"),
    ],
)
def test_numbers_stand_at_their_true_places(field, values, scale):
    means = [0.1 * rank for rank in np.argsort(np.argsort(values)) + 1]
    axes = drawn(field, values, means=means)
    assert axes.get_xscale() == scale
    np.testing.assert_allclose(axes.lines[0].get_xydata(), sorted(zip(values, means, strict=True)))


@pytest.mark.parametrize(
    ("field", "values", "labels"),
    [
        ("demand_bps", [[1.5e6] * 2, [5e5] * 2], ["0.5", "1.5"]),
        ("demand_bps", [[3e6] * 2, [1e6, 2e6]], ["1 to 2", "3"]),
        ("max_bps_per_hz", [None, 10, 4], ["4", "10", "none"]),
        ("access", ["rsma", "noma"], ["RSMA", "NOMA"]),
    ],
)
def test_pairs_and_words_are_in_order_and_in_the_axiss_unit(field, values, labels):
    assert ticks(drawn(field, values).xaxis) == labels


def test_only_a_network_with_small_cells_has_a_macro():
    labels = [drawn("macro_power_dbm", [1, 2], n_small_cells=n).get_xlabel() for n in (0, 1)]
    assert labels == ["Transmit power (dBm)", "Transmit power of the macro (dBm)"]


@pytest.mark.parametrize("means", [[0.31, 0.33], [0.02, 0.08], [0.003, 0.2], [1e-6, 0.5]])
def test_a_log_axis_of_any_width_has_numbers(means):
    axes = drawn("evm", [0, 0.1], means=means)
    assert axes.get_yscale() == "log" and 3 <= len(ticks(axes.yaxis)) <= 8


def test_a_point_without_outage_stays_on_the_x_axis():
    assert drawn("power_dbm", [0, 10, 40], means=[0.5, 0.1, 0]).get_xlim()[1] >= 40


@pytest.mark.parametrize(
    ("means", "scale"),
    [([0.2, 1e-3], "log"), ([0.9, 0.7], "linear"), ([20, 0.1], "linear"), ([0, 0], "linear")],
)
def test_a_users_own_probability_gets_a_log_axis(means, scale):
    assert drawn("snr_db", [0, 9], "mine", means).get_yscale() == scale


def test_the_legend_is_small_and_a_cdf_has_the_same_size():
    labels = ["PPO", "OMA", "Fixed split", "FTPA", "Closed-form split", "NOMA optimum"]
    figure = drawn("evm", [0, 0.1], labels=labels).figure
    box = figure.legends[0].get_window_extent()
    assert box.height < figure.bbox.height / 8 and box.width <= figure.bbox.width
    cdf = figures._rate_cdf(table_of("evm", [0], labels=labels))
    pdfs = [plotting.rendered(x, "pdf") for x in (figure, cdf)]
    assert all(b"/MediaBox [ 0 0 250.56 187.2 ]" in pdf for pdf in pdfs)
