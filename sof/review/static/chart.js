// The chosen pass's columns, with its baseline, limits and wind, and the handles that move them.

import {moveEnds, movePlume} from "./edits.js";
import {blank, byId, clock, drawAxis, drawTimeAxis, onDrag, pointerX, rounded, showChoices} from "./elements.js";
import {change, faultOf, isMeasured, nearest, rowAt, state, watch} from "./state.js";

const LEFT = 56, RIGHT = 14, TOP = 16, WIND_HEIGHT = 30, AXIS_HEIGHT = 18, MOST_DOTS = 500;
let against = "time", plot = null;

// The rows on show: the pass and some road on each side, so that its ends can be dragged outwards.
export function shownRows() {
  const {time_s} = state.drive, {start, end} = state.pass ?? state.stretch ?? state.day;
  const margin = state.pass || state.stretch ? Math.max(15, 0.18 * (end - start)) : 1e-3;
  const first = Math.min(rowAt(start), d3.bisectLeft(time_s, start - margin));
  return [first, Math.max(rowAt(end), d3.bisectRight(time_s, end + margin) - 1)];
}

function draw() {
  showChoices(byId("axis"), [["time", "Time"], ["distance", "Distance"]], against, chosen => {
    against = chosen;
    draw();
  });
  const {svg, width, height} = blank("chart"), {drive, pass, gas} = state;
  const [first, last] = shownRows(), rows = d3.range(first, last + 1).filter(isMeasured);
  const along = against === "time" ? drive.time_s : drive.along_m, values = drive.mg_m2[gas];
  const bottom = height - AXIS_HEIGHT - WIND_HEIGHT, good = rows.filter(row => !faultOf(row) && values[row] !== null);
  const x = d3.scale.linear().domain([along[first], Math.max(along[last], along[first] + 1)]).range([LEFT, width - RIGHT]);
  const [low = 0, high = 1] = d3.extent([0, ...d3.extent(good, row => values[row])]), pad = 0.08 * (high - low) || 1;
  const y = d3.scale.linear().domain([low - 1.5 * pad, high + pad]).range([bottom, TOP]).clamp(true);
  plot = {svg, x, y, first, last, bottom, values, at: row => x(along[row]), rowAt: pixel => nearest(along, x.invert(pixel), first, last)};

  drawAxis(svg, y, "left", LEFT, width - LEFT - RIGHT, (bottom - TOP) / 36, value => +value.toPrecision(6));
  svg.append("text").attr({transform: `translate(13,${(TOP + bottom) / 2}) rotate(-90)`, "text-anchor": "middle"}).text(`${gas}, mg/m²`);
  const foot = height - AXIS_HEIGHT, origin = along[pass ? rowAt(pass.start) : first];
  if (against === "time") drawTimeAxis(svg, x, foot, foot - TOP, width / 120);
  else drawAxis(svg, x.copy().domain(x.domain().map(m => m - origin)), "bottom", foot, foot - TOP, width / 120, m => `${m} m`);

  const ends = pass ? [rowAt(pass.start), rowAt(pass.end)] : [first, last];
  if (pass) drawPass(ends);
  drawColumns(rows, good, ends);
  plot.marks = svg.append("g");
  listen(svg.append("rect").attr({class: "surface", x: LEFT, y: TOP, width: width - LEFT - RIGHT, height: foot - TOP}).node());
  if (pass) drawHandles(ends, "end", TOP - 14, moveEnds);
  if (pass?.plume) drawHandles(pass.plume.map(rowAt), "limit", bottom - 15, movePlume, ends);
  mark();
}

function band(from, to, kind, layer = plot.svg) {
  layer.append("rect").attr({class: kind, x: from, width: Math.max(0, to - from), y: TOP, height: plot.bottom - TOP});
}

function drawPass([start, end]) {
  const {svg, at, y, values, bottom} = plot, {evidence, gas} = state;
  band(at(plot.first), at(start), "beyond");
  band(at(end), at(plot.last), "beyond");
  if (!evidence?.rows.length) return;
  const all = d3.range(evidence.rows.length), place = index => at(evidence.rows[index]), baseline = evidence.baseline[gas];
  const plume = d3.svg.area().defined(index => evidence.in_plume[index]).x(place).y0(TOP).y1(bottom);
  svg.append("path").attr({class: "plume", d: plume(all)});
  const based = all.filter(index => baseline[index] !== null && !faultOf(evidence.rows[index]));
  const above = d3.svg.area().x(place).y0(index => y(baseline[index])).y1(index => y(values[evidence.rows[index]]));
  svg.append("path").attr({class: "above", d: above(based)});
  svg.append("path").attr({class: "baseline", d: d3.svg.line().x(place).y(index => y(baseline[index]))(based)});

  const windy = all.filter(index => evidence.wind_m_s[index] !== null), fastest = d3.max(windy, index => evidence.wind_m_s[index]);
  if (!windy.length) return;
  const speed = d3.scale.linear().domain([0, fastest || 1]).range([bottom + WIND_HEIGHT, bottom + 10]);
  svg.append("path").attr({class: "breeze", d: d3.svg.line().x(place).y(index => speed(evidence.wind_m_s[index]))(windy)});
  svg.append("text").attr({x: LEFT - 4, y: bottom + 13, "text-anchor": "end"}).text(`${fastest.toFixed(1)} m/s`);
  svg.append("text").attr({x: LEFT - 4, y: bottom + 25, "text-anchor": "end"}).text("wind");
  let free = 0;
  for (const index of windy) {
    if (place(index) < free || evidence.wind_from_deg[index] === null) continue;
    free = place(index) + 36;
    const transform = `translate(${place(index)},${bottom + 21}) rotate(${evidence.wind_from_deg[index]}) scale(0.62)`;
    svg.append("path").attr({class: "arrow", d: "M0 10 5 1H1.3V-10H-1.3V1H-5z", transform});
  }
}

function drawColumns(rows, good, [start, end]) {
  const {svg, at, y, values, bottom} = plot, line = d3.svg.line().x(at).y(row => y(values[row]));
  const inside = good.filter(row => start <= row && row <= end);
  svg.append("path").attr({class: "trace outside", d: line(good)});
  svg.append("path").attr({class: "trace", d: line(inside)});
  if (inside.length < MOST_DOTS) {
    svg.append("g").selectAll("circle").data(inside).enter().append("circle")
      .attr({class: "dot", r: inside.length > 160 ? 1.1 : 1.9, cx: at, cy: row => y(values[row])});
  }
  const crosses = rows.filter(faultOf).map(row =>
    `M${at(row) - 3} ${(values[row] === null ? bottom - 4 : y(values[row])) - 3}l6 6m0-6l-6 6`);
  svg.append("path").attr({class: "cross", d: crosses.join("")});
}

function drawHandles(rows, kind, top, propose, [lowest, highest] = [plot.first, plot.last]) {
  rows.forEach((row, side) => {
    const handle = plot.svg.append("g").attr({class: `handle ${kind}`, transform: `translate(${plot.at(row)},0)`});
    handle.append("line").attr({y1: TOP, y2: plot.bottom});
    const grip = handle.append("rect").attr({x: -6, y: top, width: 12, height: 15, rx: 3});
    grip.append("title").text(kind === "end" ? "Drag to move this end of the pass" : "Drag to move this limit of the plume");
    handle.append("path").attr("d", `M-1.5 ${top + 4}v7m3 0v-7`);
    const [least, most] = side ? [rows[0] + 1, highest] : [lowest, rows[1] - 1];
    const target = pixel => Math.min(most, Math.max(least, plot.rowAt(pixel)));
    onDrag(grip.node(), (_, to) => handle.attr("transform", `translate(${plot.at(target(to))},0)`), (_, to, moved) => {
      if (moved && target(to) !== row) propose(side ? [rows[0], target(to)] : [target(to), rows[1]]).finally(draw);
      else draw();
    });
  });
}

function listen(surface) {
  const rows = (from, to) => [plot.rowAt(Math.min(from, to)), plot.rowAt(Math.max(from, to))];
  surface.onpointermove = event => change({pointedRow: plot.rowAt(pointerX(surface, event))});
  surface.onpointerleave = () => change({pointedRow: null});
  onDrag(surface, (from, to) => mark(rows(from, to)), (from, to, moved) =>
    change({range: moved ? rows(from, to) : rows(to, to), tab: state.drive.has_spectra ? "fit" : state.tab}));
}

function mark(range = state.range) {
  const {marks, at, first, last, bottom, values} = plot, {drive, gas} = state;
  marks.selectAll("*").remove();
  if (range) band(at(Math.max(first, range[0])) - 2, at(Math.min(last, range[1])) + 2, "range", marks);
  const row = state.pointedRow ?? (range && range[0] === range[1] ? range[0] : null);
  if (row !== null && first <= row && row <= last) {
    marks.append("line").attr({class: "cursor", x1: at(row), x2: at(row), y1: TOP, y2: bottom + WIND_HEIGHT});
  }
  let words = "Click a spectrum, drag across a range, or drag a handle.";
  if (row !== null) {
    const error = drive.err_mg_m2[gas]?.[row];
    const column = values[row] === null ? "" : `${rounded(values[row], error)}${error ? ` ± ${rounded(error, error)}` : ""} mg/m²`;
    const index = state.evidence?.rows.indexOf(row), speed = state.evidence?.wind_m_s[index];
    const wind = speed && `${speed.toFixed(1)} m/s from ${Math.round(state.evidence.wind_from_deg[index]) % 360}°`;
    words = [`${clock(drive.time_s[row])} UTC`, column, faultOf(row) || wind].filter(Boolean).join(" · ");
  } else if (range) {
    words = `${range[1] - range[0] + 1} spectra, ${clock(drive.time_s[range[0]])} to ${clock(drive.time_s[range[1]])} UTC`;
  }
  byId("pointed").textContent = words;
}

watch(["survey", "gas", "pass", "evidence", "stretch", "day", "size"], draw);
watch(["range", "pointedRow"], () => mark());
