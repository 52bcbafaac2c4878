"""How each device on the vehicle is reached and mounted. No address has a default."""

import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from sof.options import Options


def host_and_port(address: str) -> tuple[str, int]:
    """Split "host" or "host:port", as typed or as pasted from a browser. The port defaults to 80."""
    try:
        parts = urlsplit(address.strip() if "://" in address else f"http://{address.strip()}")
        if parts.scheme == "http" and parts.hostname and not re.search(r"\s", parts.hostname):
            return parts.hostname, parts.port or 80
    except ValueError:
        pass
    raise ValueError(f'"{address}" is not an address. Write it as "host" or "host:port"')


def typed_folder(campaign_folder: Path, typed: str) -> Path:
    return campaign_folder / Path(typed.replace("\\", "/")).expanduser()


def _is_network_port(port: str) -> bool:
    pattern = r"(socket|udp)://[^/?\s]+:\d{1,5}|gpsd://[^/?\s]+(/[^?\s]*)?"
    try:
        parts = urlsplit(port)
        return bool(re.fullmatch(pattern, port) and parts.hostname and parts.port != 0)
    except ValueError:
        return False


class SerialOptions(Options):
    """`port` is a name such as COM12, "usb:<serial number>", or a socket://, udp:// or gpsd:// address."""

    port: str
    baud: int = Field(default=4800, gt=0)

    @field_validator("port")
    @classmethod
    def _reachable(cls, typed: str) -> str:
        port = typed.strip()
        if not port or ("://" in port and not _is_network_port(port)):
            raise ValueError(
                f'"{typed}" is not a port. Write a name such as "COM12" or "/dev/ttyUSB0", '
                '"usb:<serial number>", "socket://host:port", "udp://host:port" or "gpsd://host"'
            )
        return port


class GpsReceiverOptions(SerialOptions):
    pass


class CompassOptions(SerialOptions):
    sentence: Literal["HDT", "THS", "HDG", "HDM", "PASHR", "PSXN", "VNYMR", "VNYPR", "VNINS"] | None = None
    offset_deg: float = Field(default=0.0, ge=-360, le=360)
    roll_positive: Literal["right-down", "left-down"] = "right-down"
    pitch_positive: Literal["nose-up", "nose-down"] = "nose-up"


class AnemometerOptions(SerialOptions):
    mounted: Literal["vehicle", "mast"] = "vehicle"
    offset_deg: float = Field(default=0.0, ge=-360, le=360)
    height_m: float | None = Field(default=None, gt=0, le=500)


class TrackerOptions(SerialOptions):
    baud: int = Field(default=115200, gt=0)
    offset_deg: float = Field(default=0.0, ge=-360, le=360)

    @field_validator("port")
    @classmethod
    def _carries_commands(cls, port: str) -> str:
        if port.startswith(("udp://", "gpsd://")):
            raise ValueError('a tracker must be sent commands. Use a serial port or "socket://host:port"')
        return port


class CamTrackerOptions(Options):
    """`folder` holds its logs. The offsets grow with each turn of a vehicle, so they have no default limit."""

    folder: str = Field(min_length=1)
    max_offset_deg: float | None = Field(default=None, gt=0, le=360)


class SpectrometerOptions(Options):
    driver: Literal["opus", "ews", "folder"]
    scan_s: float = Field(default=2.0, gt=0, le=600)
    max_period_s: float | None = Field(default=None, gt=0)
    address: str | None = None
    folder: str | None = None
    pattern: str = "*"
    experiment: str | None = None
    parameters: dict[str, int | float | str] = {}
    minimum_signal: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _fits_the_driver(self) -> Self:
        needed = "folder" if self.driver == "folder" else "address"
        if not getattr(self, needed):
            raise ValueError(f'the "{self.driver}" driver needs `{needed}`')
        unused = {
            "opus": ("pattern",),
            "ews": ("folder", "pattern", "experiment"),
            "folder": ("address", "experiment", "parameters"),
        }[self.driver]
        for key in unused:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f'the "{self.driver}" driver does not use `{key}`. Remove it')
        if self.max_period_s and self.max_period_s <= self.scan_s:
            raise ValueError("max_period_s must be longer than scan_s")
        if self.address:
            host_and_port(self.address)
        if not re.fullmatch(r"(?![/\\]|.:)(?!.*(\*\*[^/]|[^/]\*\*)).*[^./\\].*", self.pattern):
            raise ValueError(f'"{self.pattern}" is not a pattern inside the folder, such as "*.spc"')
        for key, value in self.parameters.items():
            if not re.fullmatch(r"[A-Z][A-Z0-9]{2}", key):
                raise ValueError(f'"{key}" is not a parameter name. Those are three capitals, such as NSS')
            if re.search(r"['\x00-\x1f]", str(value)):
                raise ValueError(f"the value of {key} holds a quote or a line break. Remove it")
        return self


class DeviceSettings(Options):
    gps: GpsReceiverOptions | None = None
    compass: CompassOptions | None = None
    anemometer: AnemometerOptions | None = None
    tracker: TrackerOptions | None = None
    camtracker: CamTrackerOptions | None = None
    spectrometer: SpectrometerOptions | None = None

    @model_validator(mode="after")
    def _tracker_has_its_own_port(self) -> Self:
        ports = [sensor.port.casefold() for sensor in (self.gps, self.compass, self.anemometer) if sensor]
        if self.tracker and self.tracker.port.casefold() in ports:
            raise ValueError(f"the tracker and a sensor both have the port {self.tracker.port}. Change one")
        return self
