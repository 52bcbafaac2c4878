// Each edit that the page offers, as a decision about a stretch of time.

import {propose, save} from "./decide.js";
import {byId, clock, counted, iso} from "./elements.js";
import {change, state, watch} from "./state.js";

const timeOf = row => iso(state.drive.time_s[row]);
const ofPass = action => ({action, start: iso(state.pass.start), end: iso(state.pass.end)});
const ofRange = action => ({action, start: timeOf(state.range[0]), end: timeOf(state.range[1])});
const gasField = () => ({key: "species", label: "For", options: [["", "All gases"], ...state.drive.species.map(gas => [gas, `${gas} only`])]});
const passesInRange = () => state.survey.passes.filter(({start, end}) =>
  start < state.drive.time_s[state.range[1]] && end > state.drive.time_s[state.range[0]]);

export const moveEnds = ([first, last]) =>
  propose(`Move the ends of ${state.pass.name}`, {...ofPass("ends"), new_start: timeOf(first), new_end: timeOf(last)});

export const movePlume = ([first, last]) =>
  propose(`Set the plume of ${state.pass.name}`, {...ofPass("plume"), plume_start: timeOf(first), plume_end: timeOf(last)});

export const reject = () => propose(`Reject ${state.pass.name}`, ofPass("exclude"), [gasField()]);

// Accepting a pass that already counts changes no number, so it only records that it was looked at.
export async function accept() {
  const {pass, gas} = state;
  if (["rejected", "excluded"].includes(pass.gases[gas].status)) {
    return propose(`Accept ${pass.name}, though it is ${pass.gases[gas].status}`, ofPass("accept"), [gasField()]);
  }
  if (!pass.gases[gas].decided) await save({...ofPass("confirm"), species: gas}, "Looked at, and found in order");
  return true;
}

export async function undo(decision = state.survey.decisions.findLast(({id, undone}) => id && !undone)) {
  if (!decision || document.body.classList.contains("busy")) return;
  const [action, done] = decision.undone ? ["redo", "Restored"] : ["undo", "Undone"];
  await save({action, of: decision.id}, `${done} on the review page`);
  byId("saved").textContent = byId("saved").title = `${done}: ${decision.words}`;
}

// Undoing goes back through the list, so the earliest of the last few undone is the one to restore.
export function redo() {
  const {decisions} = state.survey, next = decisions[decisions.findLastIndex(({undone}) => !undone) + 1];
  return next && undo(next);
}

const PASS_EDITS = {
  "set-source": ({name, source}) => propose(`What ${name} measured`, ofPass("source"), [
    {key: "source", label: "Source", value: source, options: state.survey.sources.map(one => [one.name, one.name])},
  ]),
  "set-baseline": ({name}) => propose(`The baseline of ${name}`, ofPass("baseline"), [
    {key: "baseline", label: "Baseline", options: state.survey.baselines},
  ]),
  "set-upwind": pass => {
    const others = state.survey.passes.filter(other => other !== pass)
      .sort((a, b) => (b.role === "upwind") - (a.role === "upwind") || Math.abs(a.start - pass.start) - Math.abs(b.start - pass.start))
      .slice(0, 40);
    return propose(`The inflow of ${pass.name}`, ofPass("upwind"), [{
      key: "upwind", label: "Upwind pass",
      options: [...others.map((other, index) => [String(index), `${other.name}, ${clock(other.start)}, ${other.role}`]), ["", "None: no inflow"]],
      gives: index => ({upwind_start: iso(others[index].start), upwind_end: iso(others[index].end)}),
    }]);
  },
  "set-wind": ({name, wind_m_s, wind_from_deg}) => {
    const typed = (now, places) => ({when: ({wind_source}) => !wind_source, required: now === null, placeholder: now === null ? "" : `as now, ${now.toFixed(places)}`});
    return propose(`The wind of ${name}`, ofPass("wind"), [
      {key: "wind_source", label: "Take it from", options: [["", "The values below"], ...state.drive.winds.map(wind => [wind, wind])]},
      {key: "wind_speed_m_s", label: "Speed, m/s", min: 0.1, max: 60, ...typed(wind_m_s, 1)},
      {key: "wind_from_deg", label: "From, degrees", min: 0, max: 360, ...typed(wind_from_deg, 0)},
    ]);
  },
};

// For each edit of the chosen spectra: whether it is on offer, and what it does.
const RANGE_EDITS = {
  "exclude-spectra": [() => true, ([first, last]) =>
    propose(`Exclude ${counted(last - first + 1, "spectrum", "spectra")}`, ofRange("exclude_spectra"), [gasField()])],
  "split": [([first, last]) => first === last && within(first, 1), ([row]) =>
    propose(`Split ${state.pass.name} at ${clock(state.drive.time_s[row])}`, {...ofPass("split"), at: timeOf(row)})],
  "set-plume": [([first, last]) => first < last && within(first) && within(last), movePlume],
  "add": [([first, last]) => first < last, () => propose("Add a pass", ofRange("add"))],
  "join": [() => passesInRange().length > 1, () => {
    const passes = passesInRange();
    return propose(`Join ${passes.map(({name}) => name).join(", ")}`, {action: "join", start: iso(passes[0].start), end: iso(passes.at(-1).end)});
  }],
  "clean-air": [([first, last]) => first < last && state.drive.has_spectra, () =>
    propose("Use this clean air as the reference", ofRange("clean_air"))],
};

function within(row, margin = 0) {
  const {time_s} = state.drive;
  return state.pass && state.pass.start <= time_s[row - margin] + 1e-3 && time_s[row + margin] <= state.pass.end + 1e-3;
}

for (const [id, edit] of Object.entries(PASS_EDITS)) byId(id).onclick = () => edit(state.pass);
for (const [id, [, edit]] of Object.entries(RANGE_EDITS)) {
  byId(id).onclick = async () => (await edit(state.range)) && change({range: null});
}
watch(["pass", "range", "survey"], () => {
  for (const id of ["accept", "reject", ...Object.keys(PASS_EDITS)]) byId(id).disabled = !state.pass;
  byId("set-source").disabled ||= !state.survey.sources.length;
  byId("set-upwind").disabled ||= state.pass.role === "loop"; // which measures its own inflow
  byId("selection").hidden = !state.range;
  for (const [id, [offered]] of Object.entries(RANGE_EDITS)) byId(id).hidden = !state.range || !offered(state.range);
  byId("undo").disabled = !state.survey.decisions.some(({id, undone}) => id && !undone);
});
