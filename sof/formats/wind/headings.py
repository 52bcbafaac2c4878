"""What a wind table's column holds, told from its name and unit."""

import re
from dataclasses import dataclass

from sof.formats.table.cells import key, words
from sof.formats.table.reader import Table
from sof.formats.table.units import LENGTH_M, split_speed_unit

_HEIGHT = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?(m|ft|米|м)(?![a-z/])")
_MODEL_COMPONENT = re.compile(r"\b(?:([uv]) ?(10|100)m?|(10|100)([uv]))\b")
_NOT_THE_MEAN_WIND = frozenset(
    {"gust", "gusts", "gst", "max", "maximum", "min", "minimum", "hi", "high", "peak", "std", "stdev", "stddev",
     "sd", "sd1", "sdu", "dev", "deviation", "sigma", "dispersion", "var", "variance", "vert", "vertical",
     "turbulence", "turbu", "ti", "chill", "shear", "err", "error", "cross", "crosswind", "head", "headwind",
     "gps", "vehicle", "car", "ground", "sound", "apparent", "relative", "rel", "run", "count", "flag", "qc",
     "tmx", "friction", "star", "böe", "böen", "spitze", "rafale", "racha", "uncertainty"}
)  # fmt: skip
_SPEED = re.compile(
    r"speed|spd|veloc|geschw|vitesse|snelheid|风速|風速|скорость|^(?:ws|wsp|wv|ff|fh|sped|vh|tws|vel)\d*$"
)
_DIRECTION = re.compile(
    r"^w?dir|direc|direz|winddir|richt|风向|風向|направлен|^(?:wd|drct|dd|twd|from|azimuth|bearing)\d*$"
)
_AVAILABILITY = re.compile(r"^avail|^quality$|verfügbar")
_PREFERRED = frozenset({"avg", "average", "mean", "wvt", "wvc", "horizontal", "true"})
_WIND_CODES = frozenset({"ws", "wd", "wspd", "wdir", "sknt", "drct"})
_EASTWARD = frozenset({"u", "ucomp", "uwnd", "ugrd", "eastward", "zonal"})
_NORTHWARD = frozenset({"v", "vcomp", "vwnd", "vgrd", "northward", "meridional"})


@dataclass(frozen=True)
class Heading:
    """`role` is "speed", "direction", "eastward", "northward", "availability" or ''."""

    column: int
    role: str
    height_m: float | None
    unit: str | None
    words: frozenset[str]

    @property
    def is_magnetic(self) -> bool:
        return any(word.startswith("mag") for word in self.words) or "磁" in "".join(self.words)

    @property
    def merit(self) -> tuple[bool, ...]:
        """Of several columns in one role, the greatest is the mean wind."""
        compass = bool(self.words & {"compass", "cardinal", "text"})
        about_wind = any("wind" in word for word in self.words) or bool(self.words & _WIND_CODES)
        return (
            not self.is_magnetic,
            about_wind,
            bool(self.words & _PREFERRED),
            not compass,
            self.unit == "m/s",
        )


def read_heading(table: Table, column: int) -> Heading:
    name = table.names[column]
    unit, rest = split_speed_unit(re.sub(r"(?i)\b(\d+) ?min\w*|(?<=\d)min", " ", name))
    if key(name) == "sknt":
        rest = "speed sknt"
    rest = re.sub(r"above ground|relative to(?=.*north)", " ", rest).replace("°m", " magnetic ")
    height_m = None
    if match := _HEIGHT.search(rest):
        height_m = float(match[1].replace(",", ".")) * LENGTH_M.get(match[2], 1.0)
        rest = f"{rest[: match.start()]} {rest[match.end() :]}"
    elif match := _MODEL_COMPONENT.search(rest):
        height_m, rest = float(match[2] or match[3]), match[1] or match[4]
    below = table.below_name(column)
    unit = unit or split_speed_unit(below)[0] or split_speed_unit(table.cell_unit(column))[0]
    below = below.replace("°M", "° magnetic")
    own = frozenset(words(rest)) | frozenset(words(table.below_name(column, 1)))
    in_degrees = bool(re.search(r"deg|°(?![cf])|grad", f"{name} {below}", re.IGNORECASE))
    role = _role(own, unit, in_degrees, "%" in name + below)
    return Heading(column, role, height_m, unit, own | frozenset(words(below)))


def _role(own: frozenset[str], unit: str | None, in_degrees: bool, in_percent: bool) -> str:
    if own & _NOT_THE_MEAN_WIND or re.search("最大|极大|阵风|порыв", "".join(own)):
        return ""
    if any(map(_AVAILABILITY.search, own)):
        return "availability" if in_percent or "quality" not in own else ""
    if any(map(_DIRECTION.search, own)) and not unit:
        return "direction"
    if "quality" in own or own & {"z", "w"}:
        return ""
    if own & _EASTWARD and not own & {"ws", "wvt"}:
        return "eastward"
    if own & _NORTHWARD and not own & {"batt", "battery", "volt", "voltage", "generator"}:
        return "northward"
    is_wind = bool(own & {"wind", "vent", "viento", "ветер"})
    if any(map(_SPEED.search, own)) or (is_wind and unit):
        return "speed"
    return "direction" if is_wind and in_degrees else ""
