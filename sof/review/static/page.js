// Starts the page, and holds its header and its keys.

import "./details.js"; // first, since its words decide how much room the plots have
import "./chart.js";
import "./fit.js";
import "./outlines.js";
import "./strip.js";
import {accept, redo, reject, undo} from "./edits.js";
import {byId, counted, element, enlarge, showChoices} from "./elements.js";
import {listedPasses} from "./passes.js";
import {adopt, ask, change, choosePass, counterpart, state, watch} from "./state.js";

const POLL_MS = 1500;
const OUTDATED = "The campaign's files have changed since this page read them.";
let trouble = "", outdated = false;

function showAlert() {
  const unfit = state.survey?.decisions.filter(({problem}) => problem).length;
  const words = trouble || (outdated && OUTDATED) || (unfit ? `${counted(unfit, "decision no longer fits", "decisions no longer fit")} the data. See Decisions.` : "");
  byId("reload").hidden = !outdated;
  byId("alert").hidden = !words;
  if (words !== byId("alert-words").textContent) byId("alert-words").textContent = words;
}

function report(words) {
  trouble = words;
  showAlert();
}

function step(by) {
  const passes = listedPasses(), next = passes[passes.indexOf(state.pass) + by];
  if (next) choosePass(next);
}

// The next pass is noted first, since a decision moves this one down the list.
async function decideAndGoOn(decide) {
  if (!state.pass || document.body.classList.contains("busy")) return;
  const passes = listedPasses(), next = passes[passes.indexOf(state.pass) + 1];
  if ((await decide()) && next) await choosePass(counterpart(next, state.survey.passes));
}

function stepSpectrum(by) {
  if (!state.range) return;
  const row = Math.min(state.drive.time_s.length - 1, Math.max(0, state.range[by > 0 ? 1 : 0] + by));
  change({range: [row, row], pointedRow: null});
}

function nextGas() {
  const {species} = state.drive;
  change({gas: species[(species.indexOf(state.gas) + 1) % species.length]});
}

function dismiss() {
  change({range: null});
  report("");
}

const KEYS = {
  j: () => step(1), arrowdown: () => step(1), k: () => step(-1), arrowup: () => step(-1),
  arrowright: () => stepSpectrum(1), arrowleft: () => stepSpectrum(-1),
  a: () => decideAndGoOn(accept), r: () => decideAndGoOn(reject), u: () => undo(), "ctrl z": () => undo(), "ctrl y": redo,
  g: nextGas, escape: dismiss, "?": () => byId("help").showModal(),
};

document.onkeydown = event => {
  const act = KEYS[(event.ctrlKey || event.metaKey ? "ctrl " : "") + event.key.toLowerCase()];
  if (!act || event.altKey || !state.survey || event.target.matches("input, select") || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  act();
};

async function write() {
  byId("write").disabled = true;
  byId("saved").textContent = "Writing the results…";
  try {
    const {report: path} = await ask("write", {});
    byId("saved").textContent = byId("saved").title = `Written: ${path}`;
  } catch (error) {
    byId("saved").textContent = "";
    throw error;
  } finally {
    byId("write").disabled = false;
  }
}

async function reload() {
  byId("reload").disabled = true;
  const survey = await ask("reload", {}).finally(() => (byId("reload").disabled = false));
  outdated = false;
  await adopt(survey);
}

// An area that no pass measured alone has its rate from the inversion, which is too slow to run for every edit.
const lacksAreas = ({complete, sources, results}) => !complete && sources.length > 1 && sources.some(({name}) =>
  results.filter(({source, kg_h}) => source === name && kg_h !== null).length < state.drive.species.length);

const isOccupied = () => document.querySelector("dialog[open], body.busy, svg.dragging");

// Another tab, or an editor, may have changed the decisions.
async function keepUp() {
  let failed = false;
  for (;;) {
    await new Promise(wake => setTimeout(wake, POLL_MS));
    if (isOccupied()) continue;
    try {
      const known = state.survey, latest = await ask("revision");
      outdated = latest.outdated;
      if (latest.revision !== known?.revision) {
        const survey = await ask("survey");
        if (state.survey === known && !isOccupied()) await adopt(survey);
      }
      if (state.survey === known && known && lacksAreas(known)) {
        const {revision, complete, results, unreviewed, notes} = await ask("survey?complete=true");
        if (revision === known.revision) change({completed: Object.assign(known, {complete, results, unreviewed, notes})});
      }
      report(failed ? "" : trouble);
      failed = false;
    } catch (error) {
      failed = true;
      report(error.message);
    }
  }
}

watch(["survey", "gas"], () => {
  const {passes, look_above} = state.survey;
  const label = gas => {
    const left = passes.filter(({gases}) => gases[gas].attention >= look_above).length;
    return element("span", {}, gas, left ? element("small", {title: `${left} to look at`}, left) : null);
  };
  showChoices(byId("gases"), state.drive.species.map(gas => [gas, label(gas)]), state.gas, gas => change({gas}));
});
watch(["drive"], () => {
  const {name, provenance, user} = state.drive;
  byId("name").textContent = name;
  document.title = `${name}: sof review`;
  Object.assign(byId("provenance"), {textContent: provenance.split(":")[0], title: provenance, hidden: !provenance});
  byId("reviewer").value ||= localStorage.getItem("reviewer") ?? user;
});
watch(["survey"], () => report(""));

byId("reviewer").onchange = event => localStorage.setItem("reviewer", event.target.value);
byId("accept").onclick = accept;
byId("reject").onclick = reject;
byId("undo").onclick = () => undo();
byId("write").onclick = write;
byId("reload").onclick = reload;
byId("help-button").onclick = KEYS["?"];
window.onunhandledrejection = event => report(event.reason.message);
for (const button of document.querySelectorAll(".enlarge")) button.onclick = () => enlarge(button.closest(".panel").id);
const resizing = new ResizeObserver(() => change({size: null}));
for (const id of ["chart", "map", "strip"]) resizing.observe(byId(id));

keepUp();
await adopt(await ask("survey"));
await choosePass(listedPasses()[0] ?? null);
