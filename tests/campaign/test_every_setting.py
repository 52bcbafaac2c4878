"""No accepted setting is without effect and without a message.

Every key of the Settings model is typed into a campaign, with values made up from its type and limits, until
one changes what comes out or draws a message. A new setting that needs a particular value or company fails
here until it has a line in EXAMPLES.
"""

import copy
import dataclasses
import hashlib
import re
import tomllib
import typing
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pydantic import AwareDatetime, BaseModel, ValidationError

import sof
from sof.campaign.inputs.files import load_gps
from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.campaign.settings import Campaign, Settings
from sof.errors import SofError
from sof.flux.survey import analyse
from sof.parallel.workers import LocalWorkers
from sof.processing.export.plain_files import export
from sof.processing.process import campaign_columns
from sof.report import outputs
from tests.released.unpack import RELEASED, released_campaign


def at(second):
    return datetime.fromtimestamp(datetime(2026, 6, 15, 8, 10, tzinfo=UTC).timestamp() + second, UTC)


# How far processing has to go to show an effect. The first two stages are tried in each kind of campaign.
KINDS = ("recorded", "files", "table")
STAGES = {
    "inputs": ("spectra", "gps", "wind", "columns", "in_situ", "inputs", "recording", "devices"),
    "columns": ("species", "library", "instrument", "air", "windows", "quality", "periods", "new_references"),
    "survey": ("sources", "transects", "survey", "plume", "acceptance", "uncertainty", "tracer"),
}

SHOWN_ONLY_IN_THE_REPORT = ("sources.reported_kg_h",)
TESTED_ELSEWHERE = ("quality.max_zero_level",)  # these spectra are nowhere black

# What a table needs before another key can be tried in it.
TABLES = {
    "periods": {"start": at(-60), "end": at(600), "air": {"temperature_c": 0.0, "pressure_hpa": 900.0}},
    "devices.anemometer": {"port": "COM6"},
    "inputs.wind": {"file": "mast.csv"},
    "inputs.in_situ": {"file": "sniffer.csv", "lag_s": 1.0},
    "instrument": {"resolution_cm1": 0.5, "apodization": "boxcar"},
    "air": {"temperature_c": 20.0, "pressure_hpa": 1000.0},
    "windows": {"low_cm1": 920, "high_cm1": 980, "gases": ["ethene"]},
    "transects": {"start": at(5), "end": at(79), "reason": "listed"},
    "tracer": {"species": "ethene", "rate_kg_h": 55.0},
    "ratios": {"species": "benzene", "to": "ethene", "samples": [0.01, 0.02]},
    "earlier_surveys": {"name": "Last year", "results": "earlier.csv"},
    "report.sign_off": {"name": "The analyst"},
    "report.operations": {"start": at(20), "text": "Flaring"},
    "report.operations_log": {"file": "operations.csv"},
}

FILES = {
    "earlier.csv": "source,species,mean_kg_h,uncertainty_kg_h\nPlant,ethene,30,5\n",
    "operations.csv": "time,text\n2026-06-15T08:10:30Z,Flaring\n",
    "samples.csv": "benzene,ethene\n1,90\n2,150\n",
    "mast.csv": "time,speed_m_s,from_deg\n2026-06-15T08:09:00Z,4,320\n2026-06-15T08:12:00Z,5,321\n",
    "steady.csv": "time,speed_m_s,from_deg\n"
    + "".join(f"2026-06-15T08:{minute}:00Z,4,320\n" for minute in range(10, 17)),
    "gap-in-wind.csv": "time,speed_m_s,from_deg\n"
    + "".join(f"2026-06-15T08:{clock}Z,4,320\n" for clock in ("07:00", "07:01", "14:00", "14:01")),
    "lidar.csv": "time,height,speed_m_s,from_deg,availability\n"
    "2026-06-15T08:09:00Z,40,4,320,70\n2026-06-15T08:12:00Z,40,5,321,95\n",
    "unitless.csv": "time,latitude,longitude,speed,from_deg,ethene,doubt,flag\n"
    "2026-06-15T08:09:00Z,39.2,-2.6,4,320,1,1,a\n2026-06-15T08:12:00Z,39.3,-2.6,5,321,2,1,b\n",
    "ppm.csv": "time,latitude,longitude,ethene_ppm_m\n"
    "2026-06-15T08:09:00Z,39.2,-2.6,4\n2026-06-15T08:09:02Z,39.2,-2.6,5\n",
    "unclear.csv": "time;file;text;latitude;longitude;speed_m_s;from_deg;ethene_mg_m2;duration_s\n"
    "03/04/2026 10:00:01;a.spc;a;1,005;2,005;1,005;1,005;1,005;1,005\n"
    "03/04/2026 10:00:03;b.spc;b;1,005;2,006;1,005;1,005;1,005;1,005\n",
}
FILES["unclear-ppb.csv"] = FILES["unclear.csv"].replace("mg_m2", "ppb")
TIME_HINTS = {"time_zone": "Asia/Tokyo", "day_first": True, "decimal": "."}
TABLE_FILES = {
    "spectra": "inputs.spectra",
    "gps": "inputs.gps",
    "wind": "inputs.wind.file",
    "inputs.wind": "inputs.wind.file",
    "columns": "inputs.columns.file",
    "inputs.columns": "inputs.columns.file",
    "in_situ": "inputs.in_situ.file",
    "inputs.in_situ": "inputs.in_situ.file",
    "report.operations_log": "report.operations_log.file",
}
LOW_MAST = {"inputs.wind.height_m": 3.0}
PLUME_LIMITS = {"start": at(5), "end": at(79), "plume_start": at(20), "plume_end": at(68)}
SAMPLES = {"ratios": [{"species": "benzene", "to": "ethene", "table": "samples.csv", "unit": "ppb"}]}
UPWIND = [{"start": at(5), "end": at(79)}, {"start": at(205), "end": at(279), "role": "upwind"}]

# A setting's value (None for a made-up one), and the other settings without which it has nothing to act on.
EXAMPLES = {
    **{
        f"{table}.{key}": (
            value,
            {file: "unclear-ppb.csv" if "in_situ" in table else "unclear.csv"}
            | {f"{table}.{other}": TIME_HINTS[other] for other in ("time_zone", "day_first") if other != key},
        )
        for table, file in TABLE_FILES.items()
        for key, value in TIME_HINTS.items()
    },
    **{
        f"{table}.{key}": example
        for table in ("wind", "inputs.wind")
        for key, example in {
            "unit": ("knots", {"inputs.wind.file": "unitless.csv"}),
            "height_unit": ("ft", {"inputs.wind.file": "lidar.csv"}),
            "position": ([39.0, -2.0], {}),
            "min_availability_percent": (
                80.0,
                {"inputs.wind.file": "lidar.csv", f"{table}.height_unit": "m"},
            ),
            "missing": ([4.0], {"inputs.wind.file": "mast.csv"}),
        }.items()
    },
    **{
        f"{table}.{key}": example
        for table in ("columns", "inputs.columns")
        for key, example in {
            "unit": ("mg/m2", {"inputs.columns.file": "unitless.csv"}),
            "gas_columns": ({"ethene": "nonesuch"}, {}),
            "error_columns": ({"ethene": "nonesuch"}, {}),
            "good_quality": (["shade; GPS gap"], {}),
            "temperature_c": (None, {"inputs.columns.file": "ppm.csv"}),
            "pressure_hpa": (None, {"inputs.columns.file": "ppm.csv"}),
            "duration_s": (None, {f"{table}.stamp": "start"}),
        }.items()
    },
    **{
        f"{table}.{key}": example
        for table in ("in_situ", "inputs.in_situ")
        for key, example in {
            "unit": ("ppb", {"inputs.in_situ.file": "unitless.csv"}),
            "gas_columns": ({"ethene": "nonesuch"}, {}),
        }.items()
    },
    "air.temperature_c": (None, {"inputs.columns.file": "ppm.csv"}),
    "air.pressure_hpa": (None, {"inputs.columns.file": "ppm.csv"}),
    "instrument.apodization": ("triangular", {}),
    "instrument.name": (None, {"instrument.line_shape": "line_shape.json"}),
    "periods.instrument.apodization": ("triangular", {}),
    "periods.instrument.name": (None, {"periods.instrument.line_shape": "line_shape.json"}),
    "windows.low_cm1": (930.0, {}),
    "windows.high_cm1": (970.0, {}),
    "quality.max_residual_ratio": (1.001, {}),
    "quality.max_gps_gap_s": (0.001, {"inputs.gps": "recorded/gps.csv"}),
    "sources.radius_m": (600.0, {}),
    "sources.part_of": (
        "Site",
        {
            "sources": [
                {"name": name, "latitude": 39.2, "longitude": -2.6, "radius_m": 50}
                for name in ("Plant", "Site")
            ]
        },
    ),
    "transects.source": (
        "Far",
        {
            "sources": [
                {"name": "Plant", "latitude": 39.2, "longitude": -2.6},
                {"name": "Far", "latitude": 39.3, "longitude": -2.6},
            ]
        },
    ),
    "transects.plume_start": (at(35), {"transects": [PLUME_LIMITS]}),
    "transects.plume_end": (at(55), {"transects": [PLUME_LIMITS]}),
    "survey.max_wind_gap_s": (None, {"inputs.wind.file": "gap-in-wind.csv"}),
    "survey.max_upwind_age_s": (
        1.0,
        {"inputs.columns.file": "twice.csv", "inputs.wind.file": "steady.csv", "transects": UPWIND},
    ),
    "plume.wind_law": (None, LOW_MAST),
    "plume.roughness_m": (None, LOW_MAST),
    "plume.exponent": (None, LOW_MAST | {"plume.wind_law": "power"}),
    "uncertainty.wind_shear_percent": (None, LOW_MAST),
    "uncertainty.plume_depth_percent": (None, LOW_MAST),
    "acceptance.max_wind_m_s": (2.0, {}),
    "acceptance.max_gap_percent": (
        0.001,
        {"inputs.columns.file": "gap.csv", "acceptance.max_missing_percent": 99.0},
    ),
    "acceptance.max_missing_percent": (
        0.001,
        {"inputs.columns.file": "gap.csv", "acceptance.max_gap_percent": 99.0},
    ),
    "acceptance.min_days": (1, {"acceptance.min_transects": 1, "acceptance.min_transects_per_day": 1}),
    "ratios.table": (None, SAMPLES),
    "ratios.unit": ("ug/m3", SAMPLES),
    "report.time_zone": ("Asia/Tokyo", {}),
    "report.tiles": (["street"], {}),
    "report.tiles_credit": (None, {"report.tiles": ["http://127.0.0.1/{z}/{x}/{y}.png"]}),
}

# These act while recording, and the tests of the vehicle show how. Here, the code must at least read them.
WHILE_RECORDING = re.compile(
    r"devices\.(?!anemometer\.(offset_deg|height_m))|page\.|simulated_vehicle\.|recording\.(mirror|low_disk_gb)"
)


def parts_of(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from parts_of(argument)


def every_setting(model=Settings, above=()):
    """Yield each key's path, as pairs of a name and whether it holds a list of tables, and its field."""
    for name, field in model.model_fields.items():
        kinds = list(parts_of(field.annotation))
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if inner:
            is_list = any(typing.get_origin(kind) is tuple for kind in kinds)
            yield from every_setting(inner[0], (*above, (name, is_list)))
        else:
            yield (*above, (name, False)), field


SETTINGS = {".".join(name for name, _ in path): (path, field) for path, field in every_setting()}


def made_up_values(field):
    kinds = list(parts_of(field.annotation))
    origins = [typing.get_origin(kind) for kind in kinds]
    values = [value for kind in kinds if typing.get_origin(kind) is typing.Literal for value in kind.__args__]
    values += [True, False] * (bool in kinds) + [at(45), at(70), at(10)] * (AwareDatetime in kinds)
    values += [date(2001, 2, 3)] * (date in kinds) + [2, 9] * (int in kinds)
    values += [7.0, 0.9, 0.001, 60.0, 89.0, 700.0, 1e5] * (float in kinds)
    if dict in origins:
        return [{"ethene": value} for value in values]
    values += ["nonesuch"] * (str in kinds)
    return [[value] for value in values] if tuple in origins else values


def with_setting(typed, name, value=None):
    """Return the settings with this one typed in or, without a value, only the tables that lead to it."""
    typed = table = copy.deepcopy(typed)
    *tables, (key, _) = SETTINGS[name][0]
    for depth, (part, is_list) in enumerate(tables):
        needed = copy.deepcopy(TABLES.get(".".join(name.split(".")[: depth + 1]), {}))
        table = table.setdefault(part, [needed] if is_list else needed)
        table = table[0] if is_list else table
    if value is not None:
        table[key] = value
    return typed


def digest(value):
    """Describe a result in full, but for any settings that it merely carries along."""
    if isinstance(value, BaseModel | Campaign):
        return ""
    if isinstance(value, pd.DataFrame):
        return value.to_csv() + repr(value.attrs.get("position"))
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if dataclasses.is_dataclass(value):
        return digest([getattr(value, field.name) for field in dataclasses.fields(value)])
    if isinstance(value, dict):
        return digest(list(value.items()))
    if isinstance(value, list | tuple):
        return f"[{','.join(map(digest, value))}]"
    return re.sub(r" at 0x\w+", "", repr(value))


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.typed = tomllib.loads((folder / "campaign.toml").read_text(encoding="utf-8"))
        self.typed.pop("simulated_vehicle", None)
        self.typed.pop("transects", None)
        self._outcomes = {}

    def outcome(self, typed, stage):
        text = tomli_w.dumps(typed)
        if (text, stage) not in self._outcomes:
            (self.folder / "campaign.toml").write_text(text, encoding="utf-8")
            try:
                self._outcomes[text, stage] = digest(self._run(stage))
            except SofError as error:
                self._outcomes[text, stage] = f"Error: {error}"
        return self._outcomes[text, stage]

    def _run(self, stage):
        if stage == "report":
            sof.process(self.folder, drift="offset")
            return [path.read_bytes() for path in sorted((self.folder / "results").glob("*.html"))]
        measured = gather_measurements(load_campaign(self.folder))
        shown = [measured.entries, measured.tables, measured.winds, measured.in_situ, measured.warnings]
        if stage == "inputs":
            gps = load_gps(measured.campaign) if measured.campaign.settings.inputs.gps else pd.DataFrame()
            return [*shown, measured.recorded_gps, gps, gps.attrs.get("warnings")]
        columns = campaign_columns(measured, (), "offset", LocalWorkers(1), lambda *_: None)
        shown += [columns.table, columns.notes]
        if stage == "survey":
            shown.append(
                analyse(
                    columns.table, columns.species, measured.winds, measured.campaign.settings, quick=True
                )
            )
        return shown


@pytest.fixture(scope="module")
def benches(tmp_path_factory):
    root = tmp_path_factory.mktemp("settings")
    recorded = released_campaign(root / "recorded")
    for name in ("files", "table"):
        export(load_campaign(recorded), root / name)
    found = {name: Bench(root / name) for name in KINDS}
    table = found["table"]
    columns = sof.process(recorded, drift="offset", out=root / "results").columns
    kept = ["time", "latitude", "longitude", "sun_elevation_deg", "sun_azimuth_deg", "quality"]
    columns = columns[[*kept, "ethene_mg_m2", "ethene_err_mg_m2"]]
    for name, frame in {
        "columns.csv": columns,
        "gap.csv": columns.assign(quality=columns["quality"].mask(columns.index == 20, "shade")),
        "sniffer.csv": columns[["time"]].assign(ethene_ppb=columns["ethene_mg_m2"] + 2),
        "twice.csv": pd.concat([columns, columns.assign(time=columns["time"] + pd.Timedelta(seconds=200))]),
    }.items():
        frame.to_csv(table.folder / name, index=False)
    inputs = {"columns": [{"file": "columns.csv"}], "wind": table.typed["inputs"]["wind"]}
    table.typed = {"species": ["ethene"], "sources": table.typed["sources"], "inputs": inputs}
    line_shape = (RELEASED / "calibration" / "line_shape.json").read_text(encoding="utf-8")
    for bench in found.values():
        for name, text in (FILES | {"line_shape.json": line_shape}).items():
            (bench.folder / name).write_text(text, encoding="utf-8")
    return found


@pytest.fixture
def pages_only(monkeypatch):
    """The report lists the settings, which is no effect. Its other files only take time."""
    write_pages = outputs.write_pages
    monkeypatch.setattr(
        outputs,
        "write_pages",
        lambda content, *others: write_pages(dataclasses.replace(content, settings={}), *others),
    )
    for name in ("write_column_layer", "write_survey_layers", "write_kmz", "write_netcdf", "write_workbook"):
        monkeypatch.setattr(outputs, name, lambda *_: None)


def is_accepted(typed):
    try:
        Settings.model_validate(typed)
    except ValidationError:
        return False
    return True


def acts(bench, name, stage):
    """Try it in the company that its example gives, and alone where that doesn't suit this kind of campaign."""
    value, company = EXAMPLES.get(name, (None, {}))
    return any(acts_in(bench, name, stage, value, each) for each in ([company, {}] if company else [{}]))


def acts_in(bench, name, stage, value, company):
    base = with_setting(bench.typed, name)
    for other, its_value in company.items():
        base = with_setting(base, other, its_value) if other in SETTINGS else base | {other: its_value}
    before = bench.outcome(base, stage)
    assert company or not before.startswith("Error"), before
    values = made_up_values(SETTINGS[name][1]) if value is None else [value]
    tries = filter(is_accepted, (with_setting(base, name, value) for value in values))
    said_to_be_unused = re.compile(
        rf"\b({'|'.join(name.split('.'))})\b[\w, ]*( under \S+)? ha(s|ve) no effect"
    )
    outcomes = (bench.outcome(typed, stage) for typed in tries)
    return any(after != before or said_to_be_unused.search(after) for after in outcomes)


@pytest.mark.parametrize(
    "name", [name for name in SETTINGS if not WHILE_RECORDING.match(name) and name not in TESTED_ELSEWHERE]
)
def test_a_setting_has_an_effect_or_draws_a_message(benches, pages_only, name):
    stage = next((stage for stage, tables in STAGES.items() if name.split(".")[0] in tables), "report")
    stage = "report" if name in SHOWN_ONLY_IN_THE_REPORT else stage
    kinds = KINDS if stage in ("inputs", "columns") and not re.match(r"inputs\.\w+\.", name) else ("table",)
    assert [kind for kind in kinds if not acts(benches[kind], name, stage)] == []


def test_the_recorder_reads_each_of_its_own_settings():
    package = Path(sof.__file__).parent
    paths = [
        path
        for part in ("vehicle", "simulation", "campaign/inputs")
        for path in (package / part).rglob("*.py")
    ]
    code = "".join(path.read_text(encoding="utf-8") for path in paths)
    keys = {name: name.rpartition(".")[2] for name in SETTINGS if WHILE_RECORDING.match(name)}
    assert [name for name, key in keys.items() if not re.search(rf"\.{key}\b", code)] == []


@pytest.mark.parametrize("name", TESTED_ELSEWHERE)
def test_another_test_sets_what_this_drive_cannot_show(name):
    others = set(Path(__file__).parents[1].rglob("test_*.py")) - {Path(__file__)}
    assert any(name.rpartition(".")[2] in path.read_text(encoding="utf-8") for path in others)


def test_every_example_is_of_a_setting():
    assert EXAMPLES.keys() <= SETTINGS.keys()
