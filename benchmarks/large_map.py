"""How long the outputs of a long drive take to write, and its pages to open in Chromium.

    python benchmarks/large_map.py [--points 100000]

The drive is simulated as columns of seven gases. Needs the dev extra and Chromium.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd
from playwright.sync_api import Browser, sync_playwright

from sof.flux.survey import analyse
from sof.report.content import ReportContent
from sof.report.outputs import write_outputs
from sof.simulation.survey import SPECIES, simulate_survey

GASES = ("ethene", "propene", "1,3-butadiene", "NH3", "SO2", "SF6", "alkanes")
CROSSINGS_A_DAY = 60
AFTER_PAINT = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def long_drive(points: int) -> ReportContent:
    days = points // (70 * CROSSINGS_A_DAY) + 1  # no crossing has fewer than 70 spectra
    drive = simulate_survey(0, days=days, crossings_a_day=CROSSINGS_A_DAY)
    first = drive.columns.iloc[:points]
    copies = {gas + ending: first[SPECIES + ending] for gas in GASES for ending in ("_mg_m2", "_err_mg_m2")}
    columns: pd.DataFrame = first.assign(file=[f"{number:06}.spc" for number in range(len(first))], **copies)
    survey = analyse(columns, GASES, [("wind.csv", drive.wind)], drive.options)
    return ReportContent(
        name="Long drive",
        species=GASES,
        columns=columns,
        survey=survey,
        sources=drive.options.sources,
        simulated=True,
    )


def time_page(browser: Browser, path: Path) -> str:
    page = browser.new_page(offline=True, viewport={"width": 1400, "height": 900})
    errors: list[object] = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    start_s = time.perf_counter()
    page.goto(path.as_uri())
    page.evaluate(AFTER_PAINT)
    open_s = time.perf_counter() - start_s
    page.get_by_label(GASES[-1], exact=True).dispatch_event("click")
    page.evaluate(AFTER_PAINT)
    switch_s = time.perf_counter() - start_s - open_s
    page.close()
    return (
        f"{path.name}: {path.stat().st_size / 1e6:.1f} MB, drawn in {open_s:.1f} s, "
        f"another gas in {switch_s:.2f} s, {len(errors)} errors"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100_000)
    content = long_drive(parser.parse_args().points)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        start_s = time.process_time()
        write_outputs(content, Path(folder))
        print(
            f"{len(content.columns)} spectra on {len(content.survey.transects)} transects: "
            f"all outputs written in {time.process_time() - start_s:.1f} s of processor time"
        )
        executable = os.environ.get("SOF_CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(
            executable_path=executable, args=["--disable-background-networking"]
        )
        for name in ("map.html", "report.html"):
            print(time_page(browser, Path(folder) / name))


if __name__ == "__main__":
    main()
