"""Giving each source the outline that campaign.toml names for it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import shapely

from sof.campaign.paths import campaign_path
from sof.campaign.settings import Campaign
from sof.errors import SofError, did_you_mean
from sof.flux.options import Source
from sof.formats.outlines import Feature, files_of, read_features
from sof.formats.reading import listed

_NAME_KEYS = ("name", "title", "label", "naam", "nom", "nombre", "名称")
# A path drawn round an area seldom ends exactly where it began.
_CLOSED_SHARE = 0.05


def with_outlines(campaign: Campaign) -> Campaign:
    read = cache(read_features)
    sources = []
    for source in campaign.settings.sources:
        if source.outline:
            path = campaign_path(campaign, source.outline)
            if not path.is_file():
                raise SofError(
                    f'{campaign.toml_path}: the outline of "{source.name}" is {path}, and there is no such file. '
                    "Correct its name under [[sources]]."
                )
            source = _outlined(source, _named(source.name, read(path), path), path)
        sources.append(source)
    return replace(campaign, settings=campaign.settings.model_copy(update={"sources": tuple(sources)}))


def outline_files(campaign: Campaign) -> list[Path]:
    paths = {campaign_path(campaign, one.outline): None for one in campaign.settings.sources if one.outline}
    return [file for path in paths for file in files_of(path)]


def _named(name: str, features: Sequence[Feature], path: Path) -> list[Feature]:
    """Match on a property that is called a name, or failing that on any."""

    def names(feature: Feature, any_key: bool) -> list[str]:
        return [text for key, text in feature.properties.items() if any_key or key.casefold() in _NAME_KEYS]

    def folded(text: str) -> str:
        return " ".join(text.casefold().split())

    has_names = any(names(one, False) for one in features)
    if found := [one for one in features if folded(name) in map(folded, names(one, not has_names))]:
        return found
    if len(features) == 1:
        return list(features)
    known = list(dict.fromkeys(text for one in features for text in names(one, not has_names)))
    raise SofError(
        f'{path} has {len(features)} features, and none is named "{name}".{did_you_mean(name, known)} '
        f"Give the source and its feature the same name. The file has: {listed(known) or 'no names'}."
    )


def _outlined(source: Source, features: Sequence[Feature], path: Path) -> Source:
    parts = shapely.get_parts(shapely.get_parts([one.geometry for one in features]))
    borders = [part.exterior if part.geom_type == "Polygon" else part for part in parts]
    corners = [shapely.get_coordinates(border)[:, ::-1] for border in borders]
    rings = [
        ring[:-1] if border.is_closed else ring
        for ring, border in zip(corners, borders, strict=True)
        if len(ring) > 3 and abs(complex(*(ring[0] - ring[-1]))) <= _CLOSED_SHARE * border.length
    ]
    if rings:
        return source.with_rings(rings)
    if len(corners) == 1 and len(corners[0]) == 1:
        latitude, longitude = corners[0][0].tolist()
        return source.model_copy(update={"latitude": latitude, "longitude": longitude})
    raise SofError(f'{path}: "{source.name}" encloses no ground. Draw it as a polygon, or as one point.')
