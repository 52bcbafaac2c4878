from typing import ClassVar

from sof.formats.reading import LocatedOptions


class GpsOptions(LocatedOptions):
    """`date` gives the first day of a log that has none, or that of a receiver 1024 weeks behind."""

    section: ClassVar[str] = "gps"
    command: ClassVar[str] = "sof convert gps"
