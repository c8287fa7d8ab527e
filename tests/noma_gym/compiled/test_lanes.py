import numpy as np
import pytest

from noma_gym.compiled import (
    LANES,
    absolute,
    column,
    dual,
    exp,
    expm1,
    generator,
    kernel,
    load,
    log,
    log1p,
    normal_pair,
    second_slope,
    sorted_samples,
    unit_vector,
)


@kernel
def evaluate(x, out):
    for at in range(0, len(x), LANES):
        v, rows = load(x, at), column(out, at)
        rows[0], rows[1] = exp(v), expm1(v)
        rows[2], rows[3] = log(absolute(v)), log1p(absolute(v))
        rows[4], rows[5] = unit_vector(v)
        rows[6], rows[7] = normal_pair(np.uint64(7), at)
        d = dual(absolute(v), 1.0, 2.0)
        rows[8] = second_slope(log1p(d * d) / (3.0 + d) - d)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    x = rng.choice([-1, 1], 80_000) * 10 ** rng.uniform(-20, 2.8, 80_000)
    out = np.zeros((9, len(x)))
    evaluate(x, out)
    return x, out


def test_elementary_functions_match_libm(table):
    x, out = table
    expected = [np.exp(x), np.expm1(x), np.log(abs(x)), np.log1p(abs(x))]
    np.testing.assert_allclose(out[:4], expected, rtol=1e-15)
    np.testing.assert_allclose(out[4:6], [np.cos(2 * np.pi * x), np.sin(2 * np.pi * x)], atol=1e-5)


def test_normals_are_standard_and_independent(table):
    from scipy import stats

    first, second = table[1][6:8]
    assert min(stats.kstest(x, "norm").pvalue for x in (first, second)) > 0.01
    assert abs(np.corrcoef([first[1:], first[:-1], second[1:]]) - np.eye(3)).max() < 0.015


def test_duals_differentiate(table):
    d = abs(table[0])
    slope = 2 * d / (1 + d * d) / (3 + d) - np.log1p(d * d) / (3 + d) ** 2 - 1
    np.testing.assert_allclose(table[1][8], 2 * slope, rtol=1e-13)


@pytest.mark.parametrize(
    ("count", "size"), [(2, 1), (7, 7), (101, 100), (10_000, 900), (20_000, 401), (3_000_000, 2000)]
)
def test_a_batchs_samples_are_numpys(count, size):
    keys = np.random.default_rng(0).integers(2**64, size=20, dtype=np.uint64)
    keys[:3] = 0, 2**32 - 1, 2**32
    expected = [np.sort(generator(key, 8).choice(count, size, replace=False)) for key in keys]
    np.testing.assert_array_equal(sorted_samples(keys, 8, count, size), expected)
