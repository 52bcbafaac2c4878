"""Every file of a results folder except the manifest."""

from pathlib import Path

import pandas as pd

from sof.formats.table.csv_out import write_csv
from sof.report.content import ReportContent
from sof.report.exports.gis import write_column_layer, write_survey_layers
from sof.report.exports.kmz import write_kmz
from sof.report.exports.netcdf import write_netcdf
from sof.report.exports.workbook import write_workbook
from sof.report.ground.layout import GroundLayout, layout_of
from sof.report.map.data import map_data
from sof.report.map.leaflet import leaflet_map
from sof.report.page.sections import report_sections
from sof.report.templating import render, script_json


def write_outputs(content: ReportContent, out: Path) -> None:
    layout = layout_of(content)
    _write_tables(content, out)
    write_column_layer(content, out)
    write_survey_layers(content, layout, out)
    write_kmz(content, layout, out / "survey.kmz")
    write_netcdf(content, layout, out / "survey.nc")
    write_pages(content, layout, out)


def write_pages(content: ReportContent, layout: GroundLayout, out: Path) -> None:
    shared = {
        "content": content,
        "leaflet": leaflet_map(),
        "map_data": script_json(map_data(content, layout)),
    }
    with (out / "map.html").open("wb") as stream:
        render("map.html", stream, **shared)
    with (out / "report.html").open("wb") as stream:
        render("report.html", stream, **shared, **report_sections(content, layout))


def _write_tables(content: ReportContent, out: Path) -> None:
    survey, derived = content.survey, content.derived
    always = {
        "summary": survey.summary,
        "fluxes": survey.fluxes,
        "transects": survey.transects,
        "budget": survey.budget,
    }
    optional = {
        "source_shares": survey.shares,
        "area_sums": survey.sums,
        "comparisons": derived.comparisons,
        "ratios": derived.ratios,
        "tracer": survey.tracer,
        "located_sources": survey.located,
        "driving": survey.spans,
    }
    tables = always | {name: frame for name, frame in optional.items() if len(frame)}
    for name, frame in {"columns": content.columns, **tables}.items():
        write_csv(content.marked(frame), out / f"{name}.csv")
    sheets = tables | {"budget": survey.budget[survey.budget["scope"] == "summary"]}
    if content.review.decisions:
        decisions = pd.DataFrame(map(vars, content.review.decisions))
        times = {
            name: pd.to_datetime(decisions[name], utc=True) for name in ("start", "end", "made", "undone")
        }
        sheets["decisions"] = decisions.assign(**times)
    write_workbook(content, sheets, out / "survey.xlsx")
