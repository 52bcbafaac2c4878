from sof.store.lock import recording_lock
from sof.vehicle.doctor import trial
from tests.released.unpack import released_campaign
from tests.store.contents import PAGE, overwrite, page_holding
from tests.vehicle.recording.running import plain_campaign, plain_devices


def grades(outcome):
    return {line.split()[1]: line.split()[0] for line in outcome.out.splitlines()}


def test_a_simulated_vehicle_is_ready_and_nothing_is_stored(sof, tmp_path):
    sof("init", tmp_path, "--simulated")
    toml = tmp_path / "campaign.toml"
    text = toml.read_text(encoding="utf-8").replace("speed = 1 ", "speed = 5 ")
    toml.write_text(text + "[recording]\nlow_disk_gb = 0\n", encoding="utf-8")
    outcome = sof("doctor", tmp_path)
    assert outcome.code == 0
    for subject in ("gps", "compass", "anemometer", "tracker", "spectrometer", "clock", "sun", "library"):
        assert grades(outcome)[subject] == "ok"
    assert not (tmp_path / "run.sqlite").exists()


def test_each_fault_of_a_vehicle_is_named(sof, tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "HOPELESS_AFTER_S", 2.5)
    with plain_devices(plain_campaign(tmp_path / "stand-ins"), speed=1) as (devices, _):
        devices.fault("compass", "unplugged")
        (tmp_path / "campaign.toml").write_text(
            f"""
            species = ["SO2"]
            instrument = {{resolution_cm1 = 0.5, apodization = "boxcar"}}
            air = {{temperature_c = 20, pressure_hpa = 800}}
            recording.low_disk_gb = 1e9
            devices.gps.port = "{devices.settings.gps.port}"
            devices.compass.port = "{devices.settings.compass.port}"
            devices.spectrometer = {{driver = "folder", folder = "stand-ins/files", scan_s = 0.1}}
            """,
            encoding="utf-8",
        )
        outcome = sof("doctor", tmp_path)
    assert outcome.code == 2 and "Not ready" in outcome.err
    assert grades(outcome) == {
        "gps": "ok",
        **dict.fromkeys(("compass", "spectrometer", "disk", "library"), "FAILED"),
        **dict.fromkeys(("ports", "clock", "sun", "wind", "air"), "warning"),
    }


def test_beside_a_recorder_it_is_refused_and_blames_nothing(sof, tmp_path):
    sof("init", tmp_path, "--simulated")
    with recording_lock(tmp_path):
        outcome = sof("doctor", tmp_path)
    assert (outcome.code, outcome.out) == (2, "") and "already running" in outcome.err


def test_a_blank_campaign_is_told_all_that_it_lacks(sof, tmp_path):
    sof("init", tmp_path)
    outcome = sof("doctor", tmp_path)
    assert outcome.code == 2 and "[devices.gps]" in outcome.out and "sof library fetch" in outcome.out


def test_a_damaged_store_and_an_absent_mirror_are_not_ready(sof, tmp_path):
    folder = released_campaign(tmp_path / "campaign")
    (folder / "campaign.toml").write_text('recording.mirror = "../usb/survey"', encoding="utf-8")
    assert [grades(sof("doctor", folder))[subject] for subject in ("store", "mirror")] == ["ok", "FAILED"]
    (tmp_path / "usb").mkdir()
    overwrite(folder / "run.sqlite", page_holding(folder / "run.sqlite", b"$WIMWV"), bytes(PAGE))
    outcome = sof("doctor", folder)
    assert [grades(outcome)[subject] for subject in ("store", "mirror")] == ["FAILED", "warning"]
    assert "sof store salvage" in outcome.out and "same disk" in outcome.out


def test_a_wind_file_that_cannot_be_read_is_found_before_the_drive(sof, tmp_path):
    (tmp_path / "campaign.toml").write_text('inputs.wind = "mast.csv"', encoding="utf-8")
    (tmp_path / "mast.csv").write_text("time,speed_m_s,from_deg\n03/04/2026 10:00,4,320\n", encoding="utf-8")
    lines = [line for line in sof("doctor", tmp_path).out.splitlines() if "mast.csv" in line]
    assert [line.split()[0] for line in lines] == ["FAILED"]
