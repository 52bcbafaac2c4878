"""Finds a campaign's stores, and gathers each session of recording from all that hold a part of it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import pandas as pd

from sof.campaign.inputs.recorded.periods import in_time_order
from sof.campaign.load import load_campaign
from sof.campaign.paths import campaign_path
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.formats.spectra.entries import SpectrumEntry
from sof.store.files import StoredSpectrum
from sof.store.health import damage_text, no_end_text, stray_log_text
from sof.store.opening import OpenStore, open_store
from sof.store.reader import Event, StoreReader, session_keys
from sof.store.recovery import LOST_SESSION
from sof.store.rows import EventKind, SessionRow
from sof.store.schema import stores_in


@dataclass(frozen=True, eq=False)
class StoreOrigin:
    """Where sessions were recorded: the campaign itself, or what `name` is among its joined stores.

    `campaign` is the one in that folder, whose later edits correct them.
    """

    name: str
    folder: Path
    paths: list[Path]
    campaign: Campaign | None


def mirror_folder(campaign: Campaign) -> Path | None:
    typed = campaign.settings.recording.mirror
    folder = campaign_path(campaign, typed) if typed else None
    return folder if folder and folder.resolve() != campaign.folder.resolve() else None


def origins_of(campaign: Campaign) -> list[StoreOrigin]:
    origins = [StoreOrigin("", campaign.folder, _own_stores(campaign), campaign)]
    for typed in campaign.settings.recording.stores:
        path = campaign_path(campaign, typed)
        folder = path.parent if path.is_file() else path
        own = load_campaign(folder) if (folder / "campaign.toml").is_file() else None
        is_one_file = path.is_file() and path.suffix != ".toml"
        paths = [path] if is_one_file else _own_stores(own) if own else stores_in(folder)
        if not paths:
            raise SofError(
                f'{campaign.toml_path}: stores under [recording] names "{typed}", but there is no run store '
                f"at {path}. Connect its disk or correct the path, which is relative to the campaign's folder."
            )
        origins.append(StoreOrigin(typed, folder, paths, own))
    return origins


def _own_stores(campaign: Campaign) -> list[Path]:
    """A mirror counts only if it shares a session with the campaign: the disk may have served another since."""
    own, mirror = stores_in(campaign.folder), mirror_folder(campaign)
    try:
        mirrored = stores_in(mirror) if mirror else []
        return own + mirrored if mirrored and session_keys(own) & session_keys(mirrored) else own
    except (OSError, SofError):
        return own


@dataclass(eq=False)
class Session:
    """One run of the recorder. Each of `readers` answers for its part in one store."""

    row: SessionRow
    origin: StoreOrigin
    readers: list[tuple[OpenStore, StoreReader]] = field(default_factory=list)
    entries: list[SpectrumEntry] = field(default_factory=list)
    laptop_error_s: float | None = None

    @cached_property
    def gps(self) -> pd.DataFrame:
        return joined(reader.gps() for _, reader in self.readers)

    @cached_property
    def wind(self) -> pd.DataFrame:
        return joined(reader.wind() for _, reader in self.readers)

    @cached_property
    def events(self) -> list[Event]:
        """Those of one store in their order, each once, with any that only other stores have among them."""
        parts = [reader.all_events() for _, reader in self.readers]
        if len(parts) == 1:
            return parts[0]
        unique = {event[1:]: event for part in reversed(parts) for event in part}
        return sorted(unique.values(), key=lambda event: event.laptop_s)

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """The first and the last time of a spectrum, or else of a fix."""
        times_s = [entry.start_s for entry in self.entries if not entry.problem]
        times_s = times_s or list(posix_s(self.gps["time"])) or [math.nan]
        return min(times_s), max(times_s)

    def has(self, kind: EventKind) -> bool:
        return any(event.kind == kind for event in self.events)


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    first, *others = frames
    filled = [frame for frame in (first, *others) if len(frame)]
    if len(filled) < 2:
        return filled[0] if filled else first
    return pd.concat(filled).drop_duplicates("time").sort_values("time").reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Recordings:
    stores: list[OpenStore]
    sessions: list[Session]
    warnings: list[str]


@contextmanager
def open_recordings(campaign: Campaign) -> Iterator[Recordings]:
    trusted = campaign.settings.recording.trust_laptop_clock
    stores: dict[Path, OpenStore] = {}
    sessions: dict[object, Session] = {}
    spectra = _Spectra()
    unreadable: list[SofError] = []
    with ExitStack() as stack:
        for origin in origins_of(campaign):
            for path in map(Path.resolve, origin.paths):
                try:
                    store = None if path in stores else stack.enter_context(open_store(path))
                except SofError as error:
                    unreadable.append(error)
                    continue
                if store is None:
                    continue
                stores[path] = store
                for number, row in StoreReader(store.connection).sessions().items():
                    key = (path, number) if row.software == LOST_SESSION else row[:2]
                    session = sessions.setdefault(key, Session(row, origin))
                    reader = StoreReader(store.connection, trust_laptop_clock=trusted, session=number)
                    session.readers.append((store, reader))
                    if session.laptop_error_s is None:
                        session.laptop_error_s = reader.laptop_error_s(number)
                    spectra.add(session, reader.spectra(store.files).values())
        if unreadable and not stores:
            raise unreadable[0]
        spectra.hand_out()
        found = list(sessions.values())
        if len({session.row.simulated for session in found if session.row.software != LOST_SESSION}) > 1:
            raise SofError(
                f"{campaign.toml_path}: its stores hold both real and simulated drives, which must not mix. "
                "Take one kind out of stores under [recording]."
            )
        warnings = [*map(str, unreadable), *_troubles(stores.values(), found)]
        yield Recordings(list(stores.values()), found, list(dict.fromkeys(filter(None, warnings))))


class _Spectra:
    """Each spectrum once, however many stores hold it, and under a name that no other has."""

    def __init__(self) -> None:
        self._by_checksum: dict[str, tuple[Session, SpectrumEntry]] = {}

    def add(self, session: Session, entries: Iterable[SpectrumEntry]) -> None:
        for entry in entries:
            checksum = cast(StoredSpectrum, entry.source).sha256
            if checksum not in self._by_checksum:
                self._by_checksum[checksum] = session, entry
                continue
            known = self._by_checksum[checksum]
            is_better = not entry.problem and (known[1].problem or known[0].row.software == LOST_SESSION)
            (home, best), other = ((session, entry), known[1]) if is_better else (known, entry)
            source = cast(StoredSpectrum, best.source)
            spare = replace(cast(StoredSpectrum, other.source), spare=source.spare)
            self._by_checksum[checksum] = home, replace(best, source=replace(source, spare=spare))

    def hand_out(self) -> None:
        names: set[str] = set()
        for session, entry in self._by_checksum.values():
            name, copies = entry.name, 1
            while name.casefold() in names:
                copies += 1
                name = f"{copies}_{entry.name}"
            names.add(name.casefold())
            session.entries.append(replace(entry, name=name))
        for session in {session for session, _ in self._by_checksum.values()}:
            session.entries = in_time_order(session.entries)


def _troubles(stores: Iterable[OpenStore], sessions: list[Session]) -> Iterator[str]:
    for store in stores:
        if damage := damage_text(store):
            yield f"{store.path.parent}: {damage} All the rest was used. `sof store salvage` makes a sound copy."
        yield stray_log_text(store)
    for last in {session.origin: session for session in _by_start(sessions)}.values():
        if not last.has(EventKind.STOP):
            parts = [store for store, _ in last.readers]
            yield no_end_text(max(parts, key=lambda part: StoreReader(part.connection).latest_time_s() or 0))
    for session in sessions:
        yield from (event.text for event in session.events if event.kind == EventKind.LOSS)
        spills = [event.text for event in session.events if event.kind == EventKind.SPILL]
        if spills and len(session.readers) == 1:
            yield f"{spills[-1]} That store is not here: connect it, or name it in stores under [recording]."


def _by_start(sessions: list[Session]) -> list[Session]:
    """The laptop's clock may be wrong, so only a session without any GPS time keeps its place in its store."""
    times_s = pd.Series([session.span_s[0] for session in sessions], dtype=float).ffill().fillna(0)
    return [sessions[place] for place in times_s.argsort(kind="stable")]
