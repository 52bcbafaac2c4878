"""The vehicle's devices and the recorder."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sof.campaign.settings.devices import DeviceSettings
from sof.campaign.settings.periods import PeriodSettings
from sof.options import Options

_Path = Annotated[str, Field(min_length=1)]


class RecordingOptions(Options):
    """`mirror` is a folder on a second disk. `stores` are other campaigns' folders or store files to join."""

    mirror: _Path | None = None
    stores: Annotated[
        tuple[_Path, ...], BeforeValidator(lambda typed: [typed] if isinstance(typed, str) else typed)
    ] = ()
    low_disk_gb: float = Field(default=5.0, ge=0)
    trust_laptop_clock: bool = False


class PageOptions(Options):
    """Where the live page listens. Any host but loopback needs the token that `sof record` prints."""

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8347, ge=0, le=65535)


class SimulatedVehicle(Options):
    """Its presence makes `sof record` start stand-ins for all the devices."""

    driver: Literal["opus", "ews", "folder"] = "opus"
    speed: float = Field(default=1.0, ge=1, le=20)


class VehicleSettings(PeriodSettings):
    devices: DeviceSettings = DeviceSettings()
    recording: RecordingOptions = RecordingOptions()
    page: PageOptions = PageOptions()
    simulated_vehicle: SimulatedVehicle | None = None

    @model_validator(mode="after")
    def _real_or_simulated(self) -> Self:
        if self.simulated_vehicle and self.devices != DeviceSettings():
            raise ValueError("[simulated_vehicle] stands in for all of [devices]. Remove one of the two")
        return self
