// The words beside the plots: the chosen pass, the survey's results, the decisions and the notes.

import {undo} from "./edits.js";
import {byId, clock, counted, element, iso, rate, rounded, sentence, showChoices} from "./elements.js";
import {change, choosePass, counterpart, dayAt, state, statusOf, statusWords, watch} from "./state.js";

let lastComplete = [];
const table = (headings, rows) =>
  element("table", {}, element("tr", {}, ...headings.map(([words, className = ""]) => element("th", {className}, words))), ...rows);

function drawPass() {
  const {pass, gas} = state, result = pass?.gases[gas];
  byId("pass-title").textContent = byId("pass-title").title = pass ? [pass.name, pass.source].filter(Boolean).join(" · ") : "No pass is chosen";
  byId("pass-flux").textContent = result?.kg_h == null ? "" : `${rate(result)} kg/h`;
  byId("pass-status").className = pass ? `tag ${statusOf(pass)}` : "tag";
  byId("pass-status").textContent = pass ? statusWords(pass) : "";
  if (!pass) return byId("pass-facts").replaceChildren("Choose one in the list, or drag across the day above to look at any stretch of road.");
  const inflow = rounded(result.inflow_kg_h ?? 0, result.uncertainty);
  const facts = [
    `${dayAt(pass.start).name}, ${clock(pass.start)} to ${clock(pass.end)} UTC`,
    pass.role,
    pass.sees && `sees ${pass.sees}`,
    pass.wind_source && `wind: ${pass.wind_source}`,
    pass.baseline && `baseline: ${pass.baseline}`,
    Number(inflow.replace("−", "-")) && `less an inflow of ${inflow} kg/h${pass.upwind.length ? ` (${pass.upwind.join(", ")})` : ""}`,
    result.status === "valid" && !result.detected && "not detected",
  ];
  const doubts = [sentence(result.reason), result.doubt].filter(Boolean).join(" ");
  byId("pass-facts").replaceChildren(doubts ? element("b", {}, doubts, " ") : "", facts.filter(Boolean).join(" · "));
}

// The interval and the mean, with a dot for each pass that counts.
function spread(result, scale) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", "svg"), svg = d3.select(node);
  const at = value => `${scale(value)}%`, {kg_h, uncertainty} = result;
  if (kg_h === null) return node;
  svg.append("rect").attr({x: at(kg_h - uncertainty), width: `${scale(kg_h + uncertainty) - scale(kg_h - uncertainty)}%`, y: 2, height: 16, rx: 2});
  svg.append("line").attr({x1: at(kg_h), x2: at(kg_h), y1: 0, y2: 20});
  const passes = state.survey.passes.filter(pass => pass.source === result.source && pass.gases[state.gas].status === "valid");
  if (result.permit) svg.append("line").attr({class: "limit", x1: at(result.permit_kg_h), x2: at(result.permit_kg_h), y1: 0, y2: 20});
  svg.selectAll("circle").data(passes.sort((a, b) => (a === state.pass) - (b === state.pass))).enter().append("circle")
    .attr({cx: pass => at(pass.gases[state.gas].kg_h), cy: pass => 6 + (pass.start % 9), r: pass => (pass === state.pass ? 4 : 2.5)})
    .classed("chosen", pass => pass === state.pass)
    .on("click", pass => choosePass(pass))
    .on("pointerenter", pass => change({pointedPass: pass}))
    .on("pointerleave", () => change({pointedPass: null}))
    .append("title").text(pass => pass.name);
  return node;
}

function drawResults() {
  const {survey, gas} = state, key = ({source, species}) => JSON.stringify([source, species]);
  if (survey.complete) lastComplete = survey.results;
  const known = new Map(survey.results.map(row => [key(row), row]));
  // The inversion's rows keep their places, without a number, until it has run again.
  const places = lastComplete.filter(row => known.has(key(row)) || row.method === "inversion")
    .map(row => [key(row), {...row, kg_h: null, uncertainty: null, permit: "", statement: "", method: "inversion, to follow"}]);
  const results = [...new Map([...places, ...known]).values()].filter(({species}) => species === gas);
  const passes = survey.passes.map(pass => pass.gases[gas]).filter(({status}) => status === "valid");
  const reach = [0, ...passes.map(({kg_h}) => kg_h), ...results.flatMap(({kg_h, uncertainty}) => [kg_h - uncertainty, kg_h + uncertainty])];
  const limits = results.map(({permit_kg_h}) => permit_kg_h).filter(limit => limit < 1.5 * d3.max(reach));
  const scale = d3.scale.linear().domain(d3.extent([...reach, ...limits])).range([3, 97]);
  const rows = results.map(result => {
    const without = survey.unreviewed.find(row => row.source === result.source && row.species === gas);
    const part = survey.sources.find(({name}) => name === result.source)?.part_of;
    const origin = result.method === "transects" ? counted(result.count, "pass", "passes") : result.method;
    const caveats = [!result.detected && "not detected", !result.valid && "indicative"].filter(() => result.kg_h !== null).filter(Boolean);
    const verdict = result.permit && element("p", {className: `soft ${result.permit}`},
      `${result.permit === "undecided" ? "undecided on" : result.permit} the limit, ${result.permit_kg_h}`);
    return element("tr", {title: result.statement},
      element("td", {className: part ? "part" : ""}, element(part ? "span" : "b", {}, result.source || "Survey"),
        element("p", {className: "soft"}, [origin, ...caveats].join(", "))),
      element("td", {}, spread(result, scale)),
      element("td", {className: "number"}, element("b", {}, rate(result)), verdict),
      element("td", {className: "number soft"}, without && rate(without) === rate(result) ? "same" : rate(without)));
  });
  const headings = [["Source"], ["Passes, 95 % interval"], ["Mean, kg/h", "number"], ["Unreviewed", "number"]];
  byId("tab-results").replaceChildren(rows.length
    ? table(headings, rows)
    : element("p", {className: "entry"}, `No pass gives a rate of ${gas}.`));
}

function drawBudget() {
  const {evidence, gas, pass} = state, flux = Math.abs(pass?.gases[gas].kg_h);
  const causes = (evidence?.budget ?? []).filter(({species, standard_kg_h}) => species === gas && standard_kg_h > 0)
    .sort((a, b) => b.standard_kg_h - a.standard_kg_h);
  const rows = causes.map(({component, kind, standard_kg_h}) => {
    const bar = element("i", {className: `share ${kind}`});
    bar.style.width = `${(100 * standard_kg_h) / causes[0].standard_kg_h}%`;
    return element("tr", {}, element("td", {}, component), element("td", {className: "soft"}, kind), element("td", {}, bar),
      element("td", {className: "number"}, rounded(standard_kg_h, causes[0].standard_kg_h / 10)),
      element("td", {className: "number soft"}, pass.gases[gas].detected ? `${((100 * standard_kg_h) / flux).toFixed(1)} %` : ""));
  });
  byId("tab-budget").replaceChildren(rows.length
    ? table([[`Cause, on ${pass.name}`], ["Kind"], [""], ["1 σ, kg/h", "number"], [""]], rows)
    : element("p", {className: "entry"}, pass && !evidence ? "" : "Choose a pass that has a flux, to see what its interval is made of."));
}

function drawDecisions() {
  const entries = state.survey.decisions.toReversed().map(decision => {
    const {words, reason, by, made, problem, undone, id} = decision;
    const pass = decision.start === null ? null : counterpart(decision, state.survey.passes);
    return element("div", {className: undone ? "entry undone" : "entry"},
      element("div", {},
        element("p", {}, words),
        element("p", {className: "soft"}, [id && `No. ${id}`, reason, by, made && `${iso(made).slice(0, 10)} ${clock(made)} UTC`].filter(Boolean).join(" · ")),
        problem ? element("p", {className: "problem"}, `Not applied: ${problem}`) : null),
      pass && element("button", {onclick: () => choosePass(pass)}, "Show"),
      id ? element("button", {onclick: () => undo(decision)}, undone ? "Redo" : "Undo") : null);
  });
  const none = element("p", {className: "entry"}, "None yet. Each is saved in review.toml as you make it, and listed in the report.");
  byId("tab-decisions").replaceChildren(...(entries.length ? entries : [none]));
  byId("tab-notes").replaceChildren(...state.survey.notes.map(note => element("p", {className: "entry"}, note)));
}

function drawTabs() {
  const {survey, tab} = state, inForce = survey.decisions.filter(({undone}) => !undone).length;
  const tabs = [["results", "Survey"], ["fit", "Fit"], ["budget", "Uncertainty"], ["decisions", `Decisions (${inForce})`], ["notes", `Notes (${survey.notes.length})`]];
  showChoices(byId("tabs"), tabs, tab, chosen => change({tab: chosen}));
  for (const [name] of tabs) byId(`tab-${name}`).hidden = name !== tab;
}

watch(["survey", "completed", "tab"], drawTabs);
watch(["survey", "pass", "gas"], drawPass);
watch(["survey", "completed", "pass", "gas"], drawResults);
watch(["evidence", "pass", "gas"], drawBudget);
watch(["survey", "completed"], drawDecisions);
