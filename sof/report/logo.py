"""The client's or the contractor's logo, to be stored inside the report."""

import base64
import io
import re
from pathlib import Path

from PIL import Image, ImageOps

from sof.errors import SofError
from sof.formats.limits import read_limited

_MOST_BYTES = 50 * 2**20
_LONGEST_SIDE_PIXELS = 900


def logo_address(path: Path) -> str:
    """Return the picture as a data address. In an img element, an SVG can neither run nor fetch anything."""
    if not path.is_file():
        raise SofError(f"{path}: there is no such file. Correct logo under [report] in campaign.toml.")
    raw = read_limited(path, _MOST_BYTES)
    if re.match(rb"(?:\xef\xbb\xbf)?\s*<", raw) and b"<svg" in raw:
        return f"data:image/svg+xml;base64,{base64.b64encode(raw).decode('ascii')}"
    try:
        with Image.open(io.BytesIO(raw), formats=("PNG", "JPEG", "GIF", "WEBP", "BMP", "TIFF")) as opened:
            picture = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise SofError(
            f"{path}: this logo can't be read as a picture. Save it as PNG, JPEG or SVG."
        ) from None
    picture.thumbnail((_LONGEST_SIDE_PIXELS, _LONGEST_SIDE_PIXELS))
    encoded = io.BytesIO()
    picture.save(encoded, "PNG")
    return f"data:image/png;base64,{base64.b64encode(encoded.getvalue()).decode('ascii')}"
