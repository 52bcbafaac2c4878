"""NMEA 0183, from a live stream or a saved log."""

from sof.formats.nmea.attitude import StatedAttitude, attitude_of
from sof.formats.nmea.fixes import Fix, FixAssembler
from sof.formats.nmea.sentences import Sentence, SentenceStream, checksum, frame_sentence
from sof.formats.nmea.wind import WindReading, wind_of

__all__ = [
    "StatedAttitude", "Fix", "FixAssembler", "Sentence", "SentenceStream", "WindReading", "attitude_of", "checksum",
    "frame_sentence", "wind_of",
]  # fmt: skip
