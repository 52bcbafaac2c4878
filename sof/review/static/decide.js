// Making a decision: show what it would do, ask why, and save it.

import {byId, element, rate, sentence, showOptions} from "./elements.js";
import {adopt, ask, change, counterpart, state} from "./state.js";

const SLOW_MS = 400; // a new cursor restyles the whole page, which takes half as long as a usual edit
const dialog = byId("decide"), effect = byId("decide-effect");

// The times of the pass to show afterwards: the one that the decision makes, or else the chosen one.
function shownAfter({action, start, end, new_start, new_end}, pass) {
  const made = new_start ? [new_start, new_end] : ["add", "join"].includes(action) && [start, end];
  return made ? made.map(time => Date.parse(time) / 1000) : pass && [pass.start, pass.end];
}

export async function save(decision, reason) {
  const by = byId("reviewer").value.trim();
  if (!by) throw new Error("Type your name under Reviewer first. Each decision says who made it.");
  document.body.classList.add("busy");
  const showWait = setTimeout(() => document.body.classList.add("slow"), SLOW_MS);
  try {
    await adopt(await ask("decide", {decision, by, reason, shown: shownAfter(decision, state.pass)}));
    byId("saved").textContent = "Saved in review.toml";
  } finally {
    clearTimeout(showWait);
    document.body.classList.remove("busy", "slow");
  }
}

function changeLine(label, before, after) {
  const words = result => (result ? `${rate(result)}${result.status && result.status !== "valid" ? ` (${result.status})` : ""}` : "none");
  if (words(before) === words(after)) return null;
  return element("p", {}, `${label}: ${words(before)} → `, element("b", {}, words(after)), " kg/h");
}

// Say what would change, and show it on the whole page until the dialog closes.
function showEffect({survey, pass}, after) {
  const {gas} = state, lines = [], now = after.passes.find(({name}) => name === after.evidence?.pass) ?? null;
  if (after.columns === survey.columns) change({survey: {...after, decisions: survey.decisions}, pass: now, evidence: after.evidence});
  if (pass || now) lines.push(changeLine("This pass", (pass ?? counterpart(now, survey.passes))?.gases[gas], now?.gases[gas]));
  const meanOf = ({results}, source) => results.find(row => row.source === source && row.species === gas && row.method !== "inversion" && row.kg_h !== null);
  for (const source of new Set([...survey.results, ...after.results].map(row => row.source))) {
    lines.push(changeLine(`${source || "Survey"}, mean`, meanOf(survey, source), meanOf(after, source)));
  }
  const still = now?.gases[gas].status === "rejected" ? element("p", {className: "soft"}, sentence(now.gases[gas].reason)) : null;
  effect.replaceChildren(...(lines.some(Boolean) ? lines : [`No result for ${gas} changes.`]).concat(still).filter(Boolean));
}

function inputFor({options, value = "", type = "number", required = true, placeholder = "", min, max}) {
  if (!options) return element("input", {type, value, required, placeholder, ...(type === "number" && {step: "any", min, max})});
  const select = element("select");
  showOptions(select, options, value);
  return select;
}

// `fields` are asked for. Each fills the decision's `key`, or adds whatever its `gives` returns. Resolves to whether it was saved.
export function propose(title, fixed, fields = []) {
  const inputs = fields.map(field => Object.assign(inputFor(field), {name: field.key}));
  const labels = fields.map(({label}, index) => element("label", {}, label, inputs[index]));
  const typed = () => Object.fromEntries(inputs.map(input => [input.name, input.value]));
  const decision = () => Object.assign({}, fixed, ...fields.map(({key, gives}, index) => {
    const {value, type, disabled} = inputs[index];
    if (disabled || value === "") return {};
    return gives ? gives(value) : {[key]: type === "number" ? Number(value) : value};
  }));
  const fail = error => effect.replaceChildren(element("p", {className: "problem"}, error.message));
  const before = {survey: state.survey, pass: state.pass, evidence: state.evidence};
  let asked = 0, saving = Promise.resolve(false);

  async function preview() {
    fields.forEach(({when}, index) => {
      labels[index].hidden = inputs[index].disabled = Boolean(when) && !when(typed());
    });
    const number = ++asked;
    const isBlank = inputs.some(input => input.type === "number" && !input.disabled) && inputs.every(input => input.value === "");
    if (isBlank || !inputs.every(input => input.checkValidity())) return effect.replaceChildren("Fill in the fields to see the effect.");
    effect.replaceChildren("Working it out…");
    await ask("preview", {decision: decision(), shown: shownAfter(decision(), before.pass)})
      .then(after => number === asked && showEffect(before, after), error => number === asked && fail(error));
  }

  byId("decide-title").textContent = title;
  byId("decide-by").value = byId("reviewer").value;
  byId("decide-fields").replaceChildren(...labels);
  byId("decide-fields").onchange = preview;
  const earlier = state.survey.decisions.filter(({action}) => action === fixed.action).map(({reason}) => reason);
  byId("reasons").replaceChildren(...[...new Set(earlier.reverse())].map(value => element("option", {value})));
  byId("reason").value = "";
  byId("decide-cancel").onclick = () => dialog.close();
  dialog.firstElementChild.onsubmit = async event => {
    event.preventDefault();
    asked++;
    localStorage.setItem("reviewer", byId("reviewer").value = byId("decide-by").value);
    byId("decide-save").disabled = true;
    saving = save(decision(), byId("reason").value).then(() => true, fail);
    if (await saving) dialog.close();
    byId("decide-save").disabled = false;
  };
  dialog.showModal();
  if (!fields.length || fixed.action === "exclude") byId("reason").focus();
  preview();
  return new Promise(resolve => dialog.addEventListener("close", async () => {
    asked++;
    const saved = Boolean(await saving);
    if (!saved) change(before);
    resolve(saved);
  }, {once: true}));
}
