// The map: outlines, the day's road, the chosen pass's columns and its wind.

import {shownRows} from "./chart.js";
import {byId, element} from "./elements.js";
import {change, choosePass, faultOf, passAt, rowAt, state, watch} from "./state.js";

const REACH_PX = 14, SHADES = 32;
export const map = L.map("map", {attributionControl: false, preferCanvas: true, zoomSnap: 0.05, keyboard: false, maxZoom: 20});
L.control.scale({imperial: false, maxWidth: 70}).addTo(map);
// Each layer has a canvas of its own, so that redrawing one neither repaints the others nor changes their order.
const [plans, road, ground, marks, columns] = ["plans", "road", "ground", "marks", "columns"].map((pane, index) => {
  map.createPane(pane).style.zIndex = 390 + index;
  return L.layerGroup([], {pane}).addTo(map);
});
let groundDrawn = new Map(), framed = null, extent = null, room = null;

const placeOf = row => (state.drive.latitude[row] === null ? null : [state.drive.latitude[row], state.drive.longitude[row]]);
const placesOf = ({start, end}) => d3.range(rowAt(start), rowAt(end) + 1).map(placeOf).filter(Boolean);
const line = (places, style, layer) => L.polyline(places, {interactive: false, pane: layer.options.pane, ...style}).addTo(layer);

function drawPlans() {
  plans.clearLayers();
  const style = {color: "#c2c9c0", weight: 1, fillOpacity: 0.25};
  for (const plan of state.drive.plans) {
    if (plan.image) L.imageOverlay(plan.image, plan.bounds, {pane: "tilePane"}).addTo(plans);
    else L.geoJSON(plan.features, {style, pane: "plans", interactive: false, pointToLayer: (_, at) => L.circleMarker(at, {radius: 2, pane: "plans"})}).addTo(plans);
  }
}

function sourceLayer(source, chosen, whole) {
  const style = {color: chosen ? "#0b5c8c" : "#7d8a97", weight: chosen ? 1.8 : 1, fillOpacity: chosen ? 0.06 : 0.02, interactive: false, pane: "ground"};
  const shape = source.rings.length ? L.polygon(source.rings.map(ring => [ring]), style) :
    source.radius_m ? L.circle(source.centre, {...style, radius: source.radius_m}) : L.circleMarker(source.centre, {...style, radius: 4});
  const at = whole && source.rings.length ? [shape.getBounds().getNorth(), source.centre[1]] : source.centre;
  const name = L.tooltip({permanent: true, className: whole ? "place whole" : "place", direction: whole || !source.rings.length ? "top" : "center", offset: [0, 0]});
  return L.layerGroup([shape, name.setLatLng(at).setContent(element("span", {}, source.name))]);
}

// Placing a name lays out the whole page, so the sources that look the same stay.
function drawGround() {
  const {sources} = state.survey, before = groundDrawn;
  groundDrawn = new Map(sources.map(source => {
    const look = [source, Boolean(state.pass?.source.split(" + ").includes(source.name)), sources.some(one => one.part_of === source.name)];
    return [JSON.stringify(look), before.get(JSON.stringify(look)) ?? sourceLayer(...look).addTo(ground)];
  }));
  for (const [look, layer] of before) if (!groundDrawn.has(look)) ground.removeLayer(layer);
}

function drawRoad() {
  road.clearLayers();
  line(placesOf(state.day), {color: "#c3ccd4", weight: 1.5}, road);
}

function drawColumns() {
  columns.clearLayers();
  const {pass, drive, gas, survey} = state, values = drive.mg_m2[gas];
  const [first, last] = pass ? [rowAt(pass.start), rowAt(pass.end)] : shownRows();
  for (const other of survey.passes.filter(({name}) => pass?.upwind.includes(name))) {
    line(placesOf(other), {color: "#6aa9d1", weight: 3, dashArray: "5 6"}, columns);
  }
  const rows = d3.range(first, last + 1).filter(row => placeOf(row) && !faultOf(row));
  const top = Math.max(d3.max(rows, row => values[row]) ?? 0, 10 * (d3.median(rows, row => drive.err_mg_m2[gas]?.[row]) ?? 0)) || 1;
  const colour = d3.scale.linear().domain(drive.ramp.map((_, step) => (top * step) / (drive.ramp.length - 1))).range(drive.ramp).clamp(true);
  line(rows.map(placeOf), {color: "#55616e", weight: 6.5, smoothFactor: 0}, columns);
  const steps = d3.range(SHADES + 1).map(() => []);
  for (const [a, b] of d3.pairs(rows)) {
    steps[Math.max(0, Math.round((SHADES * (values[a] + values[b])) / 2 / top))].push([placeOf(a), placeOf(b)]);
  }
  steps.forEach((some, shade) => some.length && line(some, {color: colour((top * shade) / SHADES), weight: 5}, columns));

  drawHeading(rows.map(placeOf));
  byId("ramp").hidden = !rows.length;
  byId("ramp").children[1].style.background = `linear-gradient(90deg, ${drive.ramp})`;
  byId("ramp").lastChild.textContent = `${+top.toPrecision(2)} mg/m²`;

  const wind = byId("wind");
  wind.hidden = pass?.wind_from_deg == null;
  if (!wind.hidden) {
    wind.firstChild.style.rotate = `${pass.wind_from_deg}deg`;
    wind.lastChild.textContent = `${pass.wind_m_s.toFixed(1)} m/s from ${Math.round(pass.wind_from_deg) % 360}°`;
  }
  frame(d3.range(first, last + 1).map(placeOf).filter(Boolean));
}

// An arrow where the pass begins shows which way it was driven.
function drawHeading(places) {
  if (places.length < 4) return;
  const [from, to] = [places[0], places[3]].map(place => map.project(place, 18)), arrow = element("i");
  arrow.style.rotate = `${Math.atan2(to.y - from.y, to.x - from.x)}rad`;
  L.marker(places[0], {icon: L.divIcon({className: "heading", html: arrow, iconSize: [12, 12]}), interactive: false, keyboard: false}).addTo(columns);
}

function fit() {
  if (extent) map.fitBounds(extent, {paddingTopLeft: [34, 32], paddingBottomRight: [16, 34], maxZoom: 17, animate: false});
}

// The view moves only when the pass does, so that an edit doesn't undo the analyst's zoom.
function frame(places) {
  const {pass, survey, day} = state, subject = pass ? `${pass.start} ${pass.end}` : `${day.name} ${shownRows()}`;
  const seen = survey.sources.filter(({name}) => pass?.sees.includes(name) || pass?.source.includes(name));
  const outlines = (seen.length ? seen : survey.sources).flatMap(source => [source.centre, ...source.rings.flat()]);
  if (subject === framed || !(places.length + outlines.length)) return;
  framed = subject;
  extent = [...places, ...outlines];
  fit();
}

function mark() {
  marks.clearLayers();
  const {pointedPass, pointedRow, range, pass, drive} = state;
  if (pointedPass && pointedPass !== pass) line(placesOf(pointedPass), {color: "#1d2733", weight: 10, opacity: 0.3}, marks);
  if (range) line(placesOf({start: drive.time_s[range[0]], end: drive.time_s[range[1]]}), {color: "#56b4e9", weight: 15, opacity: 0.6}, marks);
  const row = pointedRow ?? (range && range[0] === range[1] ? range[0] : null);
  if (row !== null && placeOf(row)) {
    L.marker(placeOf(row), {icon: L.divIcon({className: "pointer", iconSize: [13, 13]}), interactive: false, keyboard: false}).addTo(marks);
  }
}

// The spectrum under the pointer: one of those on the plot if there is one, or else one of the day's.
function rowNear({layerPoint}) {
  if (!state.survey || byId("map").classList.contains("drawing")) return null;
  const {pass, day} = state;
  for (const [first, last] of [pass ? [rowAt(pass.start), rowAt(pass.end)] : shownRows(), [rowAt(day.start), rowAt(day.end)]]) {
    let best = null, least = REACH_PX;
    for (let row = first; row <= last; row++) {
      const away = placeOf(row) ? map.latLngToLayerPoint(placeOf(row)).distanceTo(layerPoint) : Infinity;
      if (away < least) [best, least] = [row, away];
    }
    if (best !== null) return best;
  }
  return null;
}

map.on("mousemove", event => {
  const row = rowNear(event);
  change({pointedRow: row, pointedPass: (row !== null && passAt(state.drive.time_s[row])) || null});
});
map.on("mouseout", () => change({pointedRow: null, pointedPass: null}));
map.on("click", event => {
  const row = rowNear(event), pass = row !== null && passAt(state.drive.time_s[row]);
  if (pass && pass !== state.pass) choosePass(pass);
  else if (row !== null) change({range: [row, row], tab: state.drive.has_spectra ? "fit" : state.tab});
});
map.setView([0, 0], 2);
watch(["drive"], drawPlans);
watch(["survey", "pass"], drawGround);
watch(["drive", "day"], drawRoad);
watch(["survey", "pass", "gas", "stretch", "day"], drawColumns);
watch(["pointedRow", "pointedPass", "range", "pass"], mark);
watch(["size"], () => {
  const size = map.invalidateSize({animate: false}).getSize();
  if (size.x && !room?.equals(size)) fit();
  room = size;
});
