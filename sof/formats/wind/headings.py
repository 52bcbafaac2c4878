"""What a wind table's column holds. It has a role only if every word of its heading is understood."""

import re
from dataclasses import dataclass

from sof.formats.table.cells import plain, words
from sof.formats.table.headings import split_scale, vocabulary, wording
from sof.formats.table.table import Table
from sof.formats.table.units import LENGTH_M, spaced, split_speed_unit

_WIND = vocabulary("wind winds vent viento vento vind ветер ветра 风 風")
_SPEED_CODES = vocabulary("ws wsp wspd wspeed wv ff fh sped vh tws sknt 风速 風速")
_SPEED = _SPEED_CODES | vocabulary(
    "speed spd velocity vel geschwindigkeit geschw vitesse vit velocidad velocidade velocità snelheid hastighet "
    "скорость"
)
_DIRECTION_CODES = vocabulary("wd wdir drct dd twd 风向 風向")
_DIRECTION = _DIRECTION_CODES | vocabulary(
    "direction dir dirn direc direccion dirección direção direcao direzione richtung richtg richting retning riktning "
    "направление from"
)
_BEARING = vocabulary(
    "azimuth azim bearing"
)  # a wind's only if it says so, as the sun and a road have one too
_EASTWARD = vocabulary("u uwnd ugrd ucomp eastward zonal")
_NORTHWARD = vocabulary("v vwnd vgrd vcomp northward meridional")
_AVAILABILITY = vocabulary("availability avail available verfügbarkeit quality")
_MEAN = vocabulary("avg average averaged ave mean wvt wvc horizontal true mittel mittlere 平均")
_DEGREES = vocabulary("deg degree degrees degs grad degrés graden grados град 度")
_RADIANS = vocabulary("rad radian radians")
_MAGNETIC = vocabulary("mag magnetic magn magnetisch 磁")
_COMPASS = vocabulary("compass cardinal text")
_TOWARDS = vocabulary("to toward towards")
SEA_LEVEL = vocabulary("asl amsl msl masl sea geopotential gph ellipsoid ellipsoidal nn nhn 海拔")
_VOCABULARY = _WIND.union(
    _SPEED, _DIRECTION, _BEARING, _EASTWARD, _NORTHWARD, _AVAILABILITY, _MEAN, _DEGREES, _RADIANS, _MAGNETIC,
    _COMPASS, _TOWARDS, SEA_LEVEL,
    vocabulary(
        "of the at in du de del der do di moyenne moyen media hourly smp sample inst instant instantaneous hor "
        "horiz hrz vector vec scalar resultant component comp sonic ultrasonic cup vane anemometer anem mast tower "
        "met meteo weather wx station sensor lidar sodar model era measured observed obs corrected corr calibrated "
        "surface sfc agl height level above data value ch channel blowing blows coming primary secondary top upper "
        "lower hub outdoor outside ambient north prevailing meteorological magnitude roof site local actual "
        "current gill windsonic vaisala wxt rm young rmy davis metek thies airmar lufft kestrel hobo"
    ),
)  # fmt: skip
# Named by the user, such a column is read, but it is seldom what a flux needs.
NOT_THE_MEAN_WIND = vocabulary(
    "gust gusts gst max maximum min minimum hi high peak std stdev stddev sd dev deviation dispersion sigma var "
    "variance vertical vert z w turbulence apparent relative rel uncorr uncorrected error flag qc code"
)
_SAYS_NOTHING_NEW = re.compile(
    r"(?<![\d.])(?:[01] ?°? ?(?:to|-|–|\.\.+) ?3(?:59|60)|-180 ?(?:to"
    r"|-|\.\.+) ?\+?180)|above (?:the )?ground(?: level)?"
    r"|(?:clockwise |cw )?(?:from|(?:relative |referenced |rel )?to|wrt|re) (?=(?:true |magnetic )?n(?:orth)?\b)"
    r"(?:n\b)?|(?<=°) ?n\b|(?<=deg) n\b|(?<![a-z-])clockwise"
    r"|0 ?°? ?= ?n(?:orth)?\b|\d+[ -]?(?:min(?:ute)?s?|sec(?:ond)?s?|h(?:ou)?rs?|分钟|(?<= )[hs])(?![a-z])|\b[23] ?d\b"
    r"|<no units specified>"
)
# Campbell's wind vector instruction: S and D1 are the means, U and DU the resultant.
_CAMPBELL_VECTOR = re.compile(r"\b(?:s|u|d1|du) (?=wv[tc]\b)")
_HEIGHT = re.compile(
    r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?(m|meters?|metres?|ft|feet|米|м)(?: ?(?:[nsew]{1,2}|[ab])\b)?(?![a-z/])"
)
_MODEL_COMPONENT = re.compile(r"\b(?:([uv]) ?(10|100)m?|(10|100)([uv]))\b")
# A number that may be a range or a factor, as in "(0-36)" or "(100 m/s)", and the prime of a fluctuation.
_ODD_NUMBER = re.compile(
    r"\d+ ?(?:-|–|to) ?\d+(?=[^\d(]*[)\]])|(?<=[(\[]) ?\d+(?![\d,]| ?[)\]])|(?<=\b[uv])'"
)
_FACTOR_LIKE = re.compile(r"[x*×/^]|10+|0[.,]\d+|[01] ?(?:-|–|to) ?\d\d")
_TIMES_TEN = re.compile(r"(?<![a-z])[x*×] ?10(?![\d^])", re.IGNORECASE)
_MINUTES_OR_METRES = re.compile(r"(?:avg|average|mean) ?(?:1|2|3|5|10|15|30|60) ?m\b")


@dataclass(frozen=True)
class Heading:
    """`looks_like` is "speed", "direction", "eastward", "northward", "availability" or ''."""

    column: int
    looks_like: str
    words: frozenset[str]
    unknown: tuple[str, ...]
    unit: str | None
    scale: float | None
    height_m: float | None
    height_may_be_minutes: bool

    @property
    def role(self) -> str:
        return "" if self.unknown else self.looks_like

    @property
    def is_magnetic(self) -> bool:
        return bool(self.words & _MAGNETIC)

    @property
    def in_radians(self) -> bool:
        return bool(self.words & _RADIANS)

    @property
    def is_towards(self) -> bool:
        """In a heading that isn't understood, "to" may belong to other words."""
        spellings = _TOWARDS - {"to"} if self.unknown and "blowing" not in self.words else _TOWARDS
        return bool(self.words & spellings) and "from" not in self.words

    @property
    def may_hide_a_factor(self) -> bool:
        return any(_FACTOR_LIKE.fullmatch(word.strip()) for word in self.unknown)

    @property
    def names_wind(self) -> bool:
        return bool(self.words & (_WIND | _SPEED_CODES | _DIRECTION_CODES))

    @property
    def spells_out_wind(self) -> bool:
        """Stricter than `names_wind`: "wind chill" and "yyyy-mm-dd" don't."""
        return bool(self.words & _WIND and self.words & (_SPEED | _DIRECTION) or self.words & {"ws", "wd"})

    @property
    def merit(self) -> tuple[bool, ...]:
        """Of several columns in one role, the greatest is the mean wind."""
        return (
            not self.is_magnetic,
            self.names_wind,
            bool(self.words & _MEAN),
            not self.words & _COMPASS,
            self.unit == "m/s",
        )


def read_heading(table: Table, column: int) -> Heading:
    processing = "" if column in table.meanings else table.below_name(column, 1)
    text = (
        plain(table.heading(column))
        .replace("°M", "° magnetic")
        .replace("°T", "° true")
        .replace("degT", "deg true")
    )
    # A speed "x10" can only be in tenths. A direction could be in tens too, and is asked about.
    scale, text = split_scale(_TIMES_TEN.sub(" 0.1 ", text) if split_speed_unit(text)[0] else text)
    text = _SAYS_NOTHING_NEW.sub(
        " ", spaced(re.sub(r"(?i)(?<=spd)(?=m[ps]|k)|(?<=speed)(?=m[ps]|k)", " ", text))
    )
    odd = _ODD_NUMBER.findall(_HEIGHT.sub(" ", text))
    unit, rest = split_speed_unit(re.sub(r"\bsknt\b", "sknt speed", text))
    unit = unit or split_speed_unit(table.cell_unit(column))[0]
    rest = _CAMPBELL_VECTOR.sub(" ", rest)
    may_be_minutes = bool(_MINUTES_OR_METRES.search(rest)) and "agl" not in rest
    height_m = None
    if match := _HEIGHT.search(rest):
        height_m = float(match[1].replace(",", ".")) * LENGTH_M["ft" if match[2][0] == "f" else "m"]
        rest = f"{rest[: match.start()]} {rest[match.end() :]}"
    elif match := _MODEL_COMPONENT.search(rest):
        height_m = float(match[2] or match[3])
        rest = f"{rest[: match.start()]} {match[1] or match[4]} {rest[match.end() :]}"
    in_percent = "%" in rest or "percent" in rest
    own = wording(re.sub("%|percent", " ", rest), _VOCABULARY)
    statistic = [
        word for word in words(processing) if word in NOT_THE_MEAN_WIND or word in ("tmx", "tmn", "tot")
    ]
    known = own.known | (_MEAN & set(words(processing)))
    looks_like, misfits = _role(known, unit, "°" in rest or bool(known & _DEGREES), in_percent)
    of_water = ["current"] * ("current" in known and not known & _WIND)
    unknown = (*own.unknown, *odd, *statistic, *misfits, *of_water)
    return Heading(column, looks_like, known, unknown, unit, scale, height_m or None, may_be_minutes)


def _role(own: frozenset[str], unit: str | None, in_degrees: bool, in_percent: bool) -> tuple[str, list[str]]:
    """Return what the words point to, and those that don't go with it."""
    of_direction = _DIRECTION | _BEARING | _DEGREES | _RADIANS | _MAGNETIC | _TOWARDS | _COMPASS | {"north"}
    of_speed = _SPEED | _EASTWARD | _NORTHWARD
    percent = ["%"] * in_percent
    if own & _AVAILABILITY:
        is_share = in_percent or "quality" not in own
        return "availability" if is_share else "", []
    if own & (_DIRECTION | _BEARING) or (own & _WIND and in_degrees and not own & of_speed):
        return "direction", [*sorted(own & of_speed), *percent, *filter(None, [unit])]
    misfits = [*sorted(own & of_direction), *percent, *["°"] * in_degrees]
    if own & _EASTWARD:
        return "eastward", misfits + sorted(own & _NORTHWARD)
    if own & _NORTHWARD:
        return "northward", misfits
    return ("speed", misfits) if own & _SPEED or (own & _WIND and unit) else ("", [])


def is_only_a_bearing(heading: Heading) -> bool:
    return not heading.names_wind and not heading.words & _DIRECTION and bool(heading.words & _BEARING)
