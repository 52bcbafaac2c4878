"""The released campaign, as another day or another van would have recorded it."""

import hashlib
import sqlite3
from contextlib import closing

import pandas as pd

import sof
from sof.store.schema import TABLES
from tests.released.unpack import released_campaign

DAY_1 = "start = 2026-06-15T00:00:00Z\nend = 2026-06-16T00:00:00Z\n"


def edit(folder, old="", new="", add=""):
    path = folder / "campaign.toml"
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(f"{text.replace(old, new)}\n{add}\n", encoding="utf-8")
    return folder


def other_drive(folder, later_s, old="", new="", north_deg=0.0):
    """The same crossing `later_s` later, in files of its own, recorded with `old` replaced by `new`."""
    text = (edit(released_campaign(folder), old, new) / "campaign.toml").read_text(encoding="utf-8")
    with closing(sqlite3.connect(folder / "run.sqlite")) as store, store:
        store.execute("UPDATE sessions SET laptop_s = laptop_s + ? + 1, settings = ?", (later_s, text))
        store.execute("UPDATE fixes SET latitude = latitude + ?", (north_deg,))
        for table in TABLES.keys() - {"sessions", "spectrum_files"}:
            store.execute(f"UPDATE {table} SET time_s = time_s + ?", (later_s,))
        for number, raw in store.execute("SELECT * FROM spectrum_files").fetchall():
            own = raw[:210] + b"%08d" % later_s + raw[218:]  # the unused end of the comment
            store.execute("UPDATE spectrum_files SET raw = ? WHERE id = ?", (own, number))
            store.execute(
                "UPDATE spectra SET sha256 = ? WHERE id = ?", (hashlib.sha256(own).hexdigest(), number)
            )
    return folder


def record_on(folder, other):
    """Add another folder's drive to this one's store, as its next session."""
    with closing(sqlite3.connect(folder / "run.sqlite")) as store, store:
        store.execute("ATTACH ? AS other", (str(other / "run.sqlite"),))
        for table in TABLES:
            names = [column[1] for column in store.execute(f"PRAGMA table_info({table})")][1:]
            values = ", ".join("2" if name == "session" else name for name in names)
            store.execute(f"INSERT INTO main.{table} SELECT NULL, {values} FROM other.{table} ORDER BY id")
    (folder / "campaign.toml").write_bytes((other / "campaign.toml").read_bytes())
    return folder


def process(folder):
    return sof.process(folder, drift="offset")


def same_fluxes(one, other):
    kept = ["start", "end", "flux_kg_h", "uncertainty_kg_h", "valid"]
    assert one.fluxes["valid"].all() and len(one.fluxes)
    pd.testing.assert_frame_equal(one.fluxes[kept], other.fluxes[kept], rtol=1e-5)
