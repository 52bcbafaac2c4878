// The list of passes.

import {byId, clock, counted, element, rate, sentence, showOptions} from "./elements.js";
import {change, choosePass, counterpart, dayAt, state, statusOf, statusWords, watch} from "./state.js";

const SORT_KEYS = {
  start: pass => pass.start,
  source: pass => pass.source,
  flux: pass => pass.gases[state.gas].kg_h ?? -Infinity,
  attention: pass => (ranked.get(pass.start) ?? counterpart(pass, [...ranked.values()]) ?? pass).gases[state.gas].attention,
};
const FILTERS = {
  "": () => true,
  look: pass => pass.gases[state.gas].attention >= state.survey.look_above,
  valid: pass => pass.gases[state.gas].status === "valid",
  rejected: pass => ["rejected", "excluded"].includes(statusOf(pass)),
  decided: pass => pass.gases[state.gas].decided || pass.edited,
};
let order = {key: "attention", sign: -1};
let groups = new Map();
// The passes as they were when the list was last sorted, so that one stays in its place while it is worked on.
let ranked = null;

export function listedPasses() {
  const [day, source, status] = ["day", "source", "status"].map(name => byId(`filter-${name}`).value);
  const keys = new Map(state.survey.passes.map(pass => [pass, SORT_KEYS[order.key](pass)])), key = pass => keys.get(pass);
  return state.survey.passes
    .filter(pass => (!day || dayAt(pass.start).name === day) && (!source || pass.source === source))
    .filter(FILTERS[status])
    .sort((a, b) => order.sign * d3.ascending(key(a), key(b)) || a.start - b.start);
}

function wordsOf(pass) {
  const result = pass.gases[state.gas], day = dayAt(pass.start).name;
  return {
    name: pass.name, source: pass.source, edited: pass.edited, flux: rate(result), counts: result.status === "valid",
    status: statusOf(pass), verdict: statusWords(pass), why: sentence(result.reason) || result.doubt || pass.role,
    when: (state.drive.days.length > 1 ? `${day.slice(5)} ` : "") + clock(pass.start).slice(0, 5),
  };
}

function rowsOf({name, source, edited, flux, counts, status, verdict, why, when}) {
  const pass = () => state.survey.passes.find(one => one.name === name);
  return element("tbody",
    {
      onclick: () => choosePass(pass()),
      onpointerenter: () => change({pointedPass: pass()}),
      onpointerleave: () => change({pointedPass: null}),
      title: `${source}\n${why}`.trim(),
    },
    element("tr", {},
      element("td", {}, element("b", {}, name)),
      element("td", {}, edited && element("small", {title: "Edited"}, "✎ "), source || "–"),
      element("td", {className: counts ? "number" : "number uncounted"}, flux),
      element("td", {}, element("span", {className: `tag ${status}`}, verdict))),
    element("tr", {className: "why"}, element("td", {}, when), element("td", {colSpan: 3}, why)));
}

function sortAfresh() {
  ranked = new Map(state.survey.passes.map(pass => [pass.start, pass]));
  drawList();
}

function drawList() {
  const table = byId("passes"), passes = listedPasses();
  const drawn = [...table.tBodies];
  groups = new Map(passes.map((pass, index) => { // most edits leave most rows as they are
    const words = wordsOf(pass), said = JSON.stringify(words), old = drawn[index];
    const group = old?.said === said ? old : Object.assign(rowsOf(words), {said});
    if (!old) table.append(group);
    else if (group !== old) old.replaceWith(group);
    return [pass, group];
  }));
  for (const old of drawn.slice(passes.length)) old.remove();
  const all = state.survey.passes, left = all.filter(FILTERS.look).length;
  byId("count").replaceChildren(
    `${passes.length < all.length ? `${passes.length} of ` : ""}${counted(all.length, "pass", "passes")} · `,
    element("b", {}, left ? `${left} to look at` : "none left to look at"),
    element("span", {}, ...[["J", "next"], ["A", "accept"], ["R", "reject"]].flatMap(([key, act]) => [element("kbd", {}, key), ` ${act} `])));
  for (const button of table.tHead.querySelectorAll("button")) {
    const sorted = button.dataset.sort === order.key;
    button.parentNode.ariaSort = sorted ? (order.sign > 0 ? "ascending" : "descending") : null;
  }
  mark();
}

function mark() {
  for (const [pass, group] of groups) {
    group.classList.toggle("chosen", pass === state.pass);
    group.classList.toggle("pointed", pass === state.pointedPass);
  }
}

watch(["survey"], () => {
  const sources = [...new Set(state.survey.passes.map(pass => pass.source))].filter(Boolean).sort();
  showOptions(byId("filter-day"), [["", "All days"], ...state.drive.days.map(({name}) => [name, name])]);
  showOptions(byId("filter-source"), [["", "All sources"], ...sources.map(name => [name, name])]);
});
watch(["drive", "gas"], sortAfresh);
watch(["survey"], drawList);
watch(["pass", "pointedPass"], mark);
watch(["pass"], () => requestAnimationFrame(() => groups.get(state.pass)?.scrollIntoView({block: "nearest"})));

for (const name of ["day", "source", "status"]) byId(`filter-${name}`).onchange = event => {
  event.target.blur(); // or the keys would go to it
  sortAfresh();
};
for (const button of byId("passes").tHead.querySelectorAll("button")) button.onclick = () => {
  const key = button.dataset.sort, usual = ["flux", "attention"].includes(key) ? -1 : 1;
  order = {key, sign: key === order.key ? -order.sign : usual};
  sortAfresh();
};
