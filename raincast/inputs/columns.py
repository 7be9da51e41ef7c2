"""The names that people give their columns."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from raincast.inputs.units import conversion

# Our name: its spellings without case, accents or punctuation. Where several columns fit, the earliest spelling wins.
SPELLINGS = {
    "time": "time validtime datetime timestamp endtime timeend intervalend periodend end enddate dateend valid "
    "validdate obstime observationtime dateandtime datehour datumzeit zeitstempel zeitpunkt dateheure fechahora "
    "datahora dataora datumtijd aaaammjjhh zeit uhrzeit tijd tid",
    "start": "starttime start timestart intervalstart periodstart startdate datestart begin",
    "date": "date datum fecha data dato yyyymmdd aaaammjj obsdate observationdate",
    "year": "year yyyy yr jahr annee ano anno jaar",
    "month": "month mo monat mois mes mese maand",
    "day": "day dy tag jour dia giorno dag",
    "hour": "hour hh hhmm hr hourending stunde heure hora ora uur",
    "minute": "minute minutes minuto minuut",
    "zone": "timezone tz tzcd utcoffset",
    "run": "run runtime forecastreferencetime referencetime reftime inittime init issuetime basetime analysistime",
    "lead": "lead leadtime leadhours forecasthour forecastperiod",
    "member": "member ensemblemember realization realisation perturbationnumber ensemble ens",
    "station": "station stationid stationsid idstation stationcode stationnumber stationno stationnr stationabbr "
    "stn stnid staid gauge gaugeid gage gageid raingauge site siteid sitecode siteno sitenumber locationid sensorid "
    "estacion stazione numposte climateid stasjon wmoid wmo id code sensor",
    "name": "name stationname stationsname sitename gaugename location place village nom nombre nome naam",
    "lon": "lon longitude long lng londeg geolaenge laenge lange longitud longitudine stationcoordinateswgs84lon",
    "lat": "lat latitude latdeg geobreite breite latitud latitudine stationcoordinateswgs84lat",
    "x": "x easting east xcoord xcoordinate rechtswert",
    "y": "y northing north ycoord ycoordinate hochwert",
    "altitude": "altitude elevation alt elev height stationheight stationshoehe stationheightmasl hoehe hohe hoogte "
    "altitud quota",
    "area": "area cellarea",
    "unit": "unit units einheit",
    "parameter": "parameter variable element",
    "precipitation": "precipitation precip prcp precipitationamount totalprecipitation rain rainfall rainfallamount "
    "rainamount raintotal raintot rainfalldepth preciptotal prec pcp ppt pr tp rr rr1 niederschlag niederschlagshohe "
    "niederschlagshoehe regen neerslag pluie precipitations precipitacion lluvia precipitazione pioggia precipitacao "
    "chuva nedbor nederbord nederbordsmangd precipamount opad",
    "rain_rate": "precipitationrate preciprate rainrate rainfallrate rainintensity rainfallintensity "
    "precipitationintensity intensity prate",
    "tips": "tips tip tipcount raintips buckettips event events pulses counts count",
    "days": "periodoverwhichrainfallwasmeasured accumulationdays daysaccumulated dapr",
    "value": "value amount wert valeur valor",
    "temperature": "temperature temp airtemperature airtemp temperature2m t2m 2t tair temperatur lufttemperatur "
    "temperatuur temperatura",
    "dew_point": "dewpoint dewpointtemperature dewpt dewp dewpoint2m d2m 2d td tdew taupunkt",
    "relative_humidity": "relativehumidity rh humidity relhum rhum relativehumidity2m rh2m luftfeuchte humidite",
    "specific_humidity": "specifichumidity huss q2m",
    "pressure": "pressure mslp msl slp pressuremsl sealevelpressure airpressure pres surfacepressure "
    "luftdruck pression",
    "wind_u": "windu uwind u10 10u eastwardwind",
    "wind_v": "windv vwind v10 10v northwardwind",
    "wind_speed": "windspeed wspd ws windspeed10m windgeschwindigkeit",
    "wind_direction": "winddirection winddir wdir wd winddirection10m windfromdirection windrichtung",
}
KNOWN = {word: (name, rank) for name, words in SPELLINGS.items() for rank, word in enumerate(words.split())}
WEATHER = (
    "precipitation",
    "temperature",
    "dew_point",
    "relative_humidity",
    "specific_humidity",
    "pressure",
    "wind_u",
    "wind_v",
    "wind_speed",
    "wind_direction",
)
CLOCKS = ("time", "start", "date", "hour", "run")
BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
SERIAL_NUMBER = re.compile(r"(, units)? ?\(LGR S/N.*")  # after each of a HOBO logger's headers
GAP = re.compile(r"(?i)[\s_,/-]+(in[\s_]+(?=\S))?")
ZONE_WORDS = re.compile(r"(?i)(utc|gmt)([+-][\d:]+)?|z|local|lst|lt|mes?z|[a-z]{1,2}[sd]t|[cew]et")


@dataclass(frozen=True)
class Heading:
    """A column's header, taken apart."""

    text: str  # as written
    bare: str  # without its unit
    unit: str | None  # for a time column, its zone
    name: str | None  # ours, if it is a usual spelling
    rank: int = 0  # how far down the spellings of that name


def key(text: str) -> str:
    """Letters and digits only, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.replace("ø", "o")).casefold()))


def recognise(header: str) -> str | None:
    """Our name for a column or variable, if it has a usual one."""
    return heading(header).name


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Understand `Rain (mm)`, `rain_mm`, `Rain in mm/h` and `Time [UTC]`."""
    if len(text) > 200:
        return Heading(text, text, None, None)
    if serial := SERIAL_NUMBER.search(text):
        return replace(heading(text[: serial.start()]), text=text)
    if bracketed := BRACKETED.fullmatch(text.replace("\uff08", "(").replace("\uff09", ")")):
        return Heading(text, bracketed[1], bracketed[2].strip(), *KNOWN.get(key(bracketed[1]), (None, 0)))
    if key(text) in KNOWN:
        return Heading(text, text, None, *KNOWN[key(text)])
    for gap in GAP.finditer(text):
        before = text[: gap.start()]
        after = text[gap.end() :]
        name, rank = KNOWN.get(key(before), (None, 0))
        if name and (unit := _suffix(name, after)):
            return Heading(text, before, unit, name, rank)
        name, rank = KNOWN.get(key(after), (None, 0))
        if name in CLOCKS and ZONE_WORDS.fullmatch(before):
            return Heading(text, after, before, name, rank)
    return Heading(text, text, None, None)


def trailing_unit(text: str) -> tuple[str, str] | None:
    """A rain column's title and the unit that ends it, whatever the title is: P_in, `Gauge 7 mm/h`."""
    splits = ((text[: gap.start()], text[gap.end() :]) for gap in GAP.finditer(text[:200]))
    units = ((title, _suffix("precipitation", word)) for title, word in splits if title and word.lower() != "m")
    return next(((title, unit) for title, unit in units if unit), None)


def _suffix(name: str, word: str) -> str | None:
    if name in CLOCKS:
        return word if ZONE_WORDS.fullmatch(word) else None
    if name in ("x", "y", "lon", "lat"):
        return word if word.lower() in ("m", "km", "deg", "dd", "wgs84") else None
    if re.match(r"[1-9]", word) and not re.match(r"1/?0", word):
        return None  # the 7 of `Gauge 7 mm` is no multiple
    variable = "precipitation" if name in ("rain_rate", "value") else name
    spellings = (word, word.replace("_", "/"), re.sub(r"(?i)^(mm|in)(?=hr?$)", r"\1/", word))
    return next((unit for unit in spellings if unit != "1" and conversion(variable, unit)), None)
