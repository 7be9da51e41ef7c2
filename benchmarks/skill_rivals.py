"""What raincast's forecasts have to beat. Each rival gives quantiles (issue, step, gauge, level) in mm."""

import warnings

import numpy as np

from raincast.records import Array, Observations, Places, WeatherModel, pick

LEVELS = (np.arange(200) + 0.5) / 200
OFFSETS = [(0, 0), (90, 0), (-90, 0), (0, 90), (0, -90), (-64, -64), (-64, 64), (-180, 0)]  # km


def tree_features(gauges: Observations, stations: Places, trained: int) -> Array:
    """(time, gauge, feature), known at the end of each step."""
    one, xy = np.ones_like(gauges.rain), stations.xy

    def weather(name: str) -> Array:
        return gauges.weather.get(name, one * np.nan)

    def lag(x: Array, steps: int) -> Array:
        return pick(x, np.arange(len(x)) - steps)

    def overall(x: Array) -> Array:
        return np.nanmean(x, 1, keepdims=True) * one

    def near(x: Array, offset: tuple[int, int], radius: float = 60) -> Array:
        weight = np.exp(-((xy[:, None] + offset - xy) ** 2).sum(-1) / radius**2) + 1e-30
        return (np.nan_to_num(x) @ weight.T) / (np.isfinite(x) @ weight.T)

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # gauges without a sensor
        rain, late, u, v = np.sqrt(gauges.rain), np.sqrt(gauges.late_rain), weather("wind_u"), weather("wind_v")
        pressure, humidity = weather("pressure"), weather("relative_humidity")
        pressure = pressure - np.nanmean(pressure[:trained], 0)
        tendency, day = pressure - lag(pressure, 1), np.mean([overall(lag(rain, k)) for k in range(1, 9)], 0)
        hour = gauges.times.astype("datetime64[h]").astype(int)[:, None] % 24
        columns = [rain, late, lag(rain, 1), overall(rain), overall(lag(rain, 1)), day]
        columns += [near(x, offset) for x in (rain, late) for offset in OFFSETS]
        columns += [x * one for x in (*xy.T, stations.columns.get("altitude", 0), hour)]
        columns += [weather("dew_point"), humidity, u, v, overall(u), overall(v)]
        columns += [near(humidity, (0, 0), 100), near(tendency, (-90, 0), 100)]
        return np.stack([*columns, pressure, tendency, pressure - lag(pressure, 8)], -1)


def boosted_trees(gauges: Observations, stations: Places, trained: int, issues: Array, steps: int) -> Array:
    """LightGBM ranks the cases; the distribution is that of the training outcomes ranked alike out of fold."""
    import lightgbm

    features, result = tree_features(gauges, stations, trained), []
    for lead in range(1, steps + 1):
        known = np.isfinite(gauges.rain[lead:trained])
        x, y = features[: trained - lead][known], gauges.rain[lead:trained][known]
        leaves, rounds, window = (12, 150, 800) if lead < 3 else (5, 50, 2500)
        options = {"learning_rate": 0.05, "num_leaves": leaves, "min_data_in_leaf": 150, "feature_fraction": 0.5}
        options |= {"objective": "l2", "num_threads": 1, "verbose": -1}
        fold, held_out = np.arange(len(y)) * 4 // len(y), np.zeros(len(y))
        for k in range(4):
            trees = lightgbm.train(options, lightgbm.Dataset(x[fold != k], np.sqrt(y[fold != k])), rounds)
            held_out[fold == k] = trees.predict(x[fold == k])
        trees, order = lightgbm.train(options, lightgbm.Dataset(x, np.sqrt(y)), rounds), np.argsort(held_out)
        table = np.array([np.quantile(y[order[s : s + window]], LEVELS) for s in range(0, len(y) - window + 1, 50)])
        rank = np.searchsorted(held_out[order], trees.predict(features[issues].reshape(-1, x.shape[1])))
        result.append(table[np.clip((rank - window // 2) // 50, 0, len(table) - 1)])
    return np.stack([rows.reshape(len(issues), -1, len(LEVELS)) for rows in result], 1)


def weather_model(gauges: Observations, nwp: WeatherModel, issues: Array, steps: int) -> Array:
    """(issue, step, gauge) mm."""
    leads = gauges.step * np.arange(1, steps + 1)
    return np.array([nwp.known("precipitation", time + leads, time, gauges.ids) for time in gauges.times[issues]])


def calibrated_weather_model(gauges: Observations, nwp: WeatherModel, trained: int, forecasts: Array) -> Array:
    """The distribution of the 600 training outcomes whose forecast was most alike."""
    times, rain = gauges.times[:trained], gauges.rain[:trained]
    past = nwp.known("precipitation", times, times - gauges.step, gauges.ids)
    known = np.isfinite(past + rain)
    order = np.argsort(past[known])
    x, y = past[known][order], rain[known][order]
    values, which = np.unique(np.nan_to_num(forecasts), return_inverse=True)
    low, high = np.searchsorted(x, values), np.searchsorted(x, values, "right")
    spans = zip(low, high, np.clip(len(x) - high, 30, 300), strict=True)
    return np.array([np.quantile(y[max(a - half, 0) : b + half], LEVELS) for a, b, half in spans])[which]
