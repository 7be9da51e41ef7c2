"""A stand-in for Open-Meteo's archive of single runs, on the loopback address, with the faults of the real one."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

WEATHER = {  # value, unit
    "temperature_2m": (11.5, "°C"),
    "relative_humidity_2m": (80, "%"),
    "pressure_msl": (1008.2, "hPa"),
    "wind_speed_10m": (18.0, "km/h"),
    "wind_direction_10m": (270, "°"),
}
BROKEN_OFF = "Unexpected error while streaming data: timeout"

Rain = Callable[[datetime, np.ndarray, float, float], np.ndarray]  # (run, times, lon, lat) -> mm in the hour before


def refusal(status: int, reason: str) -> tuple[int, str]:
    return status, json.dumps({"error": True, "reason": reason})


class StandIn(HTTPServer):
    def __init__(self, rain: Rain) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.rain = rain
        self.calls: list[dict[str, str]] = []
        self.faults: list = []  # for the next calls: None, (status, text), "broken off", "cut" or "hang up"
        self.has_run: Callable[[datetime], bool] = lambda run: True
        self.lacking: set[str] = set()  # variables
        self.longest_url = 8192

    def answer(self, path: str) -> tuple[int, str]:
        query = dict(parse_qsl(urlsplit(path).query))
        if len(path) > self.longest_url:
            return 414, "<html>Too long</html>"
        if urlsplit(path).path != "/v1/forecast":
            return refusal(404, "Not Found")
        if query.keys() & {"start_date", "end_date", "start_hour", "end_hour"}:
            return refusal(400, "Parameter 'run' excludes a start and an end")
        if query["models"] != "ecmwf_ifs":
            return refusal(400, f"Cannot initialize MultiDomains from invalid String value {query['models']}")
        run = datetime.strptime(query["run"], "%Y-%m-%dT%H:%M")
        if not self.has_run(run):
            return refusal(400, f"The requested model run is not available. Model: ecmwf_ifs, run: {query['run']}")
        coordinates = zip(query["longitude"].split(","), query["latitude"].split(","), strict=True)
        places = [self._place(query, run, float(lon), float(lat)) for lon, lat in coordinates]
        for number, place in enumerate(places[1:], 1):
            place["location_id"] = number
        return 200, json.dumps(places if len(places) > 1 else places[0])

    def _place(self, query: dict[str, str], run: datetime, lon: float, lat: float) -> dict:
        times = np.datetime64(run, "m") + np.arange(int(query["forecast_hours"])) * np.timedelta64(1, "h")
        weather = WEATHER | ({"wind_speed_10m": (5.0, "m/s")} if query.get("wind_speed_unit") == "ms" else {})
        series = {name: ([value] * len(times), unit) for name, (value, unit) in weather.items()}
        rain = self.rain(run, times, lon, lat).round(2).tolist()
        series["precipitation"] = [None if np.isnan(amount) else amount for amount in rain], "mm"
        series |= dict.fromkeys(self.lacking, ([None] * len(times), "undefined"))
        names = query["hourly"].split(",")
        return {
            "latitude": round(lat),  # of the grid cell
            "longitude": round(lon),
            "utc_offset_seconds": 0,
            "hourly_units": {"time": "iso8601"} | {name: series[name][1] for name in names},
            "hourly": {"time": times.astype(str).tolist()} | {name: series[name][0] for name in names},
        }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.server.calls.append(dict(parse_qsl(urlsplit(self.path).query)))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "hang up":
            return
        status, text = fault if isinstance(fault, tuple) else self.server.answer(self.path)
        body = (text[: len(text) // 2] + BROKEN_OFF if fault == "broken off" else text).encode()
        with suppress(OSError):  # The caller was killed.
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:50] if fault == "cut" else body)

    def log_message(self, *_) -> None:
        """Keep stderr for raincast."""


@contextmanager
def serving(rain: Rain) -> Iterator[StandIn]:
    with StandIn(rain) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
