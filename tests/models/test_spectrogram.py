import numpy as np
import pytest

from mijax.models.spectrogram import band_image, spectrogram
from mijax.models.vgg import VGG
from tests.models.weights import quickly

SIGNAL = np.random.default_rng(0).normal(0, 10, (2, 788))


def equation(x, length, starts):
    """Khan et al.'s equation 1, at the first 224 of 447 frequencies; its squared magnitude."""
    n, omega = np.arange(length), 2 * np.pi * np.arange(224)[:, None] / 447
    turn = 2 * np.pi * n / (length - 1)
    blackman = 0.42 - 0.5 * np.cos(turn) + 0.08 * np.cos(2 * turn)
    sums = [(x[n + m] * blackman * np.exp(-1j * omega * (n + m))).sum(1) for m in starts]
    return np.abs(np.transpose(sums)) ** 2


@pytest.fixture(scope="module")
def power():
    return equation(SIGNAL[1], 565, range(224))


def test_788_samples_give_the_papers_equation(power):
    np.testing.assert_allclose(spectrogram(SIGNAL)[1], np.log(power), atol=1e-6)


def test_the_network_draws_the_same_image_in_single_precision(power):
    image = quickly(spectrogram, SIGNAL.astype(np.float32))[1]
    np.testing.assert_allclose(image, np.log(power), atol=5e-3)


def test_a_smaller_image_has_the_mean_power_of_each_square(power):
    small = VGG(2, 512.0, side=32).precompute(SIGNAL[None].astype(np.float32))[0, 1]
    for row, column in [(0, 0), (1, 30), (31, 4)]:
        square = power[7 * row : 7 * row + 7, 7 * column : 7 * column + 7]
        assert small[row, column] == pytest.approx(np.log(square.mean()), abs=1e-4)


def test_another_length_keeps_the_windows_share():
    """PhysioNet's 246 samples: a window of 176, from the first sample to the last."""
    x = SIGNAL[0, :246]
    np.testing.assert_allclose(
        spectrogram(x)[:, [0, -1]], np.log(equation(x, 176, [0, 70])), atol=1e-6
    )


@pytest.mark.parametrize("rate", [160, 512, 1000])
def test_the_rows_run_from_zero_to_half_the_rate(rate):
    tone = np.sin(2 * np.pi * 40 * np.arange(round(788 / 512 * rate)) / rate)
    assert set(spectrogram(tone).argmax(0)) == {round(40 * 447 / rate)}


def test_a_flat_channel_has_a_finite_image():
    assert np.isfinite(spectrogram(np.zeros(788, np.float32))).all()


def test_full_size_images_are_not_kept():
    assert VGG(2, 512.0, side=224).precompute(SIGNAL[None]).shape == (1, 2, 788)


@pytest.mark.parametrize("options", [{"side": 64}, {"depth": 11}, {"width": 0}])
def test_an_impossible_vgg_is_refused(options):
    with pytest.raises(ValueError, match=r"16 or 19.*\(32, 56, 112, 224\)"):
        VGG(2, 512.0, **options).precompute(SIGNAL[None])


@pytest.mark.parametrize(("rate", "seconds"), [(80, 3), (160, 1.5), (512, 0.4)])
def test_a_band_image_has_its_rows_by_the_octave(rate, seconds):
    time, middles = np.arange(round(rate * seconds)) / rate, np.geomspace(8, 32, 9)[1::2]
    image = band_image(np.sin(2 * np.pi * middles[:, None] * time), rate, (8, 32), 4, 5)
    assert (image.argmax(axis=1) == np.arange(4)[:, None]).all()


def test_a_band_image_has_the_power_of_white_noise_and_follows_it_in_time():
    x = np.random.default_rng(0).normal(size=(2000, 240)) * np.repeat([1, 3], 120)
    power = np.exp(band_image(x, 80, (8, 30), 4, 9)).mean(0)
    np.testing.assert_allclose(power[:, [0, -1]], [[1, 9]] * 4, rtol=0.06)


@pytest.mark.parametrize("band", [(0.01, 200), (0.1, 3), (45, 70), (4, 3), (8, 30)])
@pytest.mark.parametrize(("rate", "samples"), [(40, 8), (160, 700)])
def test_any_band_and_window_give_a_finite_image(band, rate, samples):
    assert np.isfinite(band_image(SIGNAL[:, :samples] * [[0], [1]], rate, band, 8, 9)).all()
