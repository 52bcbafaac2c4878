/* Online tiles and site plans, and the notice that says when there are none. */

function addBaseMaps(map, survey, layerControl) {
  const notice = element("div", "map-notice");
  const tileLayers = survey.tiles.map(tileLayer);
  const planLayers = survey.plans.map(planLayer);

  function tileLayer(tiles) {
    const layer = L.tileLayer(tiles.address, { attribution: asHtml(tiles.credit), maxNativeZoom: 19, maxZoom: 21 });
    layer.on("loading", () => { layer.failed = false; });
    layer.on("tileload", () => { layer.loaded = true; updateNotice(); });
    layer.on("tileerror", () => { layer.failed = true; updateNotice(); });
    layerControl.addOverlay(layer, asHtml(tiles.name));
    return layer;
  }

  function planLayer(plan) {
    const style = { pane: "plans", color: "#66727f", weight: 1.2, fillColor: "#b9c3cd", fillOpacity: 0.35 };
    const layer = plan.image
      ? L.imageOverlay(plan.image, plan.bounds, { pane: "plans", alt: plan.name })
      : L.geoJSON(plan.features, {
          style,
          pointToLayer: (_, position) => L.circleMarker(position, { ...style, radius: 4 }),
          onEachFeature: ({ properties }, shape) => shape.on("click", (click) => {
            click.originalEvent.planCard = popupCard(plan.name, Object.entries(properties));
          }),
        });
    layerControl.addOverlay(layer, asHtml(`Site plan: ${plan.name}`));
    return layer.addTo(map);
  }

  function updateNotice() {
    const asked = tileLayers.filter((layer) => map.hasLayer(layer));
    const hasPlan = survey.plans.some(
      (plan, i) => map.hasLayer(planLayers[i]) && map.getBounds().intersects(plan.bounds)
    );
    let reason = "only the measurements are drawn.";
    if (planLayers.some((layer) => map.hasLayer(layer))) reason = "the site plan lies outside this view.";
    if (asked.length) reason = "waiting for the online tiles.";
    if (asked.some((layer) => layer.failed)) reason = "the online tiles could not be loaded.";
    if (tileLayers.length && !asked.length && !navigator.onLine) reason = "this computer is offline.";
    notice.textContent = `No base map: ${reason}`;
    notice.hidden = hasPlan || asked.some((layer) => layer.loaded);
  }

  if (tileLayers.length && (navigator.onLine || survey.tiles[0].isLocal)) tileLayers[0].addTo(map);
  const legendHolder = document.getElementById("map-legend");
  if (legendHolder) legendHolder.append(notice);
  else control("bottomleft", notice).addTo(map);
  map.on("overlayadd overlayremove moveend", updateNotice);
  updateNotice();
}
