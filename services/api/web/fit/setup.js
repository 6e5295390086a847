// From a newcomer's answers to a whole fit: the observation, its scale, the start, the horizon and the bounds.

import { namesBehind, namesIn, rolesOf, termsOf, valueOf } from "./roles.js";
import { lastTime } from "./rows.js";

export const INFECTIONS = "new infections"; // No state can have this name.
const SEED = "infected_at_start";
const COUNTER = "infected_so_far";
const RATE_RANGE = 30; // A rate is sought within this factor of the model's value: from measles to a slow epidemic.
const SEED_RANGE = 1000; // The first count may be a small share of those who were infected by then.
const FEWEST_SEEDS = 0.01; // Less than one person stands for an outbreak that began after the first row.
const SMALL_SHARE = 0.1; // A state that starts with less is part of the model's own outbreak, and is emptied.
const ILL = /^[EIAHQ]/; // So is one that is exposed, infected, asymptomatic, in hospital or in quarantine.
const ORDERS = { min: 0.5, max: 1 };

const SIR = {
  equations: { S: "-beta*S*I", I: "beta*S*I - gamma*I", R: "gamma*I" },
  parameters: { beta: 0.4, gamma: 0.1 },
  initial: { S: 0.99, I: 0.01, R: 0 },
};

const short = (value, digits = 2) => Number(value.toPrecision(digits));

export const hasModel = (scenario) => Boolean(scenario.model) || Object.keys(scenario.equations ?? {}).length > 0;
export const withModel = (scenario) => (hasModel(scenario) ? scenario : { ...scenario, ...SIR });

export function sizeOf({ equations, initial = {}, parameters = {} }) {
  const values = Object.keys(equations).map((state) => valueOf(initial[state] ?? 0, parameters));
  return short(values.reduce((sum, value) => sum + value, 0), 9);
}

// The parameter that holds the population, if the model counts people and starts from it.
export function ownPopulation(scenario) {
  const size = sizeOf(scenario);
  const names = namesIn(scenario.initial?.[rolesOf(scenario).susceptible] ?? "");
  return names.find((name) => size > 1 && valueOf(name, scenario.parameters ?? {}) === size);
}

export function populationOf(scenario) {
  if (!scenario.equations) return undefined;
  return scenario.parameters?.[ownPopulation(scenario) ?? "population"];
}

// Why the guide cannot set this model up, if it cannot.
export function obstacleIn(scenario) {
  if (!scenario.equations || scenario.groups) return "The guide needs equations that are written out, with no groups.";
  if (rolesOf(scenario).infections.length === 0) return "The guide finds no infection in these equations.";
  return sizeOf(scenario) > 0 ? null : "The guide needs initial values that are numbers, or plain sums and products.";
}

// Sets the population and the initial values. Returns a function that turns an expression of states into people.
function setPopulation(scenario, population, seeds) {
  const { susceptible, infected } = rolesOf(scenario);
  const size = sizeOf(scenario);
  const own = ownPopulation(scenario);
  const seeded = size === 1 ? `${SEED}/population` : `${size}*${SEED}/population`;
  let share = 1;
  for (const state of Object.keys(scenario.equations).filter((name) => name !== susceptible && name !== infected)) {
    const value = valueOf(scenario.initial[state] ?? 0, scenario.parameters);
    const isKept = value >= SMALL_SHARE * size && !ILL.test(state);
    scenario.initial[state] = isKept ? value * (own ? population / size : 1) : 0;
    if (isKept) share -= value / size;
  }
  const whole = own && share === 1 ? own : short(share * (own ? population : size), 9);
  scenario.initial[infected] = own ? SEED : seeded;
  scenario.initial[susceptible] = `${whole} - ${scenario.initial[infected]}`;
  scenario.parameters[own ?? "population"] = population;
  scenario.parameters[SEED] = seeds;
  return (text) => (own ? text : `population*${text}${size === 1 ? "" : `/${size}`}`);
}

// An expression whose increase is the new infections. With births or vaccination, that needs a state of its own.
function infectionsSoFar(scenario) {
  const { susceptible, infections, onlyInfectionsLeave } = rolesOf(scenario);
  if (onlyInfectionsLeave) return `(${ownPopulation(scenario) ?? sizeOf(scenario)} - ${susceptible})`;
  scenario.equations[COUNTER] = infections.join(" + ");
  scenario.initial[COUNTER] = 0;
  return COUNTER;
}

// A constant rate in some terms. One with the usual name is preferred, and a share such as p in 1 - p is left out.
function rateIn(terms, usualName, scenario) {
  const text = JSON.stringify([scenario.equations, scenario.definitions]);
  const shares = [...text.matchAll(/\(1 ?- ?([^ ()]+)\)/g)].map((match) => match[1]);
  const isRate = (name) => valueOf(name, scenario.parameters) > 0 && !shares.includes(name);
  const names = namesBehind(terms.join(" "), scenario).filter((name) => isRate(name) && !/^(N|population)$/.test(name));
  return names.find((name) => usualName.test(name)) ?? names[0];
}

export const contactRateOf = (scenario) => rateIn(rolesOf(scenario).infections, /^(beta|β)/, scenario);

function boundsOf(scenario, { kind, state, population }, seeds) {
  const { infected } = rolesOf(scenario);
  const rates = [contactRateOf(scenario)];
  if (kind === "level") {
    // A level falls as people leave it, so it tells that rate too. New cases alone hardly do.
    const losses = (name) => termsOf(scenario.equations[name]).filter((term) => term.isLoss).map((term) => term.text);
    rates.push(...[infected, state].map((name) => rateIn(losses(name), /^(gamma|γ)/, scenario)));
  }
  const bounds = { [SEED]: { min: FEWEST_SEEDS, max: short(Math.min(seeds * SEED_RANGE, population / 2)) } };
  for (const name of rates.filter(Boolean)) {
    const value = valueOf(name, scenario.parameters);
    bounds[name] = { min: short(value / RATE_RANGE), max: short(value * RATE_RANGE) };
  }
  return bounds;
}

// The horizon that covers the rows, the forecast and `beyond`.
export function horizonFor(scenario, series, beyond = 0) {
  const ahead = [scenario.fit?.forecast?.ahead ?? []].flat().map(Number).filter(Number.isFinite);
  const extra = Math.max(beyond, ...ahead);
  const last = lastTime(series, scenario);
  if (last !== null) return last + extra;
  return extra > 0 ? `today + ${extra}` : "today";
}

// `answers` are {column, kind: "level" | "new" | "total", state, population, withOrder, withShare}.
export function setUp(draft, answers, series, beyond) {
  const scenario = structuredClone(withModel(draft));
  const { column, kind, state, population } = answers;
  const fit = scenario.fit;
  const seeds = Math.min(Math.max(series.values[0], 1), population / 4);
  scenario.parameters ??= {};
  let people = setPopulation(scenario, population, seeds)(state === INFECTIONS ? infectionsSoFar(scenario) : state);
  const bounds = boundsOf(scenario, answers, seeds);
  const { order, reported, ...earlier } = fit.estimate ?? {};
  if (answers.withShare) {
    people = `reported*${people}`;
    scenario.parameters.reported ??= 0.5;
    bounds.reported = { min: 0.001, max: 1 };
  }
  if (answers.withOrder) bounds.order = order ?? ORDERS;
  fit.estimate = earlier;
  for (const [path, range] of Object.entries(bounds)) fit.estimate[path] = { ...earlier[path], ...range };
  fit.observe = { [column]: kind === "level" ? { level: people } : { increase: people } };
  if (kind === "total") fit.observe[column].cumulative = true;
  // Counts of new cases scatter in proportion to their size. A level is best judged by its height.
  fit.loss = kind !== "level" && series.values.every(Number.isInteger) ? "negative-binomial" : "least-squares";
  const isFarFromZero = series.isTimed && !series.isDated && series.times[0] > series.times.at(-1) / 2;
  if (isFarFromZero) fit.data.from ??= series.times[0]; // Years, for one, do not count from the outbreak's start.
  scenario.horizon = horizonFor(scenario, series, beyond);
  if (Array.isArray(scenario.times)) delete scenario.times;
  return scenario;
}
