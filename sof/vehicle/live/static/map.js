import { BLUE, PURPLE, blankCanvas, dot, figure, label, roundStep, strokeLine } from "./canvas.js";

const METRES_A_DEGREE = 111195;
const SMALLEST_SPAN_M = 400;
const LEAST_SIGMAS = 20;
const FARTHEST_SOURCE_M = 10e3;

// East and north of an origin. Flat is good enough to draw a few kilometres; nothing is computed from it.
function localPlane([originLatitude, originLongitude]) {
  const squeeze = Math.cos((originLatitude * Math.PI) / 180);
  return ([latitude, longitude]) => [
    (((longitude - originLongitude + 540) % 360) - 180) * squeeze * METRES_A_DEGREE,
    (latitude - originLatitude) * METRES_A_DEGREE,
  ];
}

function fitted(points, width, height) {
  const [east, north] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, span: Math.max(high - low, SMALLEST_SPAN_M) };
  });
  const scale = Math.min(Math.max(width - 50, 40) / east.span, Math.max(height - 70, 40) / north.span);
  return { scale, pixel: ([x, y]) => [width / 2 + (x - east.middle) * scale, height / 2 - (y - north.middle) * scale] };
}

function arrow(pen, [x, y], towardsDeg, length, colour) {
  pen.save();
  pen.translate(x, y);
  pen.rotate((towardsDeg * Math.PI) / 180);
  const tip = -length / 2;
  for (const [shade, lineWidth] of [["#fff", 9], [colour, 5]]) {
    strokeLine(pen, [[0, -tip], [0, tip], null, [-9, tip + 13], [0, tip], [9, tip + 13]], shade, lineWidth);
  }
  pen.restore();
}

// Size and darkness both rise with the column, so the map reads without colour vision.
function columnDot(pen, place, share) {
  dot(pen, place, 4 + 6 * share, "#000");
  dot(pen, place, 3 + 6 * share, `hsl(${55 - 55 * share} 100% ${65 - 35 * share}%)`);
}

function shape(points) {
  const path = new Path2D();
  for (const point of points) path.lineTo(...point);
  path.closePath();
  return path;
}

// A plan can have many thousand corners, so it becomes a path and images once, around an origin of its own.
export function preparedSite(site) {
  if (!site) return null;
  const origin = site.areas[0]?.middle ?? site.lines[0]?.[0] ?? site.images[0]?.bounds[0] ?? [0, 0];
  const metres = localPlane(origin);
  const plan = new Path2D();
  for (const line of site.lines) {
    plan.moveTo(...metres(line[0]));
    for (const place of line) plan.lineTo(...metres(place));
    if (line.length === 1) plan.rect(...metres(line[0]), 4, 4);
  }
  const images = site.images.map(({ address, bounds }) => ({ bounds, image: Object.assign(new Image(), { src: address }) }));
  return { areas: site.areas, origin, plan, images };
}

function drawPlan(pen, site, at, scale) {
  pen.save();
  pen.globalAlpha = 0.6;
  for (const { image, bounds } of site.images.filter(({ image }) => image.naturalWidth)) {
    const [[left, bottom], [right, top]] = bounds.map(at);
    pen.drawImage(image, left, top, right - left, bottom - top);
  }
  pen.translate(...at(site.origin));
  pen.scale(scale, -scale);
  Object.assign(pen, { strokeStyle: "#000", lineWidth: 1 / scale });
  pen.stroke(site.plan);
  pen.restore();
}

function drawAreas(pen, areas, at, width) {
  const taken = [];
  for (const { rings, has_parts: hasParts } of areas) {
    pen.setLineDash(hasParts ? [8, 5] : []);
    Object.assign(pen, { strokeStyle: "#000", lineWidth: 2.5 });
    for (const ring of rings) pen.stroke(shape(ring.map(at)));
    pen.setLineDash([]);
  }
  for (const { name, middle, rings, has_parts: hasParts } of areas) {
    const corners = rings.flat().map(at);
    const top = Math.min(...corners.map(([, y]) => y));
    let [x, y] = at(middle);
    const isPoint = y - top < 5;
    if (isPoint) dot(pen, [x, y], 7, "#000");
    if (isPoint || hasParts) y = top - (isPoint ? 18 : 10);
    const half = pen.measureText(name).width / 2;
    x = Math.max(half, Math.min(x, width - half));
    while (taken.some((other) => Math.abs(other.x - x) < other.half + half + 16 && Math.abs(other.y - y) < 15)) y += 5;
    taken.push({ x, y, half });
    label(pen, name, x, y, "center");
  }
}

export function drawMap(canvas, status, results, site, wind, species) {
  const { pen, width, height } = blankCanvas(canvas);
  const here = status.position && [status.position.latitude, status.position.longitude];
  const measured = results.latitude
    .map((latitude, row) => ({ place: [latitude, results.longitude[row]], above: results.above_clean_air[species]?.[row] }))
    .filter(({ place }, row) => [...place, results.columns[species]?.[row]].every(Number.isFinite));
  const visited = [...measured.map(({ place }) => place), ...results.trail, ...(here ? [here] : [])];
  const origin = visited.at(-1) ?? site?.areas[0]?.middle;
  if (!origin) return label(pen, "No position yet", 8, 20);

  const metres = localPlane(origin);
  const areas = (site?.areas ?? []).filter(({ middle }) => Math.hypot(...metres(middle)) < FARTHEST_SOURCE_M);
  const { scale, pixel } = fitted([...visited, ...areas.flatMap(({ rings }) => rings.flat())].map(metres), width, height);
  const at = (place) => pixel(metres(place));

  if (site) drawPlan(pen, site, at, scale);
  const plumes = wind ? (results.plumes ?? []) : [];
  Object.assign(pen, { fillStyle: `${PURPLE}1c`, strokeStyle: `${PURPLE}66`, lineWidth: 1 });
  for (const path of plumes.map((corners) => shape(corners.map(at)))) {
    pen.fill(path);
    pen.stroke(path);
  }
  strokeLine(pen, results.trail.map(at), "#000", 1.5);
  // Only what stands out of the noise is painted, and a faint plume stays faint.
  const inPlume = measured.filter(({ above }) => above > 0).sort((one, other) => one.above - other.above);
  const peak = Math.max(inPlume.at(-1)?.above ?? 0, LEAST_SIGMAS * results.noise[species]);
  for (const { place } of measured) dot(pen, at(place), 2.5, BLUE);
  for (const { place, above } of inPlume) columnDot(pen, at(place), above / peak);
  drawAreas(pen, areas, at, width);
  if (here && Number.isFinite(status.heading_deg)) arrow(pen, at(here), status.heading_deg, 28, BLUE);
  else if (here) dot(pen, at(here), 8, BLUE);

  label(pen, "↑ N", width - 4, 12, "right");
  if (Number.isFinite(wind?.from_deg)) {
    arrow(pen, [28, 28], wind.from_deg + 180, 44, "#000");
    label(pen, "wind", 56, 28);
  }
  const barM = roundStep(width / 8 / scale);
  strokeLine(pen, [[4, height - 6], [4 + barM * scale, height - 6]], "#000", 4);
  label(pen, barM < 1000 ? `${barM} m` : `${barM / 1000} km`, 4, height - 20);
  if (plumes.length) label(pen, "shaded: expected plume", width - 4, height - 10, "right");
  if (inPlume.length) {
    columnDot(pen, [width - 14, height - 32], 1);
    label(pen, `${species} ${figure(peak)} mg/m²`, width - 30, height - 32, "right");
  }
}
