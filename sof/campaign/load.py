"""Opening a campaign."""

from pathlib import Path

from pydantic import ValidationError

from sof.campaign.outlines import with_outlines
from sof.campaign.paths import FolderNames
from sof.campaign.settings import Campaign, Settings
from sof.campaign.settings.mistakes import explain
from sof.campaign.settings.spellings import respelled
from sof.campaign.settings.toml_text import parse_toml
from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.store.schema import store_path

MAX_TOML_BYTES = 2**20
_NAME = "campaign.toml"


def load_campaign(path: Path) -> Campaign:
    """Return the campaign of a folder, or of its campaign.toml."""
    toml_path = _find_toml(Path(path))
    typed, lines = parse_toml(read_limited(toml_path, MAX_TOML_BYTES), str(toml_path))
    if not typed:
        raise SofError(f"{toml_path} holds no settings. `sof init` writes a commented one to start from.")
    typed = respelled(typed, Settings)
    try:
        campaign = Campaign(toml_path.parent, Settings.model_validate(typed), toml_path.name)
    except ValidationError as error:
        raise SofError(explain(error, typed, Settings, str(toml_path), lines)) from None
    return with_outlines(campaign)


def _find_toml(path: Path) -> Path:
    if path.is_file() and ".sqlite" in path.name.casefold():
        raise SofError(f"{path} is a run store. Give the folder that holds it and {_NAME}.")
    if path.is_file():
        return path
    if not path.is_dir():
        raise SofError(f"{path} does not exist. Give the folder that holds {_NAME}.")
    known = FolderNames()
    if (found := path / known.find(path, _NAME)).exists():
        return found
    if (by_notepad := path / known.find(path, f"{_NAME}.txt")).exists():
        raise SofError(f"{path} has {by_notepad.name} but no {_NAME}. Remove the .txt that the editor added.")
    if store_path(path).exists():
        raise SofError(f"{path} has a recording but no {_NAME}. `sof store salvage` makes a campaign of it.")
    raise SofError(f"{path} has no {_NAME}. Give a campaign's folder, or start one with `sof init`.")
