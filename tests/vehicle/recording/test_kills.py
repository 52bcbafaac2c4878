import multiprocessing
import random
import sys
import time
from contextlib import closing, suppress

import psutil

from sof.campaign.inputs.recorded import read_store
from sof.campaign.load import load_campaign
from sof.store.lock import recording_lock
from sof.vehicle.recording.recorder import Recorder
from tests.vehicle.polling import until
from tests.vehicle.recording.analyses import hang
from tests.vehicle.recording.running import plain_campaign, plain_devices, query

KILLS = 20


def record_until_killed(folder, pipe):
    campaign = load_campaign(folder)
    with recording_lock(folder), plain_devices(campaign, speed=20) as (_, rig):
        pipe.send({"event": "opening the store"})
        Recorder(campaign, rig, pipe.send, hang).run(lambda: False)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_twenty_kills_lose_no_acknowledged_spectrum_and_leave_no_process(tmp_path):
    campaign, chance, acknowledged, descendants = plain_campaign(tmp_path), random.Random(3), [], []
    # A fork server does the imports once instead of twenty times.
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(["pytest", "pvlib", "sof.simulation.devices", Recorder.__module__])
    for kill in range(KILLS):
        ours, theirs = context.Pipe(duplex=False)
        recorder = context.Process(target=record_until_killed, args=(tmp_path, theirs))
        recorder.start()
        theirs.close()
        with closing(ours):
            try:
                messages = [ours.recv()]
                # One kill in four comes while the store is being made or recovered.
                while kill % 4 and "stored" not in messages[-1]:
                    assert ours.poll(60)
                    messages.append(ours.recv())
                time.sleep(chance.uniform(0, 0.35 if kill % 4 else 0.02))
                descendants += psutil.Process(recorder.pid).children(recursive=True)
            finally:
                recorder.kill()
                recorder.join()
            with suppress(EOFError, OSError):
                while ours.poll():
                    messages.append(ours.recv())
        acknowledged += [message["stored"] for message in messages if "stored" in message]

    entries = read_store(campaign).entries
    assert len(set(acknowledged)) == len(acknowledged) >= 15
    assert set(acknowledged) <= {entry.name for entry in entries}
    true_starts = [entry.source.decode(entry.source.raw()).comment for entry in entries]
    assert len(set(true_starts)) == len(entries)
    assert query(tmp_path, "PRAGMA integrity_check") == [("ok",)]
    assert descendants
    until(lambda: all(map(is_gone, descendants)))
