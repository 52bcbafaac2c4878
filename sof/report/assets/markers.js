/* Sources, the places that gas comes from, wind arrows and flux labels. */

/* Return the layer, and the markers of its labels. */
function sourceLayer(sources) {
  const layer = L.layerGroup();
  const labels = sources.map((source) => {
    const card = () => popupCard(source.name, source.facts);
    let places = placesAround(source.position, 10);
    if (source.outline) {
      const isWhole = source.hasAreas;
      const style = { pane: "outlines", color: "#1d2733", weight: isWhole ? 1.8 : 1.2, dashArray: isWhole ? "7 4" : null, fill: false };
      const bounds = L.geoJSON(source.outline, { style, pane: "outlines", interactive: false }).addTo(layer).getBounds();
      const [north, middle, south] = [bounds.getNorth(), bounds.getCenter().lat, bounds.getSouth()];
      const [west, centre, east] = [bounds.getWest(), bounds.getCenter().lng, bounds.getEast()];
      const outside = (gap) => [
        { position: [north, centre], east: 0, south: -1, gap },
        { position: [south, centre], east: 0, south: 1, gap },
        { position: [middle, east], east: 1, south: 0, gap },
        { position: [middle, west], east: -1, south: 0, gap },
      ];
      const inside = { position: [south, centre], east: 0, south: -1, gap: 2 };
      // Within its outline, a site's label would seem to be that of one of its areas.
      places = isWhole
        ? [2, 8, 14, 20].flatMap(outside)
        : [...outside(1).slice(0, 2), inside, ...outside(1).slice(2), ...placesAround(source.position, 2)];
    } else {
      markerAt(source.position, "source-marker", element("i", "source-symbol"), { zIndexOffset: 2000 }).bindPopup(card).addTo(layer);
    }
    const label = element("div", `source ${source.standing}`, element("span", "", source.name), element("small"));
    return labelMarker(source.position, label, places, { zIndexOffset: 2000 }).bindPopup(card).addTo(layer);
  });
  return [layer, labels];
}

function fillPeaks(layer, species) {
  layer.clearLayers();
  for (const { position, facts } of species.located.filter((found) => found.position)) {
    markerAt(position, "located-marker", element("i", "located-symbol"), { zIndexOffset: 1000 })
      .bindPopup(() => popupCard(`Likely source of ${species.name}`, facts))
      .addTo(layer);
  }
}

/* Gather what would overlap on the screen. Each group stands where its first member does. */
function groupByScreen(map, items, width, height) {
  const groups = [];
  for (const item of items) {
    const at = map.project(item.position);
    const near = groups.find((group) => Math.abs(group.at.x - at.x) < width && Math.abs(group.at.y - at.y) < height);
    if (near) near.members.push(item);
    else groups.push({ at, members: [item] });
  }
  return groups.map((group) => group.members);
}

function fillArrows(map, layer, arrows) {
  layer.clearLayers();
  for (const [arrow] of groupByScreen(map, arrows, 44, 44)) {
    const shaft = element("i", "arrow-symbol");
    shaft.style.width = `${Math.min(70, 20 + 3.5 * arrow.speed)}px`;
    shaft.style.transform = `rotate(${arrow.from + 90}deg) translateX(calc(-100% - 9px))`;
    markerAt(arrow.position, "wind-arrow", shaft, { keyboard: false })
      .bindPopup(() => popupCard("Wind", arrow.facts))
      .addTo(layer);
  }
}

function fluxLine(flux) {
  return flux.standing === "accepted" ? flux.text : `${flux.text} (${flux.standing})`;
}

function groupLabel(fluxes) {
  if (fluxes.length === 1) return fluxLine(fluxes[0]);
  const accepted = fluxes.filter((flux) => flux.standing === "accepted");
  if (!accepted.length) return [...new Set(fluxes.map((flux) => flux.standing))].join(" or ");
  const rates = accepted.filter((flux) => "rate" in flux).sort((a, b) => a.rate - b.rate);
  if (!rates.length) return "not detected";
  const ends = new Set([rates.length < accepted.length ? "not detected" : rates[0].rounded, rates.at(-1).rounded]);
  const others = accepted.length < fluxes.length ? ` (${accepted.length} accepted)` : "";
  return `${[...ends].join(" to ")} kg/h${others}`;
}

function fillFluxLabels(map, layer, transects, species, speciesIndex) {
  layer.clearLayers();
  const placed = transects.filter((transect) => transect.position);
  for (const members of groupByScreen(map, placed, 170, 44)) {
    const middle = L.latLngBounds(members.map((transect) => transect.position)).getCenter();
    const [first] = [...members].sort((a, b) => middle.distanceTo(a.position) - middle.distanceTo(b.position));
    const title = members.length === 1 ? first.name : `${members.length} transects`;
    const text = groupLabel(members.map((transect) => transect.fluxes[speciesIndex]));
    const lines = members.map((transect) => [transect.name, fluxLine(transect.fluxes[speciesIndex])]);
    const card = () => (members.length === 1 ? popupCard(title, first.facts) : popupCard(`Flux of ${species.name}`, lines));
    const label = element("div", "flux-label", element("b", "", title), text);
    const east = Math.round(Math.sin((first.labelBearing * Math.PI) / 180));
    const south = Math.round(-Math.cos((first.labelBearing * Math.PI) / 180));
    const places = [{ position: first.position, east, south, gap: 14 }, ...placesAround(first.position, 14)];
    labelMarker(first.position, label, places, { zIndexOffset: 500 }).bindPopup(card, { maxHeight: 260 }).addTo(layer);
  }
}
