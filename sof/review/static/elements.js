// Making elements and words. Users' text only ever becomes a text node.

export const byId = id => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(child => child !== null && child !== false && child !== undefined));
  return made;
}

export function showChoices(container, choices, chosen, choose) {
  container.replaceChildren(...choices.map(([value, label]) =>
    element("button", {ariaPressed: String(value === chosen), onclick: () => choose(value)}, label)));
}

export function showOptions(select, options, chosen = select.value) {
  select.replaceChildren(...options.map(([value, label]) => element("option", {value}, label)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

// Give one of the lower panels more room, or take it back.
export function enlarge(id, isLarge = document.querySelector("main").dataset.large !== id) {
  document.querySelector("main").dataset.large = isLarge ? id : "";
}

export const iso = seconds => new Date(Math.round(seconds * 1000)).toISOString();
export const clock = seconds => iso(seconds).slice(11, 19);
export const sentence = words => words && words[0].toUpperCase() + words.slice(1) + (/[.!?…]$/.test(words) ? "" : ".");
export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

// No more digits than the uncertainty's first two.
export function rounded(value, uncertainty) {
  const scale = uncertainty > 0 ? uncertainty : Math.abs(value) / 10 || 1;
  const digits = value.toFixed(Math.min(6, Math.max(0, 1 - Math.floor(Math.log10(scale)))));
  return digits.replace("-", Number(digits) ? "−" : "");
}

export function rate(result) {
  if (result?.kg_h == null) return "–";
  const {kg_h, uncertainty} = result;
  return rounded(kg_h, uncertainty) + (uncertainty == null ? "" : ` ± ${rounded(uncertainty, uncertainty)}`);
}

// Clear an SVG and return it with its size.
export function blank(id) {
  const node = byId(id), {width, height} = node.getBoundingClientRect();
  node.replaceChildren();
  return {svg: d3.select(node), width, height};
}

export function drawAxis(svg, scale, side, place, reach, count, format) {
  const axis = d3.svg.axis().scale(scale).orient(side).ticks(count).tickSize(-reach, 0).tickPadding(4);
  if (format) axis.tickFormat(format);
  const shift = side === "left" ? `${place},0` : `0,${place}`;
  svg.append("g").attr({class: "axis", transform: `translate(${shift})`}).call(axis);
}

export function drawTimeAxis(svg, seconds, place, reach, count) {
  const [first, last] = seconds.domain();
  const scale = d3.time.scale.utc().domain([first * 1000, last * 1000]).range(seconds.range());
  drawAxis(svg, scale, "bottom", place, reach, count, d3.time.format.utc(last - first > 90 * count ? "%H:%M" : "%H:%M:%S"));
}

export const pointerX = (node, event) => event.clientX - node.closest("svg").getBoundingClientRect().left;

// Follow a drag along x. `end` is told whether the pointer moved at all.
export function onDrag(node, move, end) {
  node.onpointerdown = down => {
    if (down.button) return;
    const from = pointerX(node, down);
    let moved = false;
    const svg = node.closest("svg"), {classList} = svg;
    classList.add("dragging");
    node.setPointerCapture(down.pointerId);
    const follow = event => {
      moved ||= Math.abs(pointerX(node, event) - from) > 3;
      if (moved) move(from, pointerX(node, event));
    };
    node.addEventListener("pointermove", follow);
    const finished = new AbortController();
    for (const kind of ["pointerup", "pointercancel"]) window.addEventListener(kind, event => {
      finished.abort();
      classList.remove("dragging");
      node.removeEventListener("pointermove", follow);
      if (kind === "pointerup") end(from, pointerX(svg, event), moved);
    }, {signal: finished.signal});
  };
}
