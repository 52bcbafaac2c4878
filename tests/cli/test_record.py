import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import httpx
import pandas as pd
import pytest

from sof.library.built_in.practice import practice_library
from sof.simulation.scene import Scene
from tests.vehicle.polling import until
from tests.vehicle.recording.running import query


def edit(folder, old, new):
    path = folder / "campaign.toml"
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def folder(sof, tmp_path):
    """A fast simulated campaign whose port is taken."""
    assert sof("init", tmp_path, "--simulated").code == 0
    with socket.create_server(("127.0.0.1", 0)) as taken:
        edit(tmp_path, "port = 8347", f"port = {taken.getsockname()[1]}")
        edit(tmp_path, "speed = 1 ", "speed = 10 ")
        yield tmp_path


@contextmanager
def started(folder):
    command = [sys.executable, "-m", "sof", "record", str(folder), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        messages = []
        reader = threading.Thread(target=lambda: messages.extend(map(json.loads, process.stdout)))
        reader.start()
        try:
            yield process, lambda kind: [message for message in messages if message["event"] == kind]
            process.terminate()
            process.wait(60)
        finally:
            process.kill()
            reader.join()


def test_a_simulated_drive_recovers_the_emission_within_5_percent(sof, folder):
    with started(folder) as (process, events):
        until(lambda: events("spectrum"), 120)
        second = sof("record", folder)
        assert second.code == 2 and "already running" in second.err
        until(lambda: events("warning") or sum(one["valid"] for one in events("crossing")) >= 2, 240)
        assert not events("warning")
        shown = httpx.get(events("started")[0]["url"] + "api/results", trust_env=False, timeout=30).json()
        assert len(shown["crossings"]) >= 2 and any(shown["columns"]["NH3"])
        assert sof("process", folder).code == 0
    assert sof("verify", folder / "results").code == 0
    if sys.platform != "win32":  # there, terminate is a kill
        assert (process.returncode, events("stopped")[0]["spectra"]) == (0, len(events("spectrum")))
        assert not any(log.stat().st_size for log in folder.glob("run.sqlite-wal"))
        assert not (folder / ".stand-ins").exists()

    files = pd.read_csv(folder / "results" / "columns.csv")["file"]
    assert files.tolist() == [message["stored"] for message in events("spectrum")][: len(files)]
    rates = (
        pd.read_csv(folder / "results" / "fluxes.csv").query("valid").groupby("species")["flux_kg_h"].mean()
    )
    truth = Scene(practice_library()).emissions_kg_h
    for species in ("ethene", "NH3", "alkanes"):
        assert rates[species] == pytest.approx(truth[species], rel=0.05)
    # The others' noise is about 2.5 % after two crossings, and differs from run to run. On a seeded drive,
    # test_analysis.py holds all seven to 5 %.
    assert rates.to_dict() == pytest.approx(truth, rel=0.12)


def test_a_missing_library_and_a_disk_that_refuses_writes_stop_nothing(folder):
    resource = pytest.importorskip("resource", reason="Windows has no limits on a process's files")
    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit another process's files")
    edit(folder, '# library = "my-library"', 'library = "absent"')
    edit(folder, 'driver = "opus"', 'driver = "ews"')  # this stand-in writes no files of its own
    with started(folder) as (process, events):
        assert "absent" in until(lambda: events("warning"), 120)[0]["text"]
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        until(lambda: any(alarm["name"] == "store" for alarm in events("alarm")))
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        until(lambda: any(alarm["name"] == "store" for alarm in events("alarm over")))
    assert process.returncode == 0
    assert query(folder, "PRAGMA integrity_check") == [("ok",)]
    assert query(folder, "SELECT name FROM spectra") == [
        (message["stored"],) for message in events("spectrum")
    ]


def test_a_duration_ends_it_and_json_is_alone_on_standard_output(sof, folder):
    outcome = sof("record", folder, "--duration", "0.5", "--json")
    kinds = [json.loads(line)["event"] for line in outcome.out.splitlines()]
    assert (outcome.code, kinds[0], kinds[-1]) == (0, "started", "stopped")


@pytest.mark.parametrize("duration", ["0", "-1", "nan"])
def test_a_senseless_duration_is_refused(sof, tmp_path, duration):
    outcome = sof("record", tmp_path, "--duration", duration)
    assert outcome.code == 2 and "--duration" in outcome.err


def test_a_campaign_with_no_devices_is_refused_and_gets_no_store(sof, tmp_path):
    sof("init", tmp_path)
    outcome = sof("record", tmp_path)
    assert outcome.code == 2 and "[devices.gps]" in outcome.err
    assert not (tmp_path / "run.sqlite").exists()
