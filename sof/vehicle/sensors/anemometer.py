"""An anemometer on the vehicle or on a mast, turned into wind over the ground."""

import cmath
import math
from collections import deque

from sof.campaign.settings.devices import AnemometerOptions
from sof.formats.gill import GillStream
from sof.formats.nmea import Sentence, WindReading, wind_of
from sof.vehicle.clock import GpsClock, Timebase
from sof.vehicle.health import Health
from sof.vehicle.navigation import COMPASS_CHECK_M_S, FRESH_S, Navigation
from sof.vehicle.readings import Batch, TrueWind
from sof.vehicle.sensors.preference import Preference

CALM_M_S = 0.05
SILENT_AFTER_S = 4.5
# A vehicle goes where it faces. With a heading further off, its own speed would pass for wind.
MOST_SLIP_DEG = 20.0
# On a vehicle the raw reading is best: the instrument's own correction may lack a speed or a heading.
REFERENCES = {"vehicle": ("bow-apparent", "north", "bow-true"), "mast": ("north", "bow-true", "bow-apparent")}


class Anemometer:
    """A reading waits for the next fix, so that the motion taken out of it is that of the same moment."""

    name = "anemometer"

    def __init__(
        self, options: AnemometerOptions, navigation: Navigation, clock: GpsClock, timebase: Timebase
    ) -> None:
        self._options, self._navigation, self._clock, self._timebase = options, navigation, clock, timebase
        self._gill = GillStream()
        self._fresh_s = SILENT_AFTER_S * timebase.speed
        self._preference = Preference(REFERENCES[options.mounted], self._fresh_s)
        self._waiting: deque[tuple[float, WindReading]] = deque()
        self._station, self._heard_s, self._given_s = "", -math.inf, -math.inf

    def take(self, data: bytes, sentences: list[Sentence], now_s: float, batch: Batch) -> bool:
        failed_before = self._gill.damaged
        readings = [*self._gill.feed(data), *filter(None, map(wind_of, sentences))]
        for reading in readings:
            # Of two sensors on one line, keep to one: they are mounted differently.
            same = reading.station == self._station or now_s - self._heard_s > self._fresh_s
            if same and self._preference.accepts(reading.reference, now_s):
                self._station, self._heard_s = reading.station, now_s
                self._waiting.append((now_s, reading))
        while self._waiting:
            time_s, reading = self._waiting[0]
            undecided = self._needs_motion(reading) and self._navigation.velocity_m_s(time_s) is None
            if undecided and now_s - time_s < FRESH_S * self._timebase.speed:
                break
            self._waiting.popleft()
            if wind := self._over_the_ground(reading, time_s):
                batch.winds.append(wind)
                self._given_s = now_s
        return bool(sentences or readings) or self._gill.damaged > failed_before

    def health(self) -> Health:
        now_s = self._timebase.now_s()
        if now_s - self._heard_s > self._fresh_s:
            return Health(
                "fault",
                "It sends no valid wind. Check it for ice or dirt, and turn on MWV, MWD or Gill output.",
            )
        if now_s - self._given_s > self._fresh_s:
            lack = "the GPS" if self._navigation.position() is None else "a heading: drive a few metres"
            return Health("waiting", f"Its readings cannot be used without {lack}.")
        return Health("ok")

    def _needs_motion(self, reading: WindReading) -> bool:
        return self._options.mounted == "vehicle" and reading.reference != "north"

    def _over_the_ground(self, reading: WindReading, time_s: float) -> TrueWind | None:
        """Vectors are north + 1j * east, and a wind points to where it comes from."""
        utc_s, angle_deg = self._clock.utc_s(time_s), reading.angle_deg
        if utc_s is None or (math.isnan(angle_deg) and reading.speed_m_s > 10 * CALM_M_S):
            return None
        if reading.reference != "north":
            angle_deg += self._options.offset_deg
        wind = 0j if math.isnan(angle_deg) else cmath.rect(reading.speed_m_s, math.radians(angle_deg))
        if self._needs_motion(reading):
            attitude, velocity = self._navigation.heading(time_s), self._navigation.velocity_m_s(time_s)
            if attitude is None or velocity is None or (attitude.held and attitude.spread_deg > 0):
                return None
            facing = cmath.rect(1.0, math.radians(attitude.heading_deg))
            slip_deg = abs(math.degrees(cmath.phase(velocity / facing)))
            if abs(velocity) >= COMPASS_CHECK_M_S and slip_deg > MOST_SLIP_DEG:
                return None
            wind *= facing
            if reading.reference == "bow-apparent":
                wind -= velocity
        from_deg = math.degrees(cmath.phase(wind)) % 360 if abs(wind) >= CALM_M_S else math.nan
        return TrueWind(utc_s, abs(wind), from_deg)
