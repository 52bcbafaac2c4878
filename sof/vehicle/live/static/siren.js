// Browsers allow sound only after a tap, so the button says when the page is still mute.

const context = new AudioContext();
const button = document.getElementById("sound");
let active = [];
let silenced = [];

const isSounding = () => active.some((name) => !silenced.includes(name));

function beep(frequencyHz, afterS, type = "square") {
  const oscillator = new OscillatorNode(context, { type, frequency: frequencyHz });
  oscillator.connect(new GainNode(context, { gain: 0.4 })).connect(context.destination);
  oscillator.start(context.currentTime + afterS);
  oscillator.stop(context.currentTime + afterS + 0.18);
}

function sound() {
  beep(1100, 0);
  beep(750, 0.22);
}

// A cue is a soft tune, unlike the alarm's, and then words if the device has a voice that needs no network.
export function cue(tuneHz, words) {
  if (context.state !== "running") return;
  tuneHz.forEach((frequencyHz, note) => beep(frequencyHz, 0.2 * note, "triangle"));
  const voice = window.speechSynthesis?.getVoices().find((one) => one.localService && one.lang.startsWith("en"));
  if (!voice) return;
  speechSynthesis.cancel();
  const utterance = Object.assign(new SpeechSynthesisUtterance(words), { voice });
  setTimeout(() => speechSynthesis.speak(utterance), 200 * tuneHz.length);
}

function showButton() {
  const isMute = context.state !== "running";
  button.textContent = isMute ? "Tap to turn sound on" : isSounding() ? "Silence" : "Test sound";
  button.classList.toggle("attention", isMute || isSounding());
}

// Silence lasts only for the alarms that were on: a new one, or one that comes back, sounds again.
export function setAlarms(names) {
  active = names;
  silenced = silenced.filter((name) => names.includes(name));
  showButton();
}

button.addEventListener("click", () => {
  if (context.state === "running" && isSounding()) silenced = active;
  else context.resume().then(sound);
  showButton();
});
document.addEventListener("click", () => context.resume());
context.addEventListener("statechange", showButton);
setInterval(() => context.state === "running" && isSounding() && sound(), 1500);
showButton();
window.speechSynthesis?.getVoices(); // the first call only starts loading them
