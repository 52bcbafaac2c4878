import threading
import time

from sof.processing.results import folder
from sof.processing.results.folder import staged_results
from sof.processing.results.manifest import write_manifest
from sof.processing.results.verification import verify_results


def write(staging, out, text):
    for number in range(5):
        (staging / f"{number}.csv").write_text(text, encoding="utf-8")
    write_manifest(staging, out, {}, {})


def test_runs_at_once_each_finish_and_leave_one_whole_set(tmp_path, monkeypatch):
    out, together, finished, moving, most = tmp_path / "results", threading.Barrier(3, timeout=30), [], [], []

    def move_slowly(moves, move=folder._move_all):
        moving.append(moves)
        time.sleep(0.1)
        most.append(len(moving))
        move(moving.pop())

    def run(name, delay_s):
        time.sleep(delay_s)
        with staged_results(out, []) as staging:
            write(staging, out, name)
            together.wait()
        finished.append(name)

    monkeypatch.setattr(folder, "_move_all", move_slowly)
    threads = [threading.Thread(target=run, args=pair) for pair in (("a", 0), ("b", 0), ("c", 0.2))]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert sorted(finished) == ["a", "b", "c"] and most == [1, 1, 1]
    assert len({path.read_bytes() for path in out.glob("*.csv")}) == 1
    assert len(list(out.iterdir())) == 6 and not verify_results(out).changes


def test_what_a_killed_run_left_is_cleared(tmp_path):
    (tmp_path / ".sof-unfinished-old" / "new").mkdir(parents=True)
    with staged_results(tmp_path, []) as staging:
        write(staging, tmp_path, "a")
    assert not list(tmp_path.glob(".*"))


def test_results_are_made_in_folders_as_open_as_any_other(tmp_path):
    """On Windows, a folder made with the mode 700 passes its owner-only rights to files that leave it."""
    (tmp_path / "ordinary").mkdir()
    with staged_results(tmp_path, []) as staging:
        modes = {path.stat().st_mode for path in (staging, staging.parent, tmp_path / "ordinary")}
        write(staging, tmp_path, "a")
    assert len(modes) == 1
