"""The folium map, cut loose from the web.

folium would fetch Leaflet from the web, and it runs whatever it is given through Jinja a second
time. So Leaflet is inlined, and the survey's text travels as JSON that folium never sees.
"""

import base64
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markupsafe import Markup
from xstatic.pkg import leaflet


@dataclass(frozen=True)
class LeafletMap:
    """The parts of a page that make one empty map, whose script variable is `name`."""

    name: str
    style: Markup
    library: Markup
    container: Markup
    script: Markup


@cache
def leaflet_map() -> LeafletMap:
    import folium  # slow to import, and a process that writes no page does without

    blank = folium.Map(tiles=None, max_zoom=21, zoom_snap=0.05, font_size="12px")
    blank._id = "survey"  # folium's is random, and the same inputs must give the same page
    page = folium.Figure()
    page.add_child(blank)
    page.render()
    folder = Path(leaflet.BASE_DIR)

    def inlined(image: re.Match[str]) -> str:
        return f"url(data:image/png;base64,{base64.b64encode((folder / image[1]).read_bytes()).decode()})"

    style = re.sub(r"url\((images/[\w.-]+)\)", inlined, (folder / "leaflet.css").read_text(encoding="utf-8"))
    library = (folder / "leaflet.js").read_text(encoding="utf-8").partition("//# sourceMappingURL")[0]
    return LeafletMap(
        blank.get_name(),
        Markup(style),
        Markup(library),
        Markup(page.html.render()),
        Markup(page.script.render()),
    )
