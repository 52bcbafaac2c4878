// The fit of one spectrum, or the mean of several.

import {blank, byId, drawAxis, element, onDrag, showChoices} from "./elements.js";
import {ask, state, watch} from "./state.js";

const LEFT = 50, RIGHT = 10, INK = "#1d2733", GREY = "#9aa5b0";
let fit = null, fetched = null, chosenWindow = null, zoom = null;

async function load() {
  const {range, drive, tab} = state;
  if (tab !== "fit") return;
  if (!drive.has_spectra) return say("This campaign holds columns from another instrument, so there are no spectra to show.");
  if (!range) return say("Click a spectrum on the plot to see its fit, or drag across several to see their mean.");
  const path = `fit?start=${drive.time_s[range[0]]}&end=${drive.time_s[range[1]]}&columns=${drive.revision}`;
  if (path === fetched) return draw();
  fetched = path;
  byId("fit-title").textContent = "Fitting…";
  await ask(path).then(reply => {
    if (path !== fetched) return;
    fit = reply;
    draw();
  }, error => path === fetched && say(error.message));
}

function say(words) {
  fit = fetched = null;
  blank("fit");
  for (const id of ["fit-key", "fit-windows"]) byId(id).replaceChildren();
  byId("tab-fit").classList.add("empty");
  byId("fit-title").textContent = words;
}

function draw() {
  if (!fit || state.tab !== "fit") return;
  const shown = fit.windows.find(({name}) => name === chosenWindow)
    ?? fit.windows.find(({parts}) => parts.some(({gas}) => gas === state.gas)) ?? fit.windows[0];
  byId("tab-fit").classList.remove("empty");
  byId("fit-title").textContent = byId("fit-title").title = fit.title;
  showChoices(byId("fit-windows"), fit.windows.map(({name}) => [name, name.replace(" cm-1", "")]), shown.name, name => {
    [chosenWindow, zoom] = [name, null];
    draw();
  });
  const {colours, species} = state.drive;
  const parts = shown.parts.map(({gas, found, depth}, index) =>
    [gas + (found ? " (found unasked)" : species.includes(gas) ? "" : " (also fitted)"), depth, colours[index % colours.length]]);
  const curves = [["measured", shown.measured, GREY], ["fitted", shown.fitted, INK], ...parts];
  byId("fit-key").replaceChildren(...curves.map(([label, , colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("span", {}, swatch, label);
  }));

  const {svg, width, height} = blank("fit"), axis = shown.wavenumber_cm1, room = height - 22;
  const x = d3.scale.linear().domain(zoom ?? d3.extent(axis)).range([LEFT, width - RIGHT]);
  const points = d3.range(axis.length).filter(point => x.domain()[0] <= axis[point] && axis[point] <= x.domain()[1]);
  drawAxis(svg, x, "bottom", room + 4, room, width / 80, String);
  svg.append("text").attr({x: 4, y: height - 5}).text("cm⁻¹");
  const residual = shown.measured.map((value, point) => (value === null ? null : value - shown.fitted[point]));
  const panels = [
    ["optical depth", 0, 0.58, curves],
    [`residual, rms ${Math.sqrt(d3.mean(points, point => residual[point] === null ? undefined : residual[point] ** 2) ?? 0).toPrecision(2)}`, 0.62, 0.79, [["", residual, "#b3261e"]]],
    ["reference", 0.82, 1, [["", shown.spectrum, GREY], ["", shown.reference, "#55616e"]]],
  ];
  for (const [label, top, bottom, drawn] of panels) {
    const extent = d3.extent([0, ...drawn.flatMap(([, values]) => d3.extent(points, point => values[point]))]);
    const y = d3.scale.linear().domain(extent).range([4 + room * bottom, 4 + room * top]);
    drawAxis(svg, y, "left", LEFT, width - LEFT - RIGHT, top ? 1 : 3, value => +value.toPrecision(3));
    for (const [, values, stroke] of drawn) {
      const line = d3.svg.line().defined(point => values[point] !== null).x(point => x(axis[point])).y(point => y(values[point]));
      svg.append("path").attr({class: "curve", stroke, d: line(points)});
    }
    svg.append("text").attr({x: LEFT + 3, y: bottom === 1 ? room + 1 : 12 + room * top, stroke: "#fff", "stroke-width": 3, "paint-order": "stroke"}).text(label);
  }
  const band = svg.append("rect").attr({class: "range", y: 4, height: room, width: 0});
  const surface = svg.append("rect").attr({class: "surface", x: LEFT, y: 4, width: width - LEFT - RIGHT, height: room});
  surface.append("title").text("Drag to zoom in, and click to zoom out");
  onDrag(surface.node(), (from, to) => band.attr({x: Math.min(from, to), width: Math.abs(to - from)}), (from, to, moved) => {
    zoom = moved ? d3.extent([from, to], x.invert) : null;
    draw();
  });
}

watch(["gas"], () => (chosenWindow = zoom = null));
watch(["range", "tab", "drive"], load);
watch(["gas", "size"], draw);
