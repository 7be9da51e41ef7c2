import numpy as np

from raincast.forecasting.products import summarise


def test_products_match_hand_values():
    rain = np.array([[0, 0], [1, 0], [2, 4], [5, 0]], dtype=np.float32)[..., None]
    summary = summarise(rain, [0.5, 1], [1, 5])
    assert summary.mean[:, 0].tolist() == [2, 1, 3]
    assert summary.quantiles[..., 0].tolist() == [[1.5, 0, 3], [5, 4, 6]]
    assert summary.probabilities[..., 0].tolist() == [[0.75, 0.25, 0.75], [0.25, 0, 0.5]]


def test_an_amount_equal_to_the_threshold_reaches_it_in_single_precision():
    tenths = np.arange(1, 200)
    rain = np.stack([tenths, np.full_like(tenths, 7)], 1)[..., None] / 10
    thresholds = list(np.arange(8, 200) / 10)
    chances = summarise(rain.astype(np.float32), [], thresholds).probabilities[..., 0]
    np.testing.assert_array_equal(chances[:, 0], [(tenths >= t).mean() for t in range(8, 200)])
    np.testing.assert_array_equal(chances[:, 2], [(tenths + 7 >= t).mean() for t in range(8, 200)])
