import sqlite3
from contextlib import closing

import pytest

from sof.campaign.inputs.recorded import read_store
from sof.campaign.load import load_campaign
from sof.store.lock import recording_lock
from sof.store.rows import ScanRow
from sof.store.writer import StoreWriter
from tests.released.unpack import SPECTRA, released_campaign
from tests.store.campaigns import DAY_1, edit, other_drive, process, record_on, same_fluxes
from tests.store.contents import PAGE, overwrite, page_holding, rows_by_sqlite


@pytest.fixture
def folder(tmp_path):
    return released_campaign(tmp_path / "调查 #1")


def spoil(folder, data):
    overwrite(folder / "run.sqlite", page_holding(folder / "run.sqlite", data), bytes(PAGE))


def spoil_a_spectrum(folder):
    raw = read_store(load_campaign(folder)).entries[4].source.raw()
    overwrite(folder / "run.sqlite", (folder / "run.sqlite").read_bytes().index(raw[1500:1540]), b"?")


def test_check_passes_a_sound_store_and_names_a_changed_spectrum(sof, folder):
    outcome = sof("store", "check", folder)
    assert outcome.code == 0 and f"spectra: {SPECTRA}" in outcome.out
    spoil_a_spectrum(folder)
    outcome = sof("store", "check", folder)
    assert outcome.code == 2 and "000005_sun_00005.spc" in outcome.out and "salvage" in outcome.err


def test_a_bad_page_of_the_raw_log_changes_no_flux(sof, folder, tmp_path):
    sound = process(folder)
    spoil(folder, b"$WIMWV")
    damaged = (folder / "run.sqlite").read_bytes()
    results = process(folder)
    same_fluxes(results, sound)
    assert any("is damaged" in note and "raw logs" in note for note in results.notes)
    assert sof("verify", folder).code == 0
    assert sof("store", "check", folder).code == 2

    assert sof("store", "salvage", folder, tmp_path / "new").code == 0
    assert (folder / "run.sqlite").read_bytes() == damaged
    assert sof("store", "check", tmp_path / "new").code == 0
    salvaged = process(tmp_path / "new")
    same_fluxes(salvaged, sound)
    assert any("was salvaged" in note for note in salvaged.notes)
    assert "has a run store already" in sof("store", "salvage", folder, tmp_path / "new").err


def test_a_backup_is_a_campaign_whose_results_still_verify(sof, folder, tmp_path):
    (folder / "mast.csv").write_text("kept", encoding="utf-8")
    process(folder)
    assert sof("store", "backup", folder, tmp_path / "usb").code == 0
    assert rows_by_sqlite(tmp_path / "usb" / "run.sqlite") == rows_by_sqlite(folder / "run.sqlite")
    assert (tmp_path / "usb" / "mast.csv").read_text(encoding="utf-8") == "kept"
    assert sof("verify", tmp_path / "usb").code == 0


def test_a_backup_can_be_made_while_recording_and_over_the_last(sof, folder, tmp_path):
    assert sof("store", "backup", folder, tmp_path / "usb").code == 0
    with (
        recording_lock(folder),
        closing(StoreWriter(folder / "run.sqlite", "", 0.0, simulated=True)) as writer,
    ):
        writer.write([ScanRow(1.0, 2e9, 2.0, "sun", b"new")])
        outcome = sof("store", "backup", folder, tmp_path / "usb")
        assert outcome.code == 0 and "still going on" in outcome.err
        assert rows_by_sqlite(tmp_path / "usb" / "run.sqlite") == rows_by_sqlite(folder / "run.sqlite")


def test_a_backup_never_replaces_one_that_holds_more(sof, folder, tmp_path):
    sof("store", "backup", folder, tmp_path / "usb")
    good = (tmp_path / "usb" / "run.sqlite").read_bytes()
    spoil_a_spectrum(folder)
    for source in (folder, other_drive(tmp_path / "other", 5)):
        outcome = sof("store", "backup", source, tmp_path / "usb")
        assert outcome.code == 2 and "left as it is" in outcome.err
    assert (tmp_path / "usb" / "run.sqlite").read_bytes() == good
    stored = read_store(load_campaign(edit(folder, add='[recording]\nstores = "../usb"')))
    assert len({entry.source.raw() for entry in stored.entries}) == SPECTRA


@pytest.mark.parametrize("command", ["backup", "salvage", "export"])
def test_the_campaign_itself_and_a_file_are_no_target(sof, folder, command):
    before = (folder / "run.sqlite").read_bytes()
    for target in (folder, folder.parent, folder / "campaign.toml"):
        assert sof("store", command, folder, target).code == 2
    assert (folder / "run.sqlite").read_bytes() == before


def test_a_copy_elsewhere_still_finds_what_lay_beside_the_campaign(sof, folder, tmp_path):
    other_drive(tmp_path / "day-2", 86400)
    edit(folder, add="[recording]\nstores = ['..\\day-2']")
    assert sof("store", "backup", folder, tmp_path / "far" / "away").code == 0
    assert len(read_store(load_campaign(tmp_path / "far" / "away")).entries) == 2 * SPECTRA


def test_an_export_gives_the_same_fluxes_with_two_days_and_corrections(sof, folder, tmp_path):
    record_on(folder, other_drive(tmp_path / "day-2", 86400, "pressure_hpa = 990.0", "pressure_hpa = 700.0"))
    correction = "spectra.clock_offset_s = 0.7\nanemometer = { offset_deg = 4, height_m = 3 }"
    edit(folder, add=f"[[periods]]\n{DAY_1}{correction}")
    target = tmp_path / "files"
    assert sof("store", "export", folder, target).code == 0
    assert not list(target.rglob("*.sqlite"))
    same_fluxes(process(target), process(folder))

    for entry in read_store(load_campaign(folder)).entries:
        assert (target / "recorded" / "spectra" / entry.name).read_bytes() == entry.source.raw()
    with closing(sqlite3.connect(folder / "run.sqlite")) as store:
        nmea = b"".join(
            raw for (raw,) in store.execute("SELECT raw FROM lines WHERE device = 'gps' ORDER BY id")
        )
    assert (target / "recorded" / "logs" / "gps.log").read_bytes() == nmea
    assert "火炬" in (target / "recorded" / "logs" / "events.csv").read_text(encoding="utf-8")
    assert "Give a new folder" in sof("store", "export", folder, target).err


def test_an_export_of_a_damaged_store_keeps_every_name_inside_its_folder(sof, folder, tmp_path):
    with closing(StoreWriter(folder / "run.sqlite", "", 0.0, simulated=True)) as writer:
        writer.write([ScanRow(1.0, None, 2.0, "/../../out:side?", b"new")])
    overwrite(folder / "run.sqlite", 0, bytes(PAGE))
    assert sof("store", "export", folder, tmp_path / "files").code == 0
    assert len(list((tmp_path / "files" / "recorded" / "spectra").iterdir())) == SPECTRA + 1
    assert process(tmp_path / "files").fluxes["valid"].all()


def test_processing_says_that_a_wrong_checksum_is_damage_even_with_earlier_results(sof, folder):
    process(folder)
    spoil_a_spectrum(folder)
    outcome = sof("process", folder, "--drift", "offset")
    assert outcome.code == 0 and "is damaged" in outcome.err and "`sof store check`" in outcome.err
    assert folder.name not in (folder / "results" / "columns.csv").read_text(encoding="utf-8")


def test_salvage_takes_a_lost_campaign_toml_from_the_store(sof, folder, tmp_path):
    sound = process(folder)
    (folder / "campaign.toml").write_bytes(bytes(300))
    assert "the run store holds a copy" in sof("store", "salvage", folder, tmp_path / "new").err
    (folder / "campaign.toml").unlink()
    assert "has no campaign.toml" in sof("store", "check", folder).out
    outcome = sof("store", "salvage", folder, tmp_path / "new")
    assert outcome.code == 0 and "Edits made since then" in outcome.err
    assert not (folder / "campaign.toml").exists()
    same_fluxes(process(tmp_path / "new"), sound)


def test_a_store_that_lost_every_time_and_its_export_both_blame_the_damage(sof, folder, tmp_path):
    sound = (folder / "run.sqlite").read_bytes()
    (folder / "run.sqlite").write_bytes(sound[: len(sound) * 2 // 3])
    assert "run.sqlite is damaged" in sof("process", folder).err
    assert sof("store", "export", folder, tmp_path / "files").code == 0
    outcome = sof("process", tmp_path / "files")
    assert outcome.code == 2 and "lost to damage" in outcome.err and "time_format" not in outcome.err


def test_a_copy_whose_spectra_were_all_in_the_log_says_so(sof, folder, tmp_path):
    (folder / "run.sqlite").unlink()
    copy = released_campaign(tmp_path / "copy")
    with closing(StoreWriter(folder / "run.sqlite", "", 0.0, simulated=True)) as writer:
        writer.write([ScanRow(1.0, None, 2.0, "first", b"new")])
        (copy / "run.sqlite").write_bytes((folder / "run.sqlite").read_bytes())
    outcome = sof("process", copy)
    assert outcome.code == 2 and "may lack its newest rows" in outcome.err
