"""Every file of a results folder except the manifest, in three parts that can be written side by side.

Each part imports only what it needs, since it may be all that its process does.
"""

import importlib
from pathlib import Path

from sof.formats.table.csv_out import write_csv
from sof.report.content import ColumnContent, ReportContent
from sof.report.map.leaflet import leaflet_map


def prepare_pages() -> None:
    """Load now the code and the templates that the pages will need."""
    from sof.report.templating import compile_templates

    for module in ("sof.report.map.data", "sof.report.page.sections"):
        importlib.import_module(module)
    compile_templates("map.html", "page.html", "parts.html", "report")


def write_column_files(content: ColumnContent, out: Path) -> None:
    """These need no survey, so they can be written while it is analysed."""
    from sof.report.exports.gis import write_column_layer

    write_csv(content.marked(content.columns), out / "columns.csv")
    write_column_layer(content, out)


def write_survey_files(content: ReportContent, out: Path) -> None:
    """Call after `write_column_files`, which begins the GeoPackage."""
    from sof.report.exports.gis import write_survey_layers
    from sof.report.exports.kmz import write_kmz
    from sof.report.exports.netcdf import write_netcdf
    from sof.report.ground.layout import layout_of

    _write_tables(content, out)
    layout = layout_of(content)
    write_survey_layers(content, layout, out)
    write_kmz(content, layout, out / "survey.kmz")
    write_netcdf(content, layout, out / "survey.nc")


def write_pages(content: ReportContent, out: Path) -> None:
    from sof.report.ground.layout import layout_of
    from sof.report.map.data import map_data
    from sof.report.page.sections import report_sections
    from sof.report.templating import render, script_json

    layout = layout_of(content)
    shared = {
        "content": content,
        "leaflet": leaflet_map(),
        "map_data": script_json(map_data(content, layout)),
    }
    with (out / "map.html").open("wb") as stream:
        render("map.html", stream, **shared)
    with (out / "report.html").open("wb") as stream:
        render("report.html", stream, **shared, **report_sections(content, layout))


def write_outputs(content: ReportContent, out: Path) -> None:
    write_column_files(content, out)
    write_survey_files(content, out)
    write_pages(content, out)


def _write_tables(content: ReportContent, out: Path) -> None:
    survey = content.survey
    tables = {
        "fluxes": survey.fluxes,
        "summary": survey.summary,
        "transects": survey.transects,
        "budget": survey.budget,
    }
    optional = {"tracer": survey.tracer, "located_sources": survey.located, "source_shares": survey.shares}
    for name, frame in (tables | {name: frame for name, frame in optional.items() if len(frame)}).items():
        write_csv(content.marked(frame), out / f"{name}.csv")
