import { clockText, figure } from "./canvas.js";
import { drawColumns, drawSpectrum } from "./charts.js";
import { byId, element, refill } from "./elements.js";
import { presentWind, showGuidance } from "./guidance.js";
import { drawMap, preparedSite } from "./map.js";
import { setAlarms } from "./siren.js";

const POLL_MS = 400;
const PATIENCE_MS = 4000;
const NAMES = { gps: "GPS", store: "Saving", camtracker: "CamTracker" };
const MARKS = { "transect start": "Start", "transect end": "End", "new reference": "reference" };
const NO_RECORDER = {
  name: "recorder",
  title: "No recorder",
  detail: "sof record does not answer, and all below is old. This page carries on when it is back.",
};

let status = null;
let results = null;
let revision = null;
let site = null;
let siteRevision = null;
let air = "unknown";
let chosenSpecies = null;
let refusalTimer = null;

async function request(path, options = {}) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { isRefusal: true });
  return response.json();
}

function showAlarms(alarms) {
  refill(byId("alarms"), alarms, () => alarms.map(({ title, detail }) => element("p", [element("b", [title]), detail])));
  setAlarms(alarms.map(({ name }) => name));
  document.title = alarms.length ? `⚠ ${alarms[0].title}` : "sof record";
}

function showHealth() {
  const parts = Object.entries(status.health);
  const nameOf = (name) => NAMES[name] ?? name[0].toUpperCase() + name.slice(1);
  refill(byId("health"), parts, () =>
    parts.map(([name, { state, detail }]) => {
      const text = state === "ok" ? `✓ ${nameOf(name)}` : `${state === "waiting" ? "…" : "✗"} ${nameOf(name)}: ${state}`;
      const item = element("li", [text], { id: `health-${name}`, title: detail });
      item.dataset.state = state;
      return item;
    }),
  );
  byId("troubles").textContent = parts
    .filter(([name, { state }]) => (state !== "ok" || name === "camtracker") && !status.alarms.some((alarm) => alarm.name === name))
    .map(([name, { detail }]) => `${nameOf(name)}: ${detail}`)
    .join(" ");
}

function positionText(position) {
  if (!position) return "No GPS position";
  const speed = position.speed_m_s === null ? "" : `, ${Math.round(position.speed_m_s * 3.6)} km/h`;
  return `${position.latitude.toFixed(5)}, ${position.longitude.toFixed(5)}${speed}`;
}

function showStatus() {
  byId("name").textContent = status.name;
  byId("count").textContent = status.spectra;
  byId("clock").textContent = `${status.time?.slice(0, 10) ?? ""} ${clockText(status.time)} UTC`;
  byId("position").textContent = positionText(status.position);
  byId("simulated").hidden = !status.simulated;
  byId("parked").hidden = !status.parked;
  byId("marking").hidden = !status.in_transect;
  byId("start").textContent = status.in_transect ? "Start again" : "Start transect";
  byId("end").disabled = !status.in_transect;
  byId("undo").textContent = `Undo ${MARKS[status.undo] ?? status.undo ?? ""}`.trim();
  byId("undo").disabled = !status.undo;
  byId("park").textContent = status.parked ? "Track the sun" : "Park";
  byId("park").disabled = status.parked === null;
  showAlarms(status.alarms);
  showHealth();
  refill(byId("log"), status.log, () =>
    status.log.toReversed().map(({ time, kind, text }) => element("li", [`${clockText(time)} ${kind}${text && ": "}${text}`])),
  );
}

// To the first digit of its error, so that noise does not look like a reading.
function columnText(value, error) {
  if (!Number.isFinite(value) || !(error > 0)) return figure(value);
  const decimals = Math.min(6, Math.max(0, -Math.floor(Math.log10(error))));
  return (Number(value.toFixed(decimals)) + 0).toFixed(decimals);
}

function showSpecies() {
  if (!status.species.includes(chosenSpecies)) chosenSpecies = status.species[0];
  refill(byId("species"), status.species, () =>
    status.species.map((name) => {
      const onclick = () => {
        chosenSpecies = name;
        showResults();
      };
      return element("button", [name, element("b")], { type: "button", value: name, onclick });
    }),
  );
  const { latest } = results;
  // A number that is no longer being renewed would pass for the air overhead.
  const isFresh = latest && !(Date.parse(status.time) - Date.parse(latest.time) > 30e3);
  for (const button of byId("species").children) {
    button.setAttribute("aria-pressed", button.value === chosenSpecies);
    const row = isFresh && (latest[`${button.value}_quality`] ?? latest.quality) === "ok" ? latest : {};
    button.classList.toggle("raised", row.above_clean_air_mg_m2?.[button.value] > 0);
    button.lastChild.textContent = columnText(row[`${button.value}_mg_m2`], row[`${button.value}_err_mg_m2`]);
  }
  const quality = latest?.[`${chosenSpecies}_quality`] ?? latest?.quality;
  byId("quality").textContent = latest ? `${clockText(latest.time)} ${quality}` : "";
  byId("quality").classList.toggle("attention", Boolean(latest) && (!isFresh || quality !== "ok"));
  byId("practice").hidden = !latest?.practice;
}

function rateCell(rate) {
  if (!rate?.valid) return element("td", ["–"], { title: rate?.reason ?? "" });
  if (!rate.detected) return element("td", [`< ${figure(rate.detection_limit_kg_h, 2)}`]);
  return element("td", [element("b", [figure(rate.flux_kg_h)]), ` ± ${figure(rate.uncertainty_kg_h, 2)}`]);
}

function showCrossings() {
  const table = byId("crossings");
  const named = (cell, name) => (cell.dataset.name = name, cell);
  refill(table.tBodies[0], results.crossings, () =>
    results.crossings.toReversed().map((crossing) => {
      const cells = crossing.valid
        ? status.species.map((name) => named(rateCell(crossing.species[name]), name))
        : [element("td", [crossing.reason], { className: "reason" })];
      return element("tr", [named(element("td", [clockText(crossing.end)], { title: crossing.source }), crossing.source || "ended"), ...cells]);
    }),
  );
  byId("flux-problem").textContent = results.flux_problem;
  byId("flux-problem").classList.toggle("attention", Boolean(results.flux_problem));
}

function showResults() {
  if (!results) return;
  showSpecies();
  showCrossings();
  air = showGuidance(status, results);
  byId("spectrum-name").textContent = results.spectrum?.name ?? "";
  drawColumns(byId("columns"), results, chosenSpecies);
  drawSpectrum(byId("spectrum"), results.spectrum);
  drawMap(byId("map"), status, results, site, presentWind(status, results), chosenSpecies);
}

async function poll() {
  setTimeout(poll, (await refresh()) ? POLL_MS : 2 * POLL_MS);
}

async function refresh() {
  try {
    const before = status;
    const polled = await request("api/status");
    if (status === before) status = polled; // otherwise a press has brought a newer one meanwhile
    if (status.revision !== revision) {
      const asked = status.revision;
      results = await request("api/results");
      const siteAsked = `${asked.split(".")[0]}.${results.site_revision}`;
      if (siteAsked !== siteRevision) site = preparedSite(await request("api/site"));
      [revision, siteRevision] = [asked, siteAsked];
    }
    document.body.classList.remove("stale");
    showStatus();
    showResults();
    return true;
  } catch (error) {
    document.body.classList.add("stale");
    showAlarms([error.isRefusal ? { ...NO_RECORDER, detail: error.message } : NO_RECORDER]);
    return false;
  }
}

// Returns why the press did not count, or "".
async function send(path, body) {
  try {
    status = await request(path, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Sof-Page": "1" },
      body: JSON.stringify(body),
    });
  } catch (error) {
    return `Not done. ${error.isRefusal ? error.message : "The recorder does not answer."}`;
  }
  showStatus();
  return "";
}

const press = (button, text = "") => send("api/press", { button, text });

function onPress(id, act) {
  byId(id).addEventListener("click", async (click) => {
    if (click.detail > 1) return; // a bump in the road must not park and at once unpark, or undo two marks
    const refusal = (await act()) ?? "";
    Object.assign(byId("refusal"), { textContent: refusal, hidden: !refusal });
    clearTimeout(refusalTimer);
    refusalTimer = setTimeout(() => (byId("refusal").hidden = true), 8000);
  });
}

// What was typed stays if it is refused, to be sent again.
function onSave(name, act) {
  byId(`${name}-form`).addEventListener("submit", async (submitted) => {
    submitted.preventDefault();
    const refusal = await act();
    byId(`${name}-refusal`).textContent = refusal;
    if (!refusal) byId(`${name}-dialog`).close();
  });
}

async function saveNote() {
  const refusal = await press("note", byId("note-text").value);
  if (!refusal) byId("note-form").reset();
  return refusal;
}

function saveWind() {
  const typed = (id) => Number(byId(id).value.trim().replace(",", ".") || NaN);
  const [speed, from, height] = ["wind-speed", "wind-from", "wind-height"].map(typed);
  if (!(speed >= 0 && speed <= 40)) return "The speed must be a number from 0 to 40 m/s.";
  if (!(from >= 0 && from <= 360)) return "The direction must be a number from 0 to 360.";
  if (!(height >= 0.5 && height <= 1000)) return "The height must be a number from 0.5 to 1000 m.";
  return send("api/wind", { speed_m_s: speed, from_deg: from, height_m: height });
}

onPress("start", () => press("transect start"));
onPress("end", () => press("transect end"));
onPress("reference", () => (air === "plume" ? byId("reference-dialog").showModal() : press("new reference")));
onPress("reference-later", () => press("new reference"));
onPress("reference-here", () => press("new reference", "confirmed"));
onPress("undo", () => press("undo"));
onPress("park", () => press(status?.parked ? "track" : "park"));
onPress("note", () => byId("note-dialog").showModal());
onPress("type-wind", () => byId("wind-dialog").showModal());
onPress("found", () => byId("findings-dialog").showModal());
onSave("note", saveNote);
onSave("wind", saveWind);
for (const button of document.querySelectorAll("[data-closes]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}
poll();
