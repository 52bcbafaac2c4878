"""Known layouts: what the tables of particular services and instruments mean. They are data, in the TOML files here."""

import functools
import re
import tomllib
from collections.abc import Sequence
from importlib import resources

from sof.formats.reading import Stamp
from sof.options import Options


class Screen(Options):
    """Marks in `column` that void a row, or only its cell under `costs`: any that is `bad`, or not `good`."""

    column: str
    good: tuple[str, ...] | None = None
    bad: tuple[str, ...] = ()
    costs: str | None = None

    def passes(self, cell: str) -> bool:
        mark = re.sub(r"\.0*(?:[eE]\+0+)?$", "", cell)  # 0.000E+00 is 0
        return mark not in self.bad and (self.good is None or mark in self.good)


class Layout(Options):
    """docs/formats.md explains each key. `needs`, `title` and the keys of `columns` are regular expressions."""

    name: str = ""
    needs: tuple[str, ...] = ()
    title: str = ""
    columns: dict[str, str] = {}
    screens: tuple[Screen, ...] = ()
    missing: tuple[float, ...] = ()
    time_zone: str | None = None
    time_format: str | None = None
    day_first: bool | None = None
    stamp: Stamp | None = None
    interval_s: float | None = None
    station_reports: bool = False
    first_of_each_time: bool = False
    sounding: bool = False
    note: str = ""

    def fits(self, names: Sequence[str], title: str) -> bool:
        return re.search(self.title, title, re.IGNORECASE | re.MULTILINE) is not None and all(
            any(_pattern(needed).fullmatch(name) for name in names) for needed in self.needs
        )

    def meaning(self, name: str) -> str | None:
        """Return the plain heading that a name stands for: '' if it is never taken, None if it isn't listed."""
        for spelled, meaning in self.columns.items():
            if match := _pattern(spelled).fullmatch(name):
                return match.expand(meaning)
        return None


@functools.cache
def _pattern(spelled: str) -> re.Pattern[str]:
    return re.compile(spelled.replace("_", "[_ ]"), re.IGNORECASE)


@functools.cache
def known_layouts() -> tuple[Layout, ...]:
    files = sorted(
        (file for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")), key=str
    )
    return tuple(
        Layout.model_validate(entry)
        for file in files
        for entry in tomllib.loads(file.read_text(encoding="utf-8"))["layout"]
    )


def layout_of(names: Sequence[str], title: str) -> Layout:
    """Return the first layout that fits, or one that says nothing."""
    return next((layout for layout in known_layouts() if layout.fits(names, title)), Layout())
