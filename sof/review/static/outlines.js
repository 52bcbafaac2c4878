// Drawing or changing a source's outline on the map.

import {propose} from "./decide.js";
import {byId, enlarge, showOptions} from "./elements.js";
import {map} from "./map.js";
import {state} from "./state.js";

const sketch = L.layerGroup().addTo(map), chooser = byId("outline-source");
let rings = null; // the pieces of the outline being drawn, each a list of corners

function draw() {
  sketch.clearLayers();
  byId("map").classList.toggle("drawing", rings !== null);
  byId("outline-start").hidden = rings !== null;
  byId("outline-editing").hidden = rings === null;
  byId("outline-save").disabled = !rings?.some(ring => ring.length >= 3);
  for (const ring of rings ?? []) {
    const shape = L.polygon(ring, {color: "#b3261e", weight: 2, fillOpacity: 0.08, interactive: false}).addTo(sketch);
    ring.forEach((corner, index) => {
      L.marker(corner, {draggable: true, keyboard: false, icon: L.divIcon({className: "corner", iconSize: [11, 11]})})
        .on("drag", ({latlng}) => {
          ring[index] = [latlng.lat, latlng.lng];
          shape.setLatLngs(ring);
        })
        .on("contextmenu", () => {
          ring.splice(index, 1);
          draw();
        })
        .addTo(sketch);
    });
  }
}

// A new corner goes into the side that it lengthens least.
function addCorner({latlng}) {
  if (!rings) return;
  const sides = rings.flatMap(ring => ring.map((corner, index) => {
    const next = ring[(index + 1) % ring.length];
    return {ring, index, longer: latlng.distanceTo(corner) + latlng.distanceTo(next) - L.latLng(corner).distanceTo(next)};
  }));
  const {ring, index} = sides.sort((a, b) => a.longer - b.longer)[0] ?? {ring: rings[0], index: 0};
  ring.splice(index + 1, 0, [latlng.lat, latlng.lng]);
  draw();
}

function begin() {
  const held = state.survey.sources.find(({name}) => name === chooser.value)?.rings ?? [];
  show(held.length ? structuredClone(held) : [[]]);
}

function show(drawn) {
  rings = drawn;
  enlarge("ground", rings !== null);
  draw();
}

async function save() {
  const names = state.survey.sources.map(({name}) => [name, name]);
  const fields = chooser.value ? [] : [
    {key: "source", label: "Name", type: "text"},
    {key: "part_of", label: "Part of", options: [["", "Nothing"], ...names]},
  ];
  const outline = rings.filter(ring => ring.length >= 3).map(ring => ring.map(corner => corner.map(degrees => +degrees.toFixed(7))));
  const title = chooser.value ? `Change the outline of ${chooser.value}` : "Add a source";
  if (await propose(title, {action: "outline", source: chooser.value, outline, ...(!chooser.value && {part_of: ""})}, fields)) show(null);
}

byId("outline-start").onclick = () => {
  showOptions(chooser, [...state.survey.sources.map(({name}) => [name, name]), ["", "A new source"]], state.pass?.source || undefined);
  begin();
};
chooser.onchange = () => {
  begin();
  const corners = rings.flat();
  if (corners.length && !map.getBounds().contains(corners)) map.fitBounds(corners, {padding: [80, 80], animate: false});
};
byId("outline-clear").onclick = () => show([[]]);
byId("outline-cancel").onclick = () => show(null);
byId("outline-save").onclick = save;
map.on("click", addCorner);
