"""Checking a campaign's stores, and copying the campaign with a sound store in place of each."""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sof.campaign.inputs.recorded.corrections import parsed_settings
from sof.campaign.inputs.recorded.sessions import open_recordings, origins_of
from sof.campaign.load import load_campaign
from sof.campaign.paths import campaign_path
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.files import replacing
from sof.formats.text import decode_text
from sof.store.copying import copy_store
from sof.store.health import StoreHealth, examine_store
from sof.store.lock import recording_lock
from sof.store.opening import OpenStore, open_store
from sof.store.reader import StoreReader
from sof.store.schema import STORE_NAME, stores_in

_OF_A_STORE = re.compile(r"run(-\d+)?\.sqlite(-.*)?")
_PATH_OUT = re.compile(r"""(["'])(\.\.[/\\][^"'\n]*)\1""")


def load_to_rescue(path: Path) -> tuple[Campaign, str | None]:
    """Return the campaign and, if its campaign.toml is gone, the text of the store's copy that stands in."""
    try:
        return load_campaign(path), None
    except SofError as error:
        if not path.is_dir() or not stores_in(path):
            raise
        if {own.name.casefold() for own in path.iterdir()} & {"campaign.toml", "campaign.toml.txt"}:
            raise SofError(
                f"{error}\nIf the file is beyond repair, move it out of the folder: the run store holds a copy."
            ) from None
    for text in _recorded_settings(path):
        if settings := parsed_settings(text):
            alone = settings.recording.model_copy(update={"stores": ()})
            return Campaign(path, settings.model_copy(update={"recording": alone})), text
    raise SofError(
        f"{path} has no campaign.toml, and no copy of it is left in the run store. Put one there, from a "
        "backup or from `sof init`."
    )


def _recorded_settings(folder: Path) -> list[str]:
    """Return the campaign.toml of each start of the recorder, the newest first."""
    texts = []
    for path in sorted(stores_in(folder), key=lambda path: path.name == STORE_NAME):
        with suppress(SofError), open_store(path) as store:
            texts += (
                [row.settings for row in StoreReader(store.connection).sessions().values()] if store else []
            )
    return texts[::-1]


def check_stores(campaign: Campaign, *, every_spectrum: bool) -> dict[Path, StoreHealth]:
    found = {}
    for path in dict.fromkeys(path for origin in origins_of(campaign) for path in origin.paths):
        try:
            with open_store(path) as store:
                if store:
                    found[path] = examine_store(store, every_spectrum=every_spectrum)
        except SofError as error:
            found[path] = StoreHealth("nothing that can be read", str(error), [])
    return found


def back_up(campaign: Campaign, target: Path, recorded_toml: str | None = None) -> list[str]:
    """Copy the campaign, over an earlier backup or while it is being recorded. Return what the user should know."""
    check_target(campaign, target)
    own = {path.resolve() for path in origins_of(campaign)[0].paths}
    with open_recordings(campaign) as recordings:
        stores = _worth_copying(campaign, [store for store in recordings.stores if store.path in own])
        if not recordings.stores:
            raise SofError(f"{campaign.folder} has no run store, or an empty one. Copy its folder as it is.")
        notes = [text for text in recordings.warnings if "sof store salvage" not in text]
        target.mkdir(parents=True, exist_ok=True)
        with recording_lock(target):
            notes += [copy_store(store, target / name) for name, store in stores.items()]
    copy_other_files(campaign, target, with_results=True)
    raw = recorded_toml.encode() if recorded_toml else campaign.toml_path.read_bytes()
    text = decode_text(raw, str(campaign.toml_path))
    with replacing(target / "campaign.toml") as temporary:
        if (anchored := with_full_paths(campaign, text)) == text:
            temporary.write_bytes(raw)
        else:
            temporary.write_text(anchored, encoding="utf-8")
            notes.append(
                "What campaign.toml names outside its folder was not copied, and is now named in full. "
                "`sof verify` counts that as a change until the copy has been processed again."
            )
    return [note for note in notes if note]


def salvage(path: Path, target: Path) -> list[str]:
    campaign, recorded_toml = load_to_rescue(path)
    check_target(campaign, target)
    if stores_in(target):
        raise SofError(
            f"{target} has a run store already. Give a new folder, so that nothing is overwritten."
        )
    notes = back_up(campaign, target, recorded_toml)
    if recorded_toml:
        notes.append(
            f"{path} has no campaign.toml, so the copy from the last start of the recorder was used. "
            "Edits made since then, such as corrections, are not in it."
        )
    return notes


def _worth_copying(campaign: Campaign, stores: list[OpenStore]) -> dict[str, OpenStore]:
    """Name each copy. The mirror is among them only if it has what the campaign's own stores may lack."""
    named = {store.path.name: store for store in stores if store.path.parent == campaign.folder.resolve()}
    held = {checksum for store in named.values() for checksum in _checksums(store)}
    mirrored = [store for store in stores if store not in named.values()]
    is_damaged = mirrored and any(examine_store(own, every_spectrum=True).damage for own in named.values())
    for place, store in enumerate(mirrored):
        if is_damaged or not held.issuperset(_checksums(store)):
            named[STORE_NAME.replace(".", f"-{1001 + place}.")] = store
    return named


def _checksums(store: OpenStore) -> Iterator[str]:
    return (checksum for (checksum,) in store.connection.execute("SELECT sha256 FROM spectra"))


def check_target(campaign: Campaign, target: Path) -> None:
    if target.exists() and not target.is_dir():
        raise SofError(f"{target} is a file. Give a folder.")
    if campaign.folder.resolve().is_relative_to(target.resolve()):
        raise SofError(f"{target} is, or holds, the campaign itself. Give another folder.")
    if (target / "campaign.toml").exists() and not stores_in(target):
        raise SofError(f"{target} holds another campaign, which would be overwritten. Give a new folder.")


def copy_other_files(campaign: Campaign, target: Path, *, with_results: bool) -> None:
    """Copy all but the stores, the settings and what is hidden: wind files, calibrations and site plans."""
    source, skipped = campaign.folder.resolve(), {target.resolve()}
    skipped |= {source / campaign.toml_name} | (set() if with_results else {source / "results"})

    def copy(folder: Path) -> None:
        for path in sorted(folder.iterdir()):
            is_store = folder == source and _OF_A_STORE.fullmatch(path.name)
            if is_store or path.name.startswith(".") or path in skipped:
                continue
            if path.is_file():
                with replacing(target / path.relative_to(source)) as temporary:
                    shutil.copyfile(path, temporary)
            elif path.is_dir() and not folder.resolve().is_relative_to(path.resolve()):
                copy(path)

    copy(source)


def with_full_paths(campaign: Campaign, toml_text: str) -> str:
    """A path that leads out of the campaign's folder would lead nowhere from the copy."""

    def in_full(quoted: re.Match[str]) -> str:
        path = campaign_path(campaign, quoted[2]).resolve().as_posix()
        return '"' + path.replace('"', '\\"') + '"'

    lines = toml_text.splitlines(keepends=True)
    return "".join(line if line.lstrip().startswith("#") else _PATH_OUT.sub(in_full, line) for line in lines)
