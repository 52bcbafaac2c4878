// What the charts and the map share.

export const BLUE = "#0047ab";
export const PURPLE = "#6a1b9a";

export function blankCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "bold 15px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return { pen, width, height };
}

// A null among the points breaks the line.
export function strokeLine(pen, points, colour, lineWidth) {
  pen.beginPath();
  points.forEach((point, index) => point && pen[points[index - 1] ? "lineTo" : "moveTo"](...point));
  pen.strokeStyle = colour;
  pen.lineWidth = lineWidth;
  pen.stroke();
}

export function dot(pen, [x, y], radius, colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = colour;
  pen.fill();
}

export function label(pen, text, x, y, align = "left") {
  pen.textAlign = align;
  pen.strokeStyle = "#fff";
  pen.lineWidth = 4;
  pen.strokeText(text, x, y);
  pen.fillStyle = "#000";
  pen.fillText(text, x, y);
}

// The smallest of 1, 2 or 5 times a power of ten that is at least `rough`.
export function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

export function figure(value, digits = 3) {
  return Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "–";
}

export function clockText(time) {
  return time ? new Date(time).toISOString().slice(11, 19) : "--:--:--";
}
