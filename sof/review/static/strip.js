// The whole day on one line: its columns, travel, stops and passes.

import {blank, byId, drawTimeAxis, onDrag, pointerX, showOptions} from "./elements.js";
import {change, choosePass, faultOf, passAt, rowAt, state, statusOf, watch} from "./state.js";

const SPARK = [4, 32], BLOCKS = [35, 49];
let x, marks, spark = {};
const timesOf = ([first, last]) => ({start: state.drive.time_s[first], end: state.drive.time_s[last]});

function span(selection, start, end, [top, bottom]) {
  return selection.append("rect").attr({x: x(start), width: Math.max(2, x(end) - x(start)), y: top, height: bottom - top});
}

function sparkPath({start, end}) {
  const highest = new Map(), values = state.drive.mg_m2[state.gas];
  for (let row = rowAt(start), last = rowAt(end); row <= last; row++) {
    const pixel = Math.round(x(state.drive.time_s[row]));
    if (!faultOf(row)) highest.set(pixel, Math.max(highest.get(pixel) ?? 0, values[row]));
  }
  const height = d3.scale.linear().domain([0, d3.max([...highest.values()]) || 1]).range([1, SPARK[1] - SPARK[0]]);
  const wide = Math.max(1, (x(end) - x(start)) / Math.max(1, rowAt(end) - rowAt(start)));
  const bars = [...highest].map(([pixel, value]) => `M${pixel - wide / 2} ${SPARK[1]}v${-height(value)}h${wide}V${SPARK[1]}z`);
  return bars.join("");
}

// Few decisions change it, and it looks at every spectrum of the day.
function drawSpark(svg, day) {
  const subject = JSON.stringify([state.drive.revision, state.gas, day, x.range(), state.survey.excluded]);
  if (subject !== spark.subject) spark = {subject, path: sparkPath(day)};
  svg.append("path").attr({class: "spark", d: spark.path});
}

function draw() {
  const {svg, width} = blank("strip"), {day, survey, drive} = state;
  showOptions(byId("strip-day"), drive.days.map(({name}) => [name, name]), day.name);
  x = d3.scale.linear().domain([day.start, Math.max(day.end, day.start + 1)]).range([16, width - 36]).clamp(true);
  drawTimeAxis(svg, x, BLOCKS[1] + 2, BLOCKS[1] - SPARK[0], width / 110);
  svg.append("text").attr({x: width - 4, y: BLOCKS[1] - 3, "text-anchor": "end"}).text("UTC");
  drawSpark(svg, day);
  const today = ({start, end}) => end >= day.start && start <= day.end;
  for (const {kind, start, end} of survey.spans.filter(today)) {
    if (kind !== "measuring") span(svg, start, end, [BLOCKS[0] + 4, BLOCKS[1] - 4]).attr("class", kind);
  }
  for (const pass of survey.passes.filter(today)) span(svg, pass.start, pass.end, BLOCKS).attr("class", `block ${statusOf(pass)}`);
  marks = svg.append("g");

  const surface = span(svg, day.start, day.end, [0, BLOCKS[1] + 16]).attr("class", "surface").node();
  const rows = (from, to) => [rowAt(x.invert(Math.min(from, to))), rowAt(x.invert(Math.max(from, to)))];
  surface.onpointermove = event => {
    const seconds = x.invert(pointerX(surface, event));
    change({pointedRow: rowAt(seconds), pointedPass: passAt(seconds) ?? null});
  };
  surface.onpointerleave = () => change({pointedRow: null, pointedPass: null});
  onDrag(surface, (from, to) => mark(rows(from, to)), (from, to, moved) => {
    if (moved) change({pass: null, evidence: null, stretch: timesOf(rows(from, to)), range: rows(from, to)});
    else if (passAt(x.invert(to))) choosePass(passAt(x.invert(to)));
  });
  mark();
}

function mark(range = state.range) {
  const {time_s} = state.drive, [first, last] = x.domain();
  const today = seconds => first - 1 <= seconds && seconds <= last + 1;
  marks.selectAll("*").remove();
  for (const [pass, kind] of [[state.pointedPass, "frame pointed"], [state.pass, "frame"]]) {
    if (pass && today(pass.start)) span(marks, pass.start, pass.end, [2, BLOCKS[1] + 1]).attr({class: kind, rx: 2});
  }
  if (range && today(time_s[range[0]])) span(marks, time_s[range[0]], time_s[range[1]], [2, BLOCKS[1]]).attr("class", "range");
  if (state.pointedRow !== null && today(time_s[state.pointedRow])) {
    const at = x(time_s[state.pointedRow]);
    marks.append("line").attr({class: "cursor", x1: at, x2: at, y1: 2, y2: BLOCKS[1]});
  }
}

watch(["survey", "gas", "day", "size"], draw);
watch(["pass", "range", "pointedRow", "pointedPass"], () => mark());
byId("strip-day").onchange = event => {
  event.target.blur();
  const day = state.drive.days.find(({name}) => name === event.target.value);
  change({day, pass: null, evidence: null, stretch: null, range: null});
};
