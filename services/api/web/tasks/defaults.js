// Starting values for a task's keys, worked out from the model.

import { namesOf } from "../form/names.js";

const SPREAD = 0.2; // A range starts this share either side of the value.
const MOST_VARIED = 8;
const SAMPLES = 256;
const LEAST_HEAD_COUNT = 2; // Initial values that sum to less are taken as shares of a population.
const EXPRESSIONS = ["equations", "definitions", "outputs"];
const WORD = /[\p{L}_][\p{L}\p{N}_]*/gu;

export const rounded = (value) => Number(value.toPrecision(3));
const stem = (name) => name.split("[")[0];

// Returns the number that a value stands for, also if it is written as 1/5, or else undefined.
export function numberOf(value) {
  if (typeof value === "number") return value;
  const [, above, below] = (typeof value === "string" && value.match(/^([\d.]+)\s*\/\s*([\d.]+)$/)) || [];
  return Number.isFinite(above / below) ? above / below : undefined;
}

export function isUsed(scenario, name) {
  const texts = [...EXPRESSIONS, "parameters", "events"].flatMap((key) => Object.values(scenario[key] ?? {}));
  return texts.some((text) => JSON.stringify(text).match(WORD)?.includes(stem(name)));
}

// Returns the parameters that are positive numbers and move the states.
export const ratesOf = (scenario) =>
  Object.keys(scenario.parameters ?? {}).filter(
    (name) => numberOf(scenario.parameters[name]) > 0 && isUsed(scenario, name),
  );

// Returns a range about a parameter's value. One below 1 may be a share, so it stays at most 1.
export function rangeOf(scenario, name) {
  const value = numberOf(scenario.parameters[name]);
  const max = value * (1 + SPREAD);
  return { min: rounded(value * (1 - SPREAD)), max: rounded(value <= 1 ? Math.min(1, max) : max) };
}

export function rangesOf(scenario, most = MOST_VARIED) {
  const names = ratesOf(scenario).slice(0, most);
  if (!names.length) return { order: { min: 0.7, max: 1 } };
  return Object.fromEntries(names.map((name) => [name, rangeOf(scenario, name)]));
}

// Returns the state that most likely holds the infectious.
export function infectedOf(scenario) {
  const { states } = namesOf(scenario);
  const stated = typeof scenario.infections === "object" ? Object.keys(scenario.infections ?? {}) : [];
  const known = stated.filter((name) => states.includes(name));
  return states.find((name) => /^I/.test(name)) ?? known.at(-1) ?? states[1] ?? states[0];
}

// Returns a term, summed over its groups if it has an index.
function total(name, term = name) {
  const indices = name.match(/\[(.+)\]$/)?.[1];
  return indices ? `sum(${indices}, ${term})` : term;
}

export const harmOf = (scenario) => total(infectedOf(scenario) ?? "0");

export const effortOf = (scenario) =>
  namesOf(scenario).controls.map((name) => total(name, `${name}^2`)).join(" + ");

// Returns a cost that weighs the infected share of the population against the squares of the controls.
export function defaultCost(scenario) {
  const people = Object.values(scenario.initial ?? {}).reduce((sum, value) => sum + (numberOf(value) ?? 0), 0);
  const harm = `10*${harmOf(scenario)}${people < LEAST_HEAD_COUNT ? "" : `/${rounded(people)}`}`;
  return [harm, effortOf(scenario)].filter(Boolean).join(" + ");
}

export function freshName(scenario, more = []) {
  const taken = [...Object.values(namesOf(scenario)).flat(), ...Object.keys(scenario.definitions ?? {}), ...more];
  const stems = new Set(taken.map(stem));
  const names = ["u", "v", "w", ...Array.from({ length: stems.size + 1 }, (_, place) => `u${place + 1}`)];
  return names.find((name) => !stems.has(name));
}

// Adds a control u to a draft, writes (1 - u)*rate wherever the rate stood, and returns the control's name.
export function reduceBy(draft, rate) {
  const name = freshName(draft);
  function reduced(word, place, text) {
    if (word !== rate) return word;
    const before = text.slice(0, place);
    const after = text.slice(place + word.length);
    const bindsTighter = /(\/|\^|\*\*)[\s+-]*$/.test(before) || /^\s*(\^|\*\*)/.test(after);
    return bindsTighter ? `((1 - ${name})*${rate})` : `(1 - ${name})*${rate}`;
  }
  for (const texts of [...EXPRESSIONS, "infections"].map((key) => draft[key])) {
    if (!texts || typeof texts !== "object") continue;
    for (const [key, text] of Object.entries(texts)) {
      if (typeof text === "string") texts[key] = text.replace(WORD, reduced);
    }
  }
  draft.controls = { ...draft.controls, [name]: { min: 0, max: 0.9 } };
  return name;
}

// A peak varies only if the state rises, so it is a target only where `summary`, of a run of this model, shows that.
export function defaultSensitivity(scenario, summary) {
  const state = infectedOf(scenario);
  const groups = Object.keys(summary ?? {}).filter((name) => stem(name) === stem(state ?? ""));
  const name = groups[0] ?? (state && stem(state));
  const measure = summary?.[name]?.peak_time > 0 ? "peak" : "integral";
  return { vary: rangesOf(scenario), of: name ? [`summary.${name}.${measure}`] : [], samples: SAMPLES };
}
