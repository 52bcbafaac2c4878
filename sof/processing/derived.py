"""A campaign's derived results: its ratios and earlier surveys, read and applied to the survey."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from sof.campaign.inputs.earlier import read_earlier_survey, summary_file
from sof.campaign.inputs.samples import read_ratio_samples
from sof.campaign.paths import campaign_path
from sof.campaign.settings import Campaign
from sof.campaign.settings.derived import Ratio
from sof.errors import SofError, did_you_mean
from sof.flux.derived.comparison import OtherRate
from sof.flux.derived.ratios import SampledRatio, in_situ_samples
from sof.flux.derived.results import Derived, derive
from sof.flux.derived.voc import NMVOC
from sof.flux.result.tables import Survey
from sof.formats.reading import InputRead, Notes
from sof.formats.table.cells import key
from sof.library.compounds import compounds_in, is_known_species, is_non_methane_voc
from sof.report.operations import read_operations_log
from sof.report.options import named_path

_GROUND = "_ground_mg_m3"
_FAR_FROM_THE_REST = 5


@dataclass(eq=False)
class DerivedInputs:
    """What the files hold. `samples` are by the ratio's place in the settings, with where they came from."""

    samples: dict[int, tuple[tuple[float, ...], str]] = field(default_factory=dict)
    earlier: list[OtherRate] = field(default_factory=list)
    files: dict[Path, str | None] = field(default_factory=dict)
    inputs: list[InputRead] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, path: Path, role: str, notes: Notes) -> None:
        self.files[path] = None
        self.inputs.append(InputRead(path.name, role, notes.read_as))
        self.warnings += [warning for warning in notes.warnings if warning not in self.warnings]


def read_derived_inputs(campaign: Campaign) -> DerivedInputs:
    """Read the samples, earlier surveys and log of operations. It is quick, so a mistake shows before any fit."""
    settings, found = campaign.settings, DerivedInputs()
    sources = [source.name for source in settings.sources]
    for number, ratio in enumerate(settings.ratios):
        if ratio.source and _source_named(ratio.source, sources) not in sources:
            raise SofError(
                f'{_place(campaign, number)}: source = "{ratio.source}" is not under [[sources]].'
                + did_you_mean(ratio.source, sources)
            )
        if ratio.samples:
            found.samples[number] = ratio.samples, "typed in campaign.toml"
        elif ratio.table:
            if not (path := campaign_path(campaign, ratio.table)).is_file():
                raise SofError(f"{_place(campaign, number)}: {path} does not exist. Correct table there.")
            samples, notes = read_ratio_samples(path, ratio, sources)
            found.samples[number] = samples, path.name
            found.note(
                path, f"samples of {ratio.species}" + (f", {ratio.source}" if ratio.source else ""), notes
            )
    for survey in settings.earlier_surveys:
        path = summary_file(campaign_path(campaign, survey.results))
        rates, notes = read_earlier_survey(path, survey.name)
        found.earlier += rates
        found.note(path, f"earlier survey: {survey.name}", notes)
    if log := settings.report.operations_log:
        path = named_path(campaign.folder, log.file)
        found.note(
            path, "the plant's operations", read_operations_log(path, log, settings.report.time_zone)[1]
        )
    return found


def with_derived(
    campaign: Campaign, read: DerivedInputs, columns: pd.DataFrame, species: Sequence[str], survey: Survey
) -> tuple[Survey, Derived]:
    """Return the survey with the derived gases and totals in its summary, and the comparisons."""
    settings = campaign.settings
    sources = [source.name for source in settings.sources]
    warnings = list(read.warnings)
    ratios: list[SampledRatio] = []
    compounds = {name: name for name in species}  # each result's name, and the gas that it is
    for number, ratio in enumerate(settings.ratios):
        place = _place(campaign, number)
        if (to := _species_named(ratio.to, species)) is None:
            raise SofError(
                f'{place}: to = "{ratio.to}" was not measured.{did_you_mean(ratio.to, species)} '
                f"Use one of: {', '.join(species)}."
            )
        source = ratio.source and _source_named(ratio.source, sources)
        samples, origin = read.samples.get(number) or _logged(ratio, source, columns, survey, place)
        if sum(samples) <= 0:
            warnings.append(
                f"There is no rate of {ratio.species}{f' from {source}' if source else ''}: the in-situ log shows "
                f"it and {to} above their background on no accepted transect. If the plume did reach the "
                "road, check the log's lag_s and its clock."
            )
            continue
        if max(samples) > _FAR_FROM_THE_REST * (usual := statistics.median(samples)) > 0:
            warnings.append(
                f"One sample's ratio of {ratio.species} to {to} is {max(samples):.3g}, where the median is "
                f"{usual:.3g} ({origin}). It counts in full, so check it."
            )
        gas = _species_named(ratio.species, compounds.values()) or ratio.species
        name = f"{gas} (by ratio)" if gas in species else gas
        compounds[name] = gas
        ratios.append(SampledRatio(name, to, source, samples, ratio.analysis_percent, origin))

    tracer = settings.tracer and _species_named(settings.tracer.species, species)
    vocs = {
        name: compounds_in(gas)
        for name, gas in compounds.items()
        if is_non_methane_voc(gas) and gas != tracer
    }
    if _species_named(NMVOC, compounds):  # it is measured or derived directly
        vocs = {}
    earlier = [
        replace(
            one,
            source=_source_named(one.source, [*sources, *survey.summary["source"]]),
            species=_species_named(one.species, compounds) or one.species,
        )
        for one in read.earlier
    ]
    survey, derived = derive(
        replace(survey, warnings=(*survey.warnings, *warnings)), settings, ratios, vocs, earlier
    )
    unknown = [
        f"{name} is not added to {NMVOC}, because it is not a gas or a family of gases that sof knows."
        for name, gas in compounds.items()
        if vocs and not is_known_species(gas)
    ]
    return survey, replace(derived, total_notes=(*derived.total_notes, *unknown))


def _place(campaign: Campaign, number: int) -> str:
    return f"{campaign.toml_path}, [[ratios]] number {number + 1}"


def _source_named(typed: str, sources: Sequence[str]) -> str:
    alike = (name for name in sources if key(name) == key(typed))
    return typed if typed in sources else next(alike, typed)


def _species_named(typed: str, species: Iterable[str]) -> str | None:
    return next((name for name in species if compounds_in(name) == compounds_in(typed)), None)


def _logged(
    ratio: Ratio, source: str | None, columns: pd.DataFrame, survey: Survey, place: str
) -> tuple[tuple[float, ...], str]:
    logged = [name.removesuffix(_GROUND) for name in columns if str(name).endswith(_GROUND)]
    names = [_species_named(name, logged) for name in (ratio.species, ratio.to)]
    if None in names:
        holds = f"The in-situ log has {', '.join(logged)}." if logged else "There is no in-situ log."
        raise SofError(
            f"{place} has no samples and no table, so it needs an in-situ log of both {ratio.species} and "
            f"{ratio.to}. {holds} Add samples = [...] with the mass ratios, or table = the laboratory's file."
        )
    fluxes = survey.fluxes[survey.fluxes["valid"]]
    transects = fluxes["transect"][fluxes["source"] == source] if source else fluxes["transect"]
    gas, to = (columns[f"{name}{_GROUND}"].to_numpy(dtype=float) for name in names)
    return in_situ_samples(gas, to, survey, transects), "in-situ log, one for each transect"
