/* Puts the survey on the map that folium made, and keeps its parts in step. */

function showSurvey(map, survey) {
  const container = map.getContainer();
  const list = document.getElementById("transect-list");
  const panes = { plans: 250, graticule: 260, emission: 270, outlines: 405, road: 410, rejected: 420, columns: 430 };
  for (const [name, zIndex] of Object.entries(panes)) map.createPane(name).style.zIndex = zIndex;
  map.attributionControl.setPrefix("Leaflet");

  let speciesIndex = survey.firstSpecies;
  let chosen = null;
  let covered = [];
  const route = new Route(map, survey.route);
  const shades = shadesOf(survey.ramp, 64);
  const columns = survey.species.map((species) => columnLayer(route, species, shades));
  const rejected = rejectedLayer(route, () => survey.species[speciesIndex]);
  const emission = emissionLayer(map, () => survey.species[speciesIndex], shadesOf(survey.emissionRamp, 64));
  const graticule = graticuleLayer(map, () => covered);
  const [sources, sourceLabels] = sourceLayer(survey.sources);
  const [arrows, labels, peaks] = [L.layerGroup(), L.layerGroup(), L.layerGroup()];
  const legend = element("div", "legend");

  const legendHolder = document.getElementById("map-legend"); // the report has it under the map
  const switches = survey.species.length + survey.plans.length + survey.tiles.length;
  const collapsed = container.clientWidth < 560 || 19 * switches + (legendHolder ? 190 : 390) > container.clientHeight;
  const layerControl = L.control.layers({}, {}, { collapsed, autoZIndex: false }).addTo(map);
  columns.forEach((layer, i) => layerControl.addBaseLayer(layer, asHtml(survey.species[i].name)));
  if (legendHolder) legendHolder.append(legend);
  else control("bottomright", legend).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  fitSurvey();
  for (const layer of [graticule, roadLayer(route), columns[speciesIndex]]) layer?.addTo(map);
  // On the map of a whole site, what belongs to single transects would bury the areas.
  const overlays = [
    [sources, "Sources", survey.sources.length, true],
    [emission, "Emission map", survey.species.some((species) => species.emission), true],
    [peaks, "Likely sources", survey.species.some((species) => species.located.length), !survey.isWholeSite],
    [labels, "Transect fluxes", survey.transects.length, !survey.isWholeSite],
    [arrows, "Wind", survey.arrows.length, !survey.isWholeSite],
    [rejected, "Rejected spectra", survey.species.length && route.qualities.some(isRejection), !survey.isWholeSite],
  ].filter(([, , isPresent]) => isPresent);
  for (const [layer, name, , isShown] of overlays) layerControl.addOverlay(isShown ? layer.addTo(map) : layer, name);
  addBaseMaps(map, survey, layerControl);

  function fitSurvey() {
    const isBare = collapsed || container.classList.contains("on-paper");
    const margin = survey.isWholeSite ? 14 : 50;
    const padding = { paddingTopLeft: [isBare ? margin : 50, 46], paddingBottomRight: [isBare ? margin : 215, legendHolder ? 28 : 56] };
    if (survey.frame) map.fitBounds(survey.frame, { ...padding, maxZoom: 17, animate: false });
  }

  function showLegend() {
    const shown = { emission, peaks, arrows, rejected };
    for (const name in shown) shown[name] = map.hasLayer(shown[name]);
    fillLegend(legend, survey, survey.species[speciesIndex], shown);
  }

  function placeMarkers() {
    const species = survey.species[speciesIndex];
    showLegend();
    fillArrows(map, arrows, survey.arrows.filter((arrow) => !chosen || arrow.transect === chosen.name));
    if (species) fillFluxLabels(map, labels, chosen ? [chosen] : survey.transects, species, speciesIndex);
    spread();
  }

  function spread() {
    const spots = columns[speciesIndex]?.spots ?? [];
    covered = spreadLabels(map, [...sourceLabels, ...labels.getLayers()], spots);
    covered.push(...spots.map(({ x, y }) => L.bounds([x - 3, y - 3], [x + 3, y + 3])));
    graticule.redraw();
  }

  function refresh() {
    const species = survey.species[speciesIndex];
    sourceLabels.forEach(({ label }, i) => { label.lastChild.textContent = survey.sources[i].rates[speciesIndex] ?? ""; });
    if (species) fillPeaks(peaks, species);
    placeMarkers();
    if (species && list) fillTransectList(list, survey, speciesIndex, chosen, choose);
  }

  function choose(transect) {
    chosen = transect;
    route.showOnly(transect?.first ?? 0, transect?.end ?? route.length);
    map.closePopup();
    if (survey.isWholeSite) for (const layer of [labels, arrows]) map[transect ? "addLayer" : "removeLayer"](layer);
    for (const layer of [...columns, rejected]) layer.redraw();
    refresh();
    list.querySelectorAll("button")[survey.transects.indexOf(transect)]?.focus();
  }

  function spectrumAt(point) {
    let nearest = null;
    let reach = 9;
    for (const layer of [columns[speciesIndex], rejected].filter((drawn) => drawn && map.hasLayer(drawn))) {
      for (const spot of layer.spots) {
        const distance = Math.hypot(spot.x - point.x, spot.y - point.y);
        if (distance <= reach) [nearest, reach] = [spot.i, distance];
      }
    }
    return nearest;
  }

  map.on("baselayerchange", ({ layer }) => {
    speciesIndex = columns.indexOf(layer);
    map.closePopup();
    for (const drawn of [rejected, emission]) drawn.redraw();
    refresh();
  });
  map.on("zoomend overlayadd", placeMarkers);
  map.on("overlayremove", showLegend);
  map.on("moveend", spread);
  map.on("mousemove", (move) => container.classList.toggle("over-spectrum", spectrumAt(move.containerPoint) !== null));
  map.on("click", (click) => {
    const i = spectrumAt(click.containerPoint);
    if (i !== null) map.openPopup(spectrumCard(survey, route, i, speciesIndex), route.position(i), { maxWidth: 360 });
    else if (click.originalEvent.planCard) map.openPopup(click.originalEvent.planCard, click.latlng, { maxHeight: 260 });
  });

  if (!list) { // within the report, the wheel scrolls the page until the map is clicked
    map.scrollWheelZoom.disable();
    map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
  }

  // Paper has another size than the screen, and Leaflet only draws for the size that it has measured.
  let isMoved = false;
  for (const gesture of ["pointerdown", "wheel", "keydown"]) {
    container.addEventListener(gesture, () => { isMoved ||= gesture !== "wheel" || map.scrollWheelZoom.enabled(); });
  }
  for (const [event, isPaper] of [["beforeprint", true], ["afterprint", false]]) {
    window.addEventListener(event, () => {
      container.classList.toggle("on-paper", isPaper);
      map.invalidateSize({ animate: false });
      if (!isMoved) fitSurvey();
      placeMarkers();
    });
  }
  refresh();
}
