"""Settings that were typed but can't act in this campaign. None is passed over in silence."""

from collections.abc import Iterator

from sof.campaign.settings import Settings
from sof.campaign.settings.periods import PeriodSpectra
from sof.options import Options


def unused_settings(settings: Settings, *, has_recorded_gps: bool, has_recorded_wind: bool) -> list[str]:
    return [
        f"{', '.join(keys)}{f' under [{table}]' if table else ''} {'has' if len(keys) == 1 else 'have'} "
        f"no effect here, because {reason}."
        for table, keys, reason in (
            *_without_their_input(settings, has_recorded_gps, has_recorded_wind),
            *_without_spectra(settings, has_recorded_wind),
            *_overruled(settings),
        )
        if keys
    ]


Unused = tuple[str, list[str], str]  # the table, its keys, and the reason


def _typed(options: Options | None, *, only: tuple[str, ...] = (), but: tuple[str, ...] = ()) -> list[str]:
    given = options.model_fields_set if options else set()
    return sorted(key for key in given if key not in but and (key in only or not only))


def _without_their_input(settings: Settings, recorded_gps: bool, recorded_wind: bool) -> Iterator[Unused]:
    inputs = settings.inputs
    if not inputs.spectra:
        for_recorded = () if inputs.columns else tuple(PeriodSpectra.model_fields)
        yield "spectra", _typed(settings.spectra, but=for_recorded), "[inputs] names no spectra"
    if not inputs.columns:
        yield "columns", _typed(settings.columns), "[inputs] names no table of columns"
    if (inputs.spectra or inputs.columns) and settings.recording.trust_laptop_clock:
        yield "recording", ["trust_laptop_clock"], "no recorded spectra are used"
    if not inputs.in_situ:
        yield "in_situ", _typed(settings.in_situ), "[inputs] names no in-situ log"
    if not inputs.gps:
        keys = _typed(settings.gps, but=("clock_offset_s",) if recorded_gps else ())
        yield "gps", keys, "[inputs] names no GPS log"
    if not inputs.wind:
        keys = _typed(settings.wind, but=("clock_offset_s", "height_m") if recorded_wind else ())
        cure = ". The recorded anemometer is turned with offset_deg under [devices.anemometer]"
        yield "wind", keys, "[inputs] names no wind file" + cure * recorded_wind
    if not recorded_wind:
        keys = _typed(settings.devices.anemometer, only=("offset_deg", "height_m"))
        yield "devices.anemometer", keys, "no wind was recorded. Wind files take their settings from [wind]"
        if not recorded_gps and any(period.anemometer.model_fields_set for period in settings.periods):
            yield "[periods]", ["anemometer"], "no wind was recorded"


def _without_spectra(settings: Settings, recorded_wind: bool) -> Iterator[Unused]:
    if not settings.inputs.columns:
        return
    reason = "the columns come from a table, and no spectra are fitted"
    whole = ("library", "windows", "new_references", *(() if recorded_wind else ("periods",)))
    yield "", _typed(settings, only=whole), reason
    yield "instrument", _typed(settings.instrument), reason
    yield "quality", _typed(settings.quality, but=("max_gps_gap_s",)), reason
    yield "plume", _typed(settings.plume, only=("temperature_c",)), reason
    if recorded_wind:
        tables = {table for period in settings.periods for table, _ in period.values}
        yield "[periods]", sorted(tables - {"anemometer"}), reason


def _overruled(settings: Settings) -> Iterator[Unused]:
    yield (
        "report.operations_log",
        _typed(settings.report.operations_log, only=("decimal",)),
        "it holds no numbers",
    )
    plume = settings.plume
    if plume.wind_law != "power":
        yield "plume", _typed(plume, only=("exponent",)), 'wind_law is not "power"'
    if plume.wind_law in ("power", "none"):
        yield "plume", _typed(plume, only=("roughness_m",)), f'wind_law is "{plume.wind_law}"'
    if plume.depth_m:
        yield "plume", _typed(plume, only=("rise_m_s", "max_depth_m")), "depth_m gives the depth"
