"""How soon the review page opens, answers an edit and shows a fit, in Chromium.

    python benchmarks/review.py [--folder DIR] [--only edits|fits] [--spectra 14400]

Edits are timed on three days of ../shared/trials/refinery.py, and fits on a simulated day. The folder keeps
both (0.7 GB) for the next run. Needs the dev extra and Chromium.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page, sync_playwright

SOF = [sys.executable, "-m", "sof"]
REFINERY = Path(__file__).resolve().parents[2] / "shared" / "trials" / "refinery.py"
CpuClocks = Callable[[], tuple[float, float]]  # seconds of the server, and of the page
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"

# Each edit is saved without a preview, so that nothing is worked out beforehand. Returns seconds until painted.
EDIT = f"""async ([action, number]) => {{
  const [{{state, choosePass}}, {{save}}, {{iso}}] = await Promise.all(
    ["state", "decide", "elements"].map(name => import(`./${{name}}.js`)));
  const valid = state.survey.passes.filter(pass => pass.gases[state.gas].status === "valid");
  const pass = valid[(7 * number) % valid.length];
  await choosePass(pass);
  await {PAINTED};
  const at = share => iso(pass.start + share * (pass.end - pass.start)), whole = {{action, start: at(0), end: at(1)}};
  const area = state.survey.sources[action === "site" ? 0 : 1 + number % 5];
  const middle = state.drive.time_s.find(time => time > (pass.start + pass.end) / 2);
  const moved = area.rings[0].map(([north, east]) => [north + 2e-4, east]);
  const outline = {{action: "outline", source: area.name, outline: [moved]}};
  const decision = {{
    ends: {{...whole, new_start: at(0.01), new_end: at(1)}},
    plume: {{...whole, plume_start: at(0.1), plume_end: at(0.9)}},
    split: {{...whole, at: at(0.5)}},
    baseline: {{...whole, baseline: "constant"}},
    wind: {{...whole, wind_speed_m_s: 5}},
    exclude_spectra: {{action, start: iso(middle), end: iso(middle)}},
    outline,
    site: outline,
    undo: {{action, of: state.survey.decisions.findLast(one => !one.undone)?.id}},
  }}[action] ?? whole;
  const started = performance.now();
  await save(decision, "timing");
  await {PAINTED};
  return (performance.now() - started) / 1000;
}}"""
FIT = f"""async ([share, count]) => {{
  const {{state, change}} = await import("./state.js"), row = Math.floor(share * state.drive.time_s.length);
  const title = document.getElementById("fit-title"), started = performance.now();
  change({{range: [row, row + count - 1], tab: "fit"}});
  while (title.textContent.startsWith("Fitting")) await new Promise(wake => setTimeout(wake, 5));
  await {PAINTED};
  if (!document.querySelector("#fit .curve")) throw new Error(title.textContent);
  return (performance.now() - started) / 1000;
}}"""


def run(*command: object) -> float:
    started_s = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - started_s


@contextmanager
def opened(browser: Browser, campaign: Path) -> Iterator[tuple[Page, float, CpuClocks]]:
    """Yield the page, the seconds from the command to its first plot, and the CPU time used so far."""
    (campaign / "review.toml").unlink(missing_ok=True)
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    started_s = time.perf_counter()
    server = psutil.Popen(
        [*SOF, "review", campaign, "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    try:
        page.goto(json.loads(server.stdout.readline())["url"])
        page.wait_for_selector("#chart .baseline", state="attached", timeout=120_000)
        page.evaluate(PAINTED)
        open_s = time.perf_counter() - started_s
        page.fill("#reviewer", "benchmark")
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def cpu_s() -> tuple[float, float]:
            metrics = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
            return sum(server.cpu_times()[:2]), metrics["TaskDuration"]

        yield page, open_s, cpu_s
    finally:
        page.close()
        server.kill()
        server.wait()
        (campaign / "review.toml").unlink(missing_ok=True)


def report(label: str, target_s: float, cpu_s: CpuClocks, page: Page, script: str, cases: list) -> None:
    before_s = cpu_s()
    times_s = [page.evaluate(script, case) for case in cases]
    server_s, page_s = ((now - then) / len(cases) for now, then in zip(cpu_s(), before_s, strict=True))
    print(
        f"{label:<20} median {statistics.median(times_s):.2f} s, slowest {max(times_s):.2f} s (target {target_s:g}); "
        f"CPU {server_s:.2f} s in the server and {page_s:.2f} s in the page"
    )


def time_edits(browser: Browser, campaign: Path) -> None:
    if not campaign.exists():
        run(sys.executable, REFINERY, "survey", campaign, "--outlines")
    process_s = min(run(*SOF, "process", campaign) for _ in range(2))
    with opened(browser, campaign) as (page, open_s, cpu_s):
        print(
            f"Opens in {open_s:.1f} s: {open_s / process_s:.2f} times sof process's {process_s:.1f} s (target 1.5)"
        )
        actions = (
            "exclude",
            "ends",
            "plume",
            "split",
            "baseline",
            "wind",
            "exclude_spectra",
            "outline",
            "site",
            "undo",
        )
        for first, action in enumerate(actions):
            report(action, 0.3, cpu_s, page, EDIT, [[action, 3 * first + number] for number in range(3)])


def time_fits(browser: Browser, campaign: Path, spectra: int) -> None:
    if not campaign.exists():
        run(*SOF, "simulate", campaign, "--spectra", spectra)
    run(*SOF, "process", campaign)
    with opened(browser, campaign) as (page, open_s, cpu_s):
        print(f"{spectra} spectra whose columns are known: opens in {open_s:.1f} s")
        shares = [0.07 + 0.11 * step for step in range(8)]
        report("one spectrum's fit", 1, cpu_s, page, FIT, [[share, 1] for share in shares])
        report("the mean of 50", 1, cpu_s, page, FIT, [[share, 50] for share in shares[:4]])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", choices=["edits", "fits"])
    parser.add_argument("--spectra", type=int, default=14400)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = arguments.folder or Path(scratch)
        os.environ["SOF_CACHE_DIR"] = str(folder / "cache")
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("SOF_CHROMIUM") or shutil.which("chromium"),
            args=["--disable-background-networking"],
        )
        if arguments.only != "fits":
            time_edits(browser, folder / "refinery")
        if arguments.only != "edits":
            time_fits(browser, folder / f"day-{arguments.spectra}", arguments.spectra)


if __name__ == "__main__":
    main()
