// What the page knows and what is chosen on it. Each view redraws when a key that it watches changes.

export const state = {
  drive: null, // a row for each spectrum
  survey: null, // passes, results and decisions
  completed: null, // the last survey that gained the inversion's results
  gas: null,
  day: null,
  pass: null,
  evidence: null, // the chosen pass's baseline, plume, wind and error budget
  stretch: null, // the times on the plot when no pass is chosen
  range: null, // the chosen spectra: their first and last row
  pointedRow: null,
  pointedPass: null,
  tab: "results",
};

const watchers = [];

export function watch(keys, redraw) {
  watchers.push([keys, redraw]);
}

export function change(changes) {
  const keys = Object.keys(changes).filter(key => key === "size" || state[key] !== changes[key]);
  Object.assign(state, changes);
  if (!state.survey) return;
  for (const [watched, redraw] of watchers) if (watched.some(key => keys.includes(key))) redraw();
}

export async function ask(path, body) {
  const headers = {"content-type": "application/json", "x-sof-page": "1"};
  const options = body === undefined ? {} : {method: "POST", headers, body: JSON.stringify(body)};
  const reply = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("sof review is not answering. Start it again: every saved decision is in review.toml.");
  });
  if (reply.status >= 500) throw new Error("sof could not work this out. No decision is lost: each is in review.toml.");
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// The index, from `first` to `last`, of the sorted value that lies nearest.
export function nearest(values, value, first = 0, last = values.length - 1) {
  const after = Math.min(d3.bisectLeft(values, value, first, last + 1), last);
  return after > first && value - values[after - 1] < values[after] - value ? after - 1 : after;
}

export const rowAt = seconds => nearest(state.drive.time_s, seconds);
export const dayAt = seconds => state.drive.days.findLast(day => day.start <= seconds + 1) ?? state.drive.days[0];
export const passAt = seconds => state.survey.passes.find(pass => pass.start <= seconds && seconds <= pass.end);

// Why a spectrum does not count for the gas, or "" if it does.
export function faultOf(row) {
  const seconds = state.drive.time_s[row], {words, codes} = state.drive.quality[state.gas];
  const excluded = state.survey.excluded.find(({start, end, species}) =>
    start - 1e-3 <= seconds && seconds <= end + 1e-3 && (species ?? state.gas).toLowerCase() === state.gas.toLowerCase());
  return words[codes[row]] || (excluded ? `excluded: ${excluded.reason}` : "");
}

export const isMeasured = row => faultOf(row) !== "not measured";

export function statusOf(pass) {
  const {status, attention} = pass.gases[state.gas];
  return status === "valid" && attention >= state.survey.look_above ? "look" : status;
}

export const statusWords = pass => (pass.gases[state.gas].decided ? "✓ " : "") + statusOf(pass).replace("look", "check");

// The pass of another analysis that most nearly is this one.
export function counterpart(pass, passes) {
  const shared = other => Math.min(pass.end, other.end) - Math.max(pass.start, other.start);
  return passes.filter(other => shared(other) > 0).sort((a, b) => shared(b) - shared(a))[0] ?? null;
}

export async function choosePass(pass) {
  if (pass !== state.pass) change({pass, evidence: null, stretch: null, range: null, day: pass ? dayAt(pass.start) : state.day});
  if (!pass || state.evidence) return;
  const evidence = await ask(`evidence?start=${pass.start}&end=${pass.end}`);
  if (state.pass === pass) change({evidence});
}

// Take a new analysis, and stay on the same stretch of road.
export async function adopt(survey) {
  const drive = survey.columns === state.drive?.revision ? state.drive : await ask("drive");
  const pass = survey.passes.find(({name}) => name === survey.evidence?.pass) ?? (state.pass && counterpart(state.pass, survey.passes));
  const gas = drive.species.includes(state.gas) ? state.gas : drive.species[0];
  const day = drive.days.find(({name}) => name === state.day?.name) ?? drive.days[0];
  const range = drive.time_s.length === state.drive?.time_s.length ? state.range : null;
  change({drive, survey, pass, gas, day, range, evidence: survey.evidence, pointedPass: null, pointedRow: null});
  await choosePass(pass);
}
