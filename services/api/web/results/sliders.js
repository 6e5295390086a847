// A slider for the order, and for each parameter that is a number or a fraction.

import { edit, taskOf } from "../state/draft.js";
import { html, useRef } from "../ui.js";
import { short } from "./numbers.js";

const MOST = 24;
const STEPS = 100;
const DIGITS = 6;
const ORDER = { least: 0.1, step: 0.01 };

// Returns the value of 0.2, "0.2" or "1/5", and NaN for anything else.
function numberOf(value) {
  if (typeof value === "number") return value;
  const parts = typeof value === "string" ? value.split("/") : [];
  if (parts.length === 0 || parts.length > 2 || parts.some((part) => part.trim() === "")) return NaN;
  return Number(parts[0]) / Number(parts[1] ?? 1);
}

function rangeOf(keys, value) {
  if (keys[0] !== "parameters") return { min: Math.min(ORDER.least, value), max: value > 1 ? 2 : 1, step: ORDER.step };
  const end = 2 * value || 1;
  return { min: Math.min(0, end), max: Math.max(0, end), step: Math.abs(end) / STEPS };
}

// Puts a fit's estimates into a scenario, in place of its starting values.
function adoptEstimates(scenario, { estimates, fitted_scenario: fitted }) {
  for (const path of Object.keys(estimates)) {
    const [first, second] = path.split(".");
    const isParameter = Object.hasOwn(fitted.parameters ?? {}, first) || !Object.hasOwn(fitted, first);
    const [key, name] = isParameter ? ["parameters", first] : [first, second];
    const whole = structuredClone(fitted[key]);
    // An element of a group, or of a list, has no entry of its own, so all of its key is taken.
    const hasEntry = !Array.isArray(whole) && whole?.[name] !== undefined;
    scenario[key] = hasEntry ? { ...scenario[key], [name]: whole[name] } : whole;
  }
  return scenario;
}

const isAmong = ({ name, keys }, byPath) => Object.hasOwn(byPath, name) || Object.hasOwn(byPath, keys.join("."));

function entriesOf(scenario, model) {
  const merged = (key) => Object.entries({ ...model?.[key], ...scenario[key] });
  const entries = [
    { name: "order", keys: ["order"], given: scenario.order ?? model?.order ?? 1 },
    ...merged("orders").map(([name, given]) => ({ name: `order of ${name}`, keys: ["orders", name], given })),
    ...merged("parameters").map(([name, given]) => ({ name, keys: ["parameters", name], given })),
  ];
  const varied = { ...scenario.sweep, ...(taskOf(scenario) === "sensitivity" && scenario.sensitivity?.vary) };
  return entries.filter((entry) => Number.isFinite(numberOf(entry.given)) && !isAmong(entry, varied));
}

function Slider({ name, keys, given, isEstimate, onMove }) {
  const value = numberOf(given);
  // The range is set around a value that came from elsewhere, and stays while this slider moves it.
  const own = useRef({});
  if (own.current.value !== value) own.current = { value, range: rangeOf(keys, value) };
  function move(event) {
    own.current.value = Number(event.target.valueAsNumber.toPrecision(DIGITS));
    onMove(keys, own.current.value);
  }
  return html`<label class=${isEstimate ? "estimate" : ""}>
    <span>${name}</span>
    <output aria-hidden="true">${typeof given === "string" ? given : short(value)}</output>
    <input type="range" aria-label="${name} slider" ...${own.current.range} value=${value} onInput=${move} />
  </label>`;
}

// `model` is the scenario that the draft names as its `model`. `fit` is the shown result, if that is a fit's.
export function Sliders({ scenario, model, fit, isOutOfDate }) {
  const atFit = fit && !isOutOfDate;
  const entries = entriesOf(atFit ? adoptEstimates({ ...scenario }, fit) : scenario, model);
  function onMove([key, name], value) {
    edit((draft) => {
      if (atFit) adoptEstimates(draft, fit);
      draft[key] = name === undefined ? value : { ...draft[key], [name]: value };
    });
  }
  const isEstimate = (entry) => atFit && isAmong(entry, fit.estimates);
  const slider = (entry) =>
    html`<${Slider} key=${entry.keys.join(".")} ...${entry} isEstimate=${isEstimate(entry)} onMove=${onMove} />`;
  return html`<div id="sliders" role="group" aria-label="Sliders">
    ${atFit && html`<p class="quiet">The estimates are in bold. Moving a slider leaves the fit.</p>`}
    ${fit && !atFit && html`<p class="quiet">You have left the fit: these are the form's values.</p>`}
    <div class="sliders">${entries.slice(0, MOST).map(slider)}</div>
    ${entries.length > MOST && html`<p class="quiet">The first ${MOST} of ${entries.length} numbers.</p>`}
  </div>`;
}
