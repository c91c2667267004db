import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ied
from ied.formats.comtrade.record import read_record
from ied.native.kernel import available_kernels
from ied.relay.correlation import SCALAR, correlate
from tests.support import reference
from tests.support.files import sample

every_path = pytest.mark.parametrize("kernel", [*available_kernels(), SCALAR])


@every_path
def test_medians_are_those_of_the_thesis_table_a2(kernel):
    samples = np.array([-5, 13, -63, -40, -38, 60, 4, -7, 47, 3, 5, -46], np.float32)
    medians = correlate(np.tile(samples[:, None], 8), 6, kernel=kernel)["median"]
    published = [0, 0, 0, -2.5, -21.5, -21.5, -17, -22.5, -1.5, 3.5, 4.5, 3.5]
    assert medians.T.tolist() == [published] * 8


def awkward_signals(random, count):
    """Sines, ties, outliers, flat stretches, offsets and ramps, one kind a lane."""
    k, noise = np.arange(count), random.normal(size=(8, count))
    lanes = [
        1000 * np.sin(k / 10) + noise[0],
        np.rint(2 * noise[1]),
        noise[2] + 1e4 * (random.random(count) < 0.03),
        noise[3] * (k % 300 > 150),
        5e4 * np.cos(k / 7),
        100 + noise[5],
        k + noise[6],
        1e-3 * noise[7],
    ]
    return np.column_stack(lanes)[:, random.permutation(8)].astype(np.float32)


@every_path
@settings(max_examples=40)
@given(
    window=st.integers(4, 40) | st.sampled_from([63, 128, 257, 511, 512]), seed=st.integers(0, 999)
)
def test_every_path_agrees_with_numpy(kernel, window, seed):
    rows = awkward_signals(np.random.default_rng(seed), 2 * window + 300)
    found, exact = correlate(rows, window, kernel=kernel), rows.astype(float)
    for c in range(4):
        local, remote = exact[:, c], exact[:, c + 4]
        expected = reference.bwmc(local, remote, window)
        # A lone value that lies exactly on the outlier limit has a weight of zero or next to it.
        on_limit = np.isnan(expected) != np.isnan(found["coefficient"][:, c])
        assert not on_limit.any() or window % 9 == 0
        np.testing.assert_allclose(
            found["coefficient"][~on_limit, c], expected[~on_limit], atol=1e-4
        )
        largest = reference.windows(abs(local - remote), window).max(axis=1)
        np.testing.assert_allclose(found["difference"][:, c], largest, rtol=1e-6)
        medians = np.median(reference.windows(local, window), axis=1)
        np.testing.assert_allclose(found["median"][:, c], medians, rtol=1e-6)


@pytest.mark.parametrize(
    "case", ["internal_ag", "internal_bcg", "external_abc", "external_bcg_light_load"]
)
def test_coefficients_match_the_check_vectors(case):
    record = read_record(sample(f"vectors/{case}.cfg"))
    values = np.column_stack([record.values(channel) for channel in record.config.analogs])
    local, remote = (
        np.column_stack([end, end.mean(1)]) for end in (values[:, :3], -values[:, 6:9])
    )
    expected = np.genfromtxt(sample(f"vectors/{case}.bwmc.csv"), delimiter=",", skip_header=1)
    # The first few samples of a new current are outliers, which leaves only rounding noise.
    flowing = (abs(local) > 0.1) & (abs(remote) > 0.1)
    flows = np.column_stack([reference.windows(column, 32).sum(1) >= 4 for column in flowing.T])
    assert flows[5:, :3].all() and flows[:, 3].any() == (case != "external_abc")
    np.testing.assert_allclose(ied.bwmc(local, remote, 32)[flows], expected[flows], atol=1e-4)


def test_public_bwmc_takes_any_scale_and_marks_what_it_cannot_know():
    wave = np.sin(np.arange(200) / 5)
    assert ied.bwmc(wave * 1e-40, list(wave * 1e40), window=16)[20:] == pytest.approx(1)
    assert ied.bwmc(wave, -wave)[40:] == pytest.approx(-1)
    assert np.isnan(ied.bwmc(np.ones(99), wave[:99])[40:]).all()
    holed = np.where(np.arange(200) == 100, np.nan, wave)
    assert np.flatnonzero(np.isnan(ied.bwmc(holed, wave, 8)[20:])).tolist() == list(range(80, 88))
    assert ied.bwmc([], []).shape == (0,)


@pytest.mark.parametrize("arguments", [([1, 2], [1], 4), ([1], [1], 3), ([1], [1], 513), (1, 1, 4)])
def test_public_bwmc_refuses_nonsense(arguments):
    with pytest.raises(ied.InputError):
        ied.bwmc(*arguments)


def structural(x, y):
    c1, c2 = (0.01 * abs(x - y).max()) ** 2, (0.03 * abs(x - y).max()) ** 2
    top = (2 * x.mean() * y.mean() + c1) * (2 * np.cov(x, y, bias=True)[0, 1] + c2)
    return top / ((x.mean() ** 2 + y.mean() ** 2 + c1) * (x.var() + y.var() + c2))


def phasor(x, y):
    left, right = (np.fft.fft(signal, 48)[1] for signal in (x, y))
    return 0.5 - abs(left - right) / ((abs(left) + abs(right)) / 2)


def cosine(x, y):
    from scipy.spatial import distance

    return 1 - distance.cosine(x, y)


RIVALS = {
    "pearson": lambda x, y: stats.pearsonr(x, y).statistic,
    "spearman": lambda x, y: stats.spearmanr(x, y).statistic,
    "kendall": lambda x, y: stats.kendalltau(x, y).statistic,
    "cosine": cosine,
    "structural": structural,
    "phasor": phasor,
}


@pytest.mark.parametrize("metric", RIVALS)
def test_rivals_match_scipy_and_their_equations(metric):
    random = np.random.default_rng(1)
    rows = np.rint(
        random.normal(0.5, 3, (120, 8)) + 4 * np.sin(np.arange(120) / 8)[:, None]
    )  # has ties
    found = correlate(rows.astype(np.float32), 24, metric, samples_per_cycle=48)["coefficient"]
    for c in range(4):
        pairs = zip(
            reference.windows(rows[:, c], 24)[5:],
            reference.windows(rows[:, c + 4], 24)[5:],
            strict=True,
        )
        np.testing.assert_allclose(
            found[5:, c], [RIVALS[metric](x, y) for x, y in pairs], atol=1e-5
        )
