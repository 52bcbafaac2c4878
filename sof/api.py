"""The public Python interface. Importing it is quick: the scientific stack loads on first use."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from sof.processing.process import Results


def process(
    campaign: str | PathLike[str],
    *,
    library: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    drift: Literal["water", "offset", "none"] = "water",
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> "Results":
    """Do what `sof process` does, and return `.columns`, `.fluxes`, `.summary`, `.notes` and `.out`.

    Bad input raises SofError. `progress` is called with a step's name, how much is done, and its size.
    With several workers, call this under `if __name__ == "__main__":`.
    """
    from sof.processing.process import process_campaign

    return process_campaign(
        Path(campaign),
        library=None if library is None else Path(library),
        out=None if out is None else Path(out),
        drift=drift,
        workers=workers,
        scheduler=scheduler,
        progress=progress or (lambda step, done, total: None),
    )
