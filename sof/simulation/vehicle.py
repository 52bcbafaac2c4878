"""The stand-ins of a simulated campaign, driving on from wherever its run store ends."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sof.campaign.new import template
from sof.campaign.settings import Campaign
from sof.campaign.settings.vehicle import SimulatedVehicle
from sof.errors import SofError
from sof.library.built_in.practice import practice_library
from sof.library.library import open_library
from sof.processing.columns.library import library_folders
from sof.simulation.devices import SimulatedDevices
from sof.simulation.scene import Scene
from sof.store.reader import latest_recorded_s


def simulated_settings() -> str:
    """Return the campaign.toml of `sof init --simulated`."""
    scene = Scene(practice_library())
    truth = "".join(f"#   {species}: {rate:g}\n" for species, rate in scene.emissions_kg_h.items())
    return f"{scene.campaign_toml()}\n# The plant's true rates, in kg/h:\n{truth}{template('simulated_vehicle.toml')}"


@contextmanager
def simulated_vehicle(campaign: Campaign) -> Iterator[SimulatedDevices]:
    """The caller holds the campaign's `recording_lock`."""
    options = campaign.settings.simulated_vehicle or SimulatedVehicle()
    latest_s = latest_recorded_s(campaign.folder)
    scratch = campaign.folder / ".stand-ins"
    shutil.rmtree(scratch, ignore_errors=True)  # a killed recorder leaves it behind
    try:
        with SimulatedDevices(
            _scene(campaign), scratch, driver=options.driver, speed=options.speed, resume_after_utc_s=latest_s
        ) as devices:
            yield devices
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _scene(campaign: Campaign) -> Scene:
    """A library that can't serve stops no recording. The spectra then say that they are for practice."""
    if folders := library_folders(campaign):
        with suppress(SofError):
            return _ready(Scene(open_library(folders)))
    return _ready(Scene(practice_library()))


def _ready(scene: Scene) -> Scene:
    scene.spectrum(0.0)  # the first one builds the atmosphere, which would make the first scan late
    return scene
