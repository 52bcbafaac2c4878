"""A site and its areas together: the areas' sum, its check against the site, and one result for each."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sof.flux.options import SurveyOptions
from sof.flux.result.budget import combined
from sof.flux.result.summary import WHOLE_SURVEY, Mean, permit_kg_h, rounded, stated
from sof.flux.site.areas import Area, parts_of

SUM_OF_AREAS = "sum of areas"
INVERSION = "inversion"


def with_sums(
    means: Sequence[Mean], areas: Sequence[Area], options: SurveyOptions
) -> tuple[list[Mean], list[dict[str, Any]]]:
    """Return the means, and the checks of the sums. A site that too few passes saw whole gets its areas' sum."""
    alike: dict[tuple[str, str], list[Mean]] = {}
    for mean in means:
        alike.setdefault((mean.row["period"], mean.row["species"]), []).append(mean)
    checks = []
    for whole in sorted(areas, key=lambda area: -len(area.wholes)):
        for (period, _), some in alike.items():
            if not (pieces := _cover(parts_of(whole, areas), some)):
                continue
            total = _sum(whole, pieces, options)
            own = next((one for one in some if one.areas == (whole,)), None)
            if own and own.row["count"] and period == WHOLE_SURVEY:
                checks.append(_check(own, total))
            if not own or own.row["count"] < min(
                options.acceptance.min_transects_per_day, *(one.row["count"] for one in pieces)
            ):
                some[:] = [*(one for one in some if one is not own), total]
    return [mean for some in alike.values() for mean in some], checks


def summary_rows(
    means: Sequence[Mean],
    shares: Sequence[dict[str, Any]],
    areas: Sequence[Area],
    species: Sequence[str],
    options: SurveyOptions,
) -> list[dict[str, Any]]:
    """Return each site before its areas. An area that was only driven past gets its share of the site."""
    rows = {(one.row["source"], one.row["period"], one.row["species"]): one.row for one in means}
    for share in _shares_of_sites(shares, areas):
        key = share["source"], WHOLE_SURVEY, share["species"]
        own = rows.get(key, {"count": 0})
        if own["count"] < options.acceptance.min_transects_per_day and not own.get("boxed"):
            rows[key] = _from_share(share, rows[share["part_of"], WHOLE_SURVEY, share["species"]])
    listed = [area.name for area in areas]
    places = {area.name: [listed.index(name) for name in (*area.wholes[::-1], area.name)] for area in areas}
    sources = {
        one.row["source"]: [*places[one.areas[0].name], len(one.areas)] for one in means if one.areas
    } | places

    def order(key: tuple[str, str, str]) -> tuple[Any, ...]:
        return (
            key[0] not in places,
            sources.get(key[0], []),
            key[0],
            key[1] != WHOLE_SURVEY,
            key[1],
            species.index(key[2]),
        )

    return [rows[key] for key in sorted(rows, key=order)]


def _shares_of_sites(shares: Sequence[dict[str, Any]], areas: Sequence[Area]) -> Iterator[dict[str, Any]]:
    names = {area.name for area in areas}
    return (one for one in shares if one["separable"] and one["part_of"] and one["source"] in names)


def _cover(parts: Sequence[Area], means: Sequence[Mean]) -> list[Mean]:
    """Return results that hold every part once, the firmest first, or none if some part has no result."""
    left, pieces = set(parts), []
    for mean in sorted(means, key=lambda one: (not one.row["valid"], len(one.areas), -one.row["count"])):
        if mean.row["count"] and mean.areas and left.issuperset(mean.areas):
            left -= set(mean.areas)
            pieces.append(mean)
    return [] if left else pieces


def _sum(whole: Area, pieces: Sequence[Mean], options: SurveyOptions) -> Mean:
    rows = [one.row for one in pieces]
    weak = next((row for row in rows if not row["valid"]), None)
    row = {
        "period": rows[0]["period"],
        "species": rows[0]["species"],
        "start": min(row["start"] for row in rows),
        "end": max(row["end"] for row in rows),
        "count": sum(row["count"] for row in rows),
        "days": min(row["days"] for row in rows),
        "median_kg_h": np.nan,
        "method": SUM_OF_AREAS,
        "reason": f"{weak['source']}: {weak['reason']}" if weak else "",
        "permit_kg_h": permit_kg_h(whole.name, rows[0]["species"], options),
    }
    return Mean.of((whole,), combined([one.estimate for one in pieces]), row)


def _check(site: Mean, areas: Mean) -> dict[str, Any]:
    """The wind's and the spectroscopy's errors are in both, and so mostly cancel in the difference."""
    difference = combined([site.estimate, areas.estimate], [1, -1])
    gap_kg_h, uncertainty = float(difference.rate_kg_h[0]), float(difference.uncertainty_kg_h[0])
    site_kg_h, areas_kg_h = (rounded(one.row["mean_kg_h"], uncertainty) for one in (site, areas))
    verdict = "They agree within"
    if abs(gap_kg_h) > uncertainty:
        cause = "Gas may come from outside the areas, or the" if gap_kg_h > 0 else "The"
        verdict = f"{cause} emission may have changed between the passes: they differ by more than"
    return {
        "source": site.row["source"],
        "species": site.row["species"],
        "site_kg_h": site.row["mean_kg_h"],
        "areas_kg_h": areas.row["mean_kg_h"],
        "difference_kg_h": gap_kg_h,
        "uncertainty_kg_h": uncertainty,
        "agrees": abs(gap_kg_h) <= uncertainty,
        "statement": f"{site.row['species']}: the areas add up to {areas_kg_h} kg/h, and {site.row['source']} as a "
        f"whole gave {site_kg_h}. {verdict} the {rounded(uncertainty, uncertainty)} kg/h that their errors allow.",
    }


def _from_share(share: dict[str, Any], site: dict[str, Any]) -> dict[str, Any]:
    rate, uncertainty = share["rate_kg_h"], share["uncertainty_kg_h"]
    own = {
        "source": share["source"],
        "part_of": share["part_of"],
        "method": INVERSION,
        "mean_kg_h": rate,
        "median_kg_h": np.nan,
        "uncertainty_kg_h": uncertainty,
        "low_kg_h": rate - uncertainty,
        "high_kg_h": rate + uncertainty,
        "detection_limit_kg_h": max(uncertainty, rate + uncertainty if rate <= uncertainty else 0),
        "detected": rate > uncertainty,
        "reason": f"a modelled share of {site['source']}, since too few transects measured it alone",
        "permit_kg_h": share["permit_kg_h"],
    }
    return stated(site | own)
