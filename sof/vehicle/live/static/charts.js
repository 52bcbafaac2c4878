import { BLUE, PURPLE, blankCanvas, clockText, dot, figure, label, roundStep, strokeLine } from "./canvas.js";

const SHOWN_MS = 10 * 60e3;
const LONGEST_JOIN_MS = 20e3;
// The axis spans at least this many times the noise, so that clean air looks flat.
const LEAST_SIGMAS = 20;
const MARGIN = { left: 58, right: 22, top: 9, bottom: 22 };

function drawAxes({ pen, width, height }, [left, right], values, xStep, xText) {
  const low = Math.min(0, ...values);
  const high = Math.max(...values, 0) > low ? Math.max(...values, 0) : low + 1;
  const floor = height - MARGIN.bottom;
  const x = (value) => MARGIN.left + ((value - left) / (right - left)) * (width - MARGIN.left - MARGIN.right);
  const y = (value) => floor - ((value - low) / (high - low)) * (floor - MARGIN.top);
  const yStep = roundStep((high - low) / Math.max(2, height / 30));
  for (let tick = Math.ceil(low / yStep); tick * yStep <= high; tick++) {
    const level = y(tick * yStep);
    strokeLine(pen, [[x(left), level], [x(right), level]], "#000", tick ? 0.4 : 1.5);
    label(pen, figure(tick * yStep), MARGIN.left - 6, level, "right");
  }
  for (let tick = Math.ceil(left / xStep) * xStep; tick <= right; tick += xStep) {
    strokeLine(pen, [[x(tick), floor], [x(tick), floor + 4]], "#000", 1.5);
    label(pen, xText(tick), x(tick), floor + 14, "center");
  }
  return { x, y, floor };
}

function cross(pen, x, y) {
  strokeLine(pen, [[x - 4, y - 4], [x + 4, y + 4], null, [x - 4, y + 4], [x + 4, y - 4]], "#b00000", 2);
}

export function drawColumns(canvas, results, species) {
  const surface = blankCanvas(canvas);
  const { pen } = surface;
  const all = results.time.map((time, row) => ({
    time: Date.parse(time),
    value: results.columns[species]?.[row],
    inPlume: results.above_clean_air[species]?.[row] > 0,
  }));
  const end = all.findLast((point) => point.time)?.time;
  if (!end) return label(pen, "No columns yet", 8, 20);
  const points = all.filter((point) => point.time > end - SHOWN_MS);
  const start = Math.min(points[0].time, end - 120e3);
  const good = points.filter((point) => Number.isFinite(point.value));
  const minutes = Math.ceil((end - start) / 60e3 / (surface.width / 120));
  const { x, y, floor } = drawAxes(
    surface, [start, end], [...good.map((point) => point.value), LEAST_SIGMAS * results.noise[species]],
    minutes * 60e3, (time) => clockText(time).slice(0, 5),
  );
  const line = good.flatMap((point, index) => [
    ...(point.time - good[index - 1]?.time > LONGEST_JOIN_MS ? [null] : []),
    [x(point.time), y(point.value)],
  ]);
  strokeLine(pen, line, BLUE, 3);
  for (const point of points) {
    if (Number.isFinite(point.value)) dot(pen, [x(point.time), y(point.value)], ...(point.inPlume ? [5, PURPLE] : [2, BLUE]));
    else cross(pen, x(point.time), floor - 5);
  }
}

export function drawSpectrum(canvas, spectrum) {
  const surface = blankCanvas(canvas);
  const axis = spectrum?.wavenumber_cm1 ?? [];
  if (!(axis.at(-1) > axis[0])) return label(surface.pen, "No spectrum yet", 8, 20);
  const step = roundStep((axis.at(-1) - axis[0]) / Math.max(2, surface.width / 80));
  const { x, y } = drawAxes(surface, [axis[0], axis.at(-1)], spectrum.high, step, (tick) => figure(tick, 6));
  const outline = axis.flatMap((wavenumber, bin) => [
    [x(wavenumber), y(spectrum.high[bin])],
    [x(wavenumber), y(spectrum.low[bin])],
  ]);
  strokeLine(surface.pen, outline, BLUE, 1.5);
}
