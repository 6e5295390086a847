// The result of a control: the plan in steps, other optima, and strategies.

import { short } from "../results/numbers.js";
import { isEqual, startFrom } from "../state/draft.js";
import { html } from "../ui.js";
import { Table } from "./table.js";

const MOST_ROWS = 500; // Of a plan. The downloads have a longer one.
const DAYS_IN = { day: 1, week: 7 };
const MS_PER_DAY = 86_400_000;
const SHOWN_AS_ZERO = 1e-6; // Of a control's largest value: what is left of the optimiser's tolerance.

const decided = (decisions = {}) => Object.entries(decisions).map(([path, value]) => `${path} = ${short(value)}`);

function dateOf(time, { start_date: start, time_unit: unit = "day" }) {
  if (!start || !DAYS_IN[unit]) return undefined;
  return new Date(Date.parse(start) + time * DAYS_IN[unit] * MS_PER_DAY).toISOString().slice(0, 10);
}

function valueAt({ times, values }, time) {
  const value = values[Math.max(0, times.findLastIndex((start) => start <= time))];
  return Math.abs(value) < SHOWN_AS_ZERO * Math.max(...values.map(Math.abs)) ? 0 : value;
}

// Returns the times at which a control is decided or changes.
function startsOf(schedule, { every, from = 0, until }, horizon) {
  const count = Math.min(MOST_ROWS + 1, Math.ceil((Math.min(until ?? horizon, horizon) - from) / every));
  const blocks = Array.from({ length: count || 0 }, (_, place) => from + place * every);
  return [...schedule.times, ...blocks].filter((time) => time < horizon);
}

function Steps({ result }) {
  const { scenario } = result.provenance;
  const horizon = result.policy_scenario?.horizon ?? scenario.horizon;
  const keysOf = (name) =>
    scenario.controls?.[name] ??
    Object.entries(scenario.controls ?? {}).find(([key]) => key.split("[")[0] === name.split("[")[0])?.[1] ?? {};
  const stepped = Object.entries(result.policy ?? {}).filter(
    ([name, schedule]) => schedule.between === "step" && keysOf(name).every,
  );
  if (!stepped.length) return null;
  const all = stepped.flatMap(([name, schedule]) => startsOf(schedule, keysOf(name), horizon));
  const starts = [...new Set(all.map((time) => Number(time.toPrecision(12))))].sort((one, other) => one - other);
  const isDated = Boolean(dateOf(0, scenario));
  const rows = starts.slice(0, MOST_ROWS).map((start, place) => {
    const end = starts[place + 1] ?? horizon;
    const values = stepped.map(([, schedule]) => valueAt(schedule, (start + end) / 2));
    return [`${short(start, 6)} to ${short(end, 6)}`, ...(isDated ? [dateOf(start, scenario)] : []), ...values];
  });
  const header = [scenario.time_unit ?? "day", ...(isDated ? ["from"] : []), ...stepped.map(([name]) => name)];
  return html`
    <details id="plan" open>
      <summary>The plan, step by step${starts.length > MOST_ROWS && `: the first ${MOST_ROWS}`}</summary>
      <${Table} header=${header} rows=${rows} />
    </details>`;
}

// Returns the object that holds the number at a path, and its key. A parameter wins over a key of the same name.
function placeOf(scenario, path) {
  const keys = path.split(".");
  const root = Object.hasOwn(scenario.parameters ?? {}, keys[0]) ? scenario.parameters : scenario;
  const holder = keys.slice(0, -1).reduce((node, key) => node?.[key], root);
  return holder && keys.at(-1) in holder ? [holder, keys.at(-1)] : null;
}

// Returns a simulation of an alternative, whose controls are known at the output times, or null if none can be written.
function scenarioOf(result, alternative) {
  if (!result.policy_scenario) return null;
  const scenario = structuredClone(result.policy_scenario);
  for (const [path, value] of Object.entries(alternative.decisions ?? {})) {
    const [holder, key] = placeOf(scenario, path) ?? [];
    if (!holder) return null;
    holder[key] = value;
  }
  for (const [name, schedule] of Object.entries(result.policy ?? {})) {
    const values = alternative.controls[name]?.filter((value) => value !== null);
    if (!values?.length || !isEqual(scenario.controls?.[name]?.value, schedule)) return null;
    scenario.controls[name].value = { times: result.time.slice(0, values.length), values, between: schedule.between };
  }
  return scenario;
}

function Alternatives({ result }) {
  const { alternatives } = result;
  const runs = [{ ...result, cost: result.cost.total }, ...alternatives];
  const nameOf = (place) => (place ? `alternative ${place}` : "the optimum");
  const rows = runs.map((run, place) => {
    const scenario = place > 0 && scenarioOf(result, run);
    const load = html`<button type="button" onClick=${() => startFrom(scenario)}>Simulate ${nameOf(place)}</button>`;
    return [nameOf(place), short(run.cost, 5), decided(run.decisions).join(", "), scenario ? load : ""];
  });
  return html`
    <div id="alternatives">
      <${Table} title="Other local optima" header=${["", "cost", result.decisions ? "decisions" : "", ""]}
        rows=${rows} />
      <p class="quiet">The charts draw them too. Each is only roughly refined, and is known at the output times.</p>
    </div>`;
}

function standing({ feasible, converged, dominance }) {
  if (!feasible) return "breaks a constraint";
  const rank = { strict: "dominated", extended: "dominated by a mixture" }[dominance] ?? "efficient";
  return converged ? rank : `${rank}, but not converged`;
}

function Strategies({ result }) {
  const measures = ["harm", "averted", "spend", "acer", "icer"];
  const rows = result.strategies.map((strategy) => [
    [strategy.controls.join(" + ") || "no control", ...decided(strategy.decisions)].join(", "),
    standing(strategy),
    ...measures.map((key) => strategy[key]),
  ]);
  const header = ["controls", "standing", "harm", "averted", "spend", "ACER", "ICER"];
  return html`
    <${Table} id="strategies" title="Strategies" header=${header} rows=${rows} />
    <p class="quiet">ACER is the spend for each unit of harm averted, against no control.
      ${" "}ICER is the same, against the efficient strategy before it.</p>`;
}

export function Plan({ result }) {
  return html`
    <${Steps} result=${result} />
    ${result.alternatives?.length > 0 && html`<${Alternatives} result=${result} />`}
    ${result.strategies && html`<${Strategies} result=${result} />`}`;
}
