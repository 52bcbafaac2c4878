"""Settings of the interpreter, for a process that is ours alone and ends with its job."""

import atexit
import gc
import os


def tune_for_batch_work() -> None:
    """Call before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    gc.set_threshold(50_000)  # imports and long lists make many objects and few cycles
    atexit.register(gc.freeze)  # nothing is gained by collecting them at exit
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system, only to ask for them again.

    Once a large allocation is freed, it keeps twice that much (mallopt(3), "dynamic mmap threshold").
    These pages are never touched, so the call costs nothing on other systems.
    """
    bytes(31 * 2**20)
