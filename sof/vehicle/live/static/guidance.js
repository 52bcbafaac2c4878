// What the driver needs: the air overhead, the wind, and the passes that are still to be driven.

import { byId, element, refill } from "./elements.js";
import { cue } from "./siren.js";

const OLD_AIR_S = 30;
const LATE_AIR_S = 8;
const OLD_GUIDANCE_S = 30;
const AIR = {
  unknown: ["No reading", "Nothing shows what the air is like."],
  clean: ["Clean air", ""],
  plume: ["In plume", "Keep going."],
  leaving: ["Keep going", "The crossing needs more clean air on this side."],
  passed: ["Clean air, you can turn", ""],
};
const CUES = {
  plume: [[520, 660, 880], "In plume"],
  passed: [[880, 440], "Clean air, you can turn"],
};
let lastCued = null;

const ageS = (status, time) => (Date.parse(status.time) - new Date(time)) / 1000;

// The wind that the fluxes would use. Without the analysis, the anemometer's own reading.
export function presentWind(status, results) {
  const isOld = ageS(status, results.guided_at) > OLD_GUIDANCE_S;
  return (!isOld && results.wind) || (status.wind && { ...status.wind, source: "anemometer" });
}

function showWind(status, results) {
  const wind = presentWind(status, results);
  const minutes = wind && !wind.typed ? Math.floor(ageS(status, wind.utc_s * 1000) / 60) : 0;
  if (!wind) byId("wind").textContent = "No wind: press Wind to type it in";
  else if (wind.from_deg === null) byId("wind").textContent = "calm";
  else byId("wind").textContent = `${wind.speed_m_s.toFixed(1)} m/s from ${Math.round(wind.from_deg) % 360}°`;
  byId("wind").classList.toggle("attention", !wind);
  const about = [wind?.source, wind?.height_m && `at ${Math.round(wind.height_m)} m`, minutes > 0 && `${minutes} min ago`];
  byId("wind-source").textContent = about.filter(Boolean).join(", ");
  const problems = (results.wind_problems ?? []).join(" ");
  Object.assign(byId("wind-problem"), { textContent: problems, hidden: !problems });
}

function showAir(status, results) {
  const lateS = results.latest ? ageS(status, results.latest.time) : Infinity;
  const air = (!(lateS > OLD_AIR_S) && results.latest.air) || "unknown";
  const [title, advice] = AIR[air];
  const remarks = [
    advice,
    air !== "unknown" && lateS > LATE_AIR_S && `As of ${Math.round(lateS)} s ago.`,
    results.awaits_clean_air && "The new reference waits for clean air.",
  ];
  byId("air").dataset.air = air;
  byId("air").firstChild.textContent = title;
  byId("air").lastChild.textContent = remarks.filter(Boolean).join(" ");
  // Once each way: neither a shadow nor a gap within the plume repeats a cue.
  if (CUES[air] && air !== lastCued) {
    cue(...CUES[air]);
    lastCued = air;
  }
  return air;
}

function showPasses(passes) {
  refill(byId("passes"), passes, () =>
    passes.map(({ source, today, in_all: inAll, more_today: moreToday, more_in_all: moreInAll }) => {
      const cells = [source || "The plume", moreToday || "✓", moreInAll || "✓"];
      return element("li", cells.map((text) => element("span", [text])), {
        className: moreToday ? "needs" : "needs done",
        title: `${today} valid today, ${inAll} in all`,
      });
    }),
  );
}

// Returns the air: one of the keys of AIR.
export function showGuidance(status, results) {
  const { found_gases: found = [], findings = [], passes = [] } = results;
  showWind(status, results);
  showPasses(passes);
  const news = found.length ? `Also found: ${found.join(", ")}` : findings.length ? `Findings (${findings.length})` : "";
  Object.assign(byId("found"), { textContent: news, hidden: !news });
  refill(byId("findings"), findings, () => findings.map((text) => element("li", [text])));
  return showAir(status, results);
}
