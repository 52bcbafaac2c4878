"""Reuse of columns, resuming, and several processes or machines."""

import ctypes
import multiprocessing
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import sof as product
from sof.folders import cache_folder
from sof.formats.spectra import read_spectrum
from sof.library.library import open_library
from sof.simulation.spc_writer import spc_bytes
from tests.processing.folders import copied, edit, simulated

UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
SPECTRA, BLOCK = 168, 21
RATES = {"ethene": 60.0, "SO2": 1200.0}


@pytest.fixture(autouse=True)
def short_blocks_and_an_empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("sof.retrieval.renewal.BLOCK_S", 2.0 * BLOCK)
    monkeypatch.setenv("SOF_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("simulated") / "campaign", SPECTRA, emissions_kg_h=RATES)


@pytest.fixture
def campaign(original, tmp_path):
    return copied(original, tmp_path)


def afresh(campaign, **options):
    shutil.rmtree(cache_folder(), ignore_errors=True)
    return product.process(campaign, **options)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.columns, other.columns, check_exact=True)
    pd.testing.assert_frame_equal(one.fluxes, other.fluxes, check_exact=True)


def test_changing_wind_or_rules_reuses_the_columns(campaign):
    first = product.process(campaign)
    wind = pd.read_csv(campaign / "wind.csv")
    wind.assign(speed_m_s=2 * wind["speed_m_s"]).to_csv(campaign / "wind.csv", index=False)
    edit(campaign / "campaign.toml", "[air]", "[acceptance]\nmin_sun_elevation_deg = 5\n[air]")
    second = product.process(campaign)
    assert (first.reused, second.reused) == (0, SPECTRA)
    assert second.columns.equals(first.columns)
    assert second.fluxes["flux_kg_h"].to_numpy() == pytest.approx(
        2 * first.fluxes["flux_kg_h"].to_numpy(), rel=0.01
    )


def test_a_changed_spectrum_or_window_is_never_stale(campaign):
    first = product.process(campaign)
    path = campaign / "spectra" / "000005.spc"
    stamp = path.stat()
    path.write_bytes(
        spc_bytes(replace(read_spectrum(path), value=read_spectrum(path.with_name("000024.spc")).value))
    )
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    second = product.process(campaign)
    assert second.reused == SPECTRA - BLOCK
    assert second.columns["ethene_mg_m2"][5] > first.columns["ethene_mg_m2"][5] + 5
    assert_same(second, afresh(campaign))

    edit(
        campaign / "campaign.toml",
        "[air]",
        "[[windows]]\nlow_cm1 = 930\nhigh_cm1 = 970\ngases = ['ethene']\n[air]",
    )
    assert product.process(campaign).reused == 0


def test_a_changed_reference_is_never_stale(shared, tmp_path):
    library = tmp_path / "library"
    library.mkdir()
    for name in ("lines/H2O.csv", "cross_sections/Ethene_25T.TXT"):
        shutil.copyfile(shared / "reference" / name, library / os.path.basename(name))  # noqa: PTH119
    campaign = simulated(tmp_path / "real", 42, open_library(library), emissions_kg_h={"ethene": 200.0})
    first = product.process(campaign)
    ethene = pd.read_csv(library / "Ethene_25T.TXT", sep="\t", header=None)
    (ethene * [1, 2]).to_csv(library / "Ethene_25T.TXT", sep="\t", header=False, index=False)
    second = product.process(campaign)
    assert second.reused == 0
    assert second.columns["ethene_mg_m2"].max() == pytest.approx(
        first.columns["ethene_mg_m2"].max() / 2, rel=0.01
    )


def test_an_interrupted_run_resumes_even_with_a_damaged_entry(campaign):
    def interrupt(step, done, total):
        if done >= 3 * BLOCK:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        product.process(campaign, progress=interrupt)
    newest = max((cache_folder() / "retrieval").iterdir(), key=lambda path: path.stat().st_mtime_ns)
    newest.write_bytes(newest.read_bytes()[:-100])
    resumed = product.process(campaign)
    assert resumed.reused == 2 * BLOCK
    assert_same(resumed, afresh(campaign))


def written(results):
    return {path.name: path.read_bytes() for path in results.out.iterdir()}


@pytest.mark.parametrize("workers", [2, 3])
def test_several_workers_write_the_same_files(campaign, workers):
    alone = written(afresh(campaign))
    assert {"columns.csv", "survey.gpkg", "report.html"} <= set(alone)
    assert written(afresh(campaign, workers=workers)) == alone


def test_a_worker_may_die(campaign):
    killed = []

    def kill_a_worker(step, done, total):
        if step == "Fitting spectra" and not killed:
            killed.append((set(multiprocessing.active_children()) - earlier).pop())
            killed[0].kill()

    earlier = set(multiprocessing.active_children())
    survived = written(afresh(campaign, workers=2, progress=kill_a_worker))
    assert len(killed) == 1
    assert survived == written(afresh(campaign))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_refused_survey_leaves_nothing_behind(campaign, tmp_path, workers):
    wind = pd.read_csv(campaign / "wind.csv")
    wind.assign(time=pd.to_datetime(wind["time"]) + pd.Timedelta(days=3)).to_csv(
        campaign / "wind.csv", index=False
    )
    with pytest.raises(product.SofError, match="the wind does not overlap"):
        product.process(campaign, out=tmp_path / "new" / "results", workers=workers)
    assert not (tmp_path / "new").exists()


@pytest.mark.skipif(UNDER_WINE, reason="Dask waits for ever for Windows' coarse clock, which Wine lacks")
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(campaign, tmp_path, monkeypatch):
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=0, processes=True, **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads=1",
                   "--no-nanny", "--no-dashboard", "--host=127.0.0.1", f"--local-directory={tmp_path}"]  # fmt: skip
        workers = {str(name): subprocess.Popen([*command, f"--name={name}"], cwd=tmp_path) for name in "ab"}
        killed = []

        def kill_a_busy_worker(step, done, total):
            busy = [worker.name for worker in cluster.scheduler.workers.values() if worker.processing]
            if step == "Fitting spectra" and busy and not killed:
                killed.append(busy[0])
                workers[busy[0]].kill()

        try:
            cluster.wait_for_workers(2, timeout=120)
            monkeypatch.chdir(campaign)
            on_cluster = afresh(".", scheduler=cluster.scheduler_address, progress=kill_a_busy_worker)
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert killed
    assert len(on_cluster.columns) == SPECTRA
    assert_same(on_cluster, afresh(campaign))


def test_help_does_not_import_the_scientific_stack():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sof", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert ran.returncode == 0
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "pydantic"}
