// What the task `control` chooses, what it minimises, and what it must keep to.

import { bounds, constraint, isObject, value, values } from "../form/codecs.js";
import { Check, Faults, Lines, Rows, Section, Text } from "../form/controls.js";
import { namesOf } from "../form/names.js";
import { edit, read } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { html, useState } from "../ui.js";
import { defaultCost, effortOf, freshName, harmOf, isUsed, ratesOf, reduceBy } from "./defaults.js";

const WEEK = 7;

// A constraint, which may end "with probability 0.95".
const likelyConstraint = {
  show(item) {
    if (!isObject(item) || item.probability === undefined) return constraint.show(item);
    const { probability, ...comparison } = item;
    return `${constraint.show(comparison)} with probability ${probability}`;
  },
  read(text) {
    const [, comparison, share] = text.match(/^(.+?)\s+with probability\s+(\S+)$/) ?? [];
    return comparison ? { ...constraint.read(comparison), probability: value(share) } : constraint.read(text);
  },
};

function Control({ name, keys }) {
  const { scenario } = useStore();
  const own = read(keys) ?? {};
  const at = (key) => [...keys, key];
  const isStepped = [own.every, own.levels, own.hold].some((item) => item !== undefined);
  const isLimited = [own.from, own.until, own.value, own.fixed].some((item) => item !== undefined);
  const isIdle = scenario.equations && !scenario.model && !isUsed(scenario, name);
  return html`
    ${isIdle && html`<p class="warning">No equation uses ${name} yet. Write it in, as in (1 - ${name})*beta.</p>`}
    <div class="pair">
      <${Text} keys=${at("min")} label="Least" />
      <${Text} keys=${at("max")} label="Most" />
    </div>
    <${Section} title="Weekly decisions and tiers" open=${isStepped}>
      <${Text} keys=${at("every")} label="Decide every" hint="7 days is weekly" placeholder="at any time" />
      <div class="pair">
        <${Text} keys=${at("levels")} codec=${values} label="Tiers" placeholder="such as 0, 0.3, 0.6" />
        <${Text} keys=${at("hold")} label="Steps to keep a tier" placeholder="1" />
      </div>
    <//>
    <${Section} title="When it is free" open=${isLimited}>
      <div class="pair">
        <${Text} keys=${at("from")} label="Free from" placeholder="the start" />
        <${Text} keys=${at("until")} label="Free until" placeholder="the horizon" />
      </div>
      <${Text} keys=${at("value")} label="Value otherwise" hint="also in other tasks" placeholder="0" />
      <${Check} keys=${at("fixed")} label="Keep it at that value throughout" />
    <//>`;
}

// Offers to write a control into a model that has none.
function FirstControl({ at }) {
  const { scenario } = useStore();
  const [picked, pick] = useState(null);
  const rates = ratesOf(scenario).filter((name) => !name.includes("["));
  const rate = [picked, ...rates.filter((name) => /^beta/.test(name)), ...rates].find((name) => rates.includes(name));
  const add = () =>
    edit((draft) => {
      const name = reduceBy(draft, rate);
      const stage = at.reduce((node, key) => (node[key] ??= {}), draft);
      if (at.length) stage.controls = { ...stage.controls, [name]: { from: "today", every: WEEK } };
      stage.cost = { running: defaultCost(draft), ...stage.cost };
    });
  return html`
    <div id="nothing-to-choose">
      <p class="warning">There is nothing to choose yet. Add a control, or a number to decide.</p>
      ${rate && html`
        <div class="actions">
          <button type="button" onClick=${add}>Add a control that reduces</button>
          <select aria-label="The parameter to reduce" value=${rate} onChange=${(event) => pick(event.target.value)}>
            ${rates.map((name) => html`<option value=${name}>${name}</option>`)}
          </select>
        </div>`}
    </div>`;
}

function Controls({ at }) {
  const { scenario } = useStore();
  function make() {
    const own = read([...at, "controls"]) ?? {};
    const inherited = at.length && namesOf(scenario).controls.find((name) => !(name in own));
    if (inherited) return [inherited, { from: "today", every: WEEK }];
    return [freshName(scenario, Object.keys(own)), { min: 0, max: 1 }];
  }
  return html`
    <${Rows} keys=${[...at, "controls"]} label="Controls" add="Add a control" make=${make}
      row=${(name, keys) => html`<${Control} name=${name} keys=${keys} />`} />`;
}

function Constraints({ at }) {
  const keys = [...at, "constraints"];
  const given = Object.entries(read(keys) ?? {}).filter(([, item]) => item);
  const isUncertain = read([...at, "uncertainty"]) || given.some(([, item]) => item.probability !== undefined);
  return html`
    <${Lines} keys=${keys} label="Constraints" hint="one on each line, such as: beds = I <= 0.1"
      codec=${likelyConstraint} />
    <p class="quiet">A budget reads <code>doses = integral of u ${"<="} 30</code>, and a goal${" "}
      <code>end = final I ${"<="} 0.01</code>.</p>
    ${isUncertain && given.map(([name]) => html`
      <${Text} key=${name} keys=${[...keys, name, "probability"]} label=${`Probability that ${name} holds`}
        hint="such as 0.95" placeholder="in every draw" />`)}`;
}

function Measure({ keys, label }) {
  return html`
    <div class="pair">
      <${Text} keys=${[...keys, "integral"]} kind="text" label=${`${label}: integral of`} />
      <${Text} keys=${[...keys, "final"]} kind="text" label="or final value of" />
    </div>`;
}

function Compare({ at }) {
  const { scenario } = useStore();
  const keys = [...at, "compare"];
  const isOn = Boolean(read(keys));
  const start = { harm: { integral: harmOf(scenario) }, spend: { integral: effortOf(scenario) || "0" } };
  return html`
    <${Section} title="Compare strategies" open=${isOn}>
      <${Check} keys=${keys} on=${start} label="Optimise every subset of the controls, and rank them" />
      ${isOn && html`
        <${Measure} keys=${[...keys, "harm"]} label="Harm" />
        <${Measure} keys=${[...keys, "spend"]} label="Spend" />`}
    <//>`;
}

// `at` is where the policy's keys stand: [] for the scenario itself, and ["then"] for the stage after a fit.
// With `idle`, nothing is optimised, so only what a plain run reads is shown.
export function PolicyForm({ at = [], idle = false }) {
  const { scenario } = useStore();
  const stage = read(at) ?? {};
  const hasChoice = namesOf(scenario).controls.length > 0 || stage.controls || stage.decisions;
  return html`
    ${!idle && !hasChoice && html`<${FirstControl} at=${at} />`}
    <${Controls} at=${at} />
    <${Text} keys=${[...at, "cost", "running"]} kind="text" label="Running cost" hint="its integral is minimised" />
    <div class="pair">
      <${Text} keys=${[...at, "cost", "terminal"]} kind="text" label="Terminal cost" placeholder="none" />
      <${Text} keys=${[...at, "cost", "from"]} label="Count the cost from" placeholder="the start" />
    </div>
    ${!stage.cost && html`<${Faults} keys=${[...at, "cost"]} />`}
    <${Constraints} at=${at} />
    <${Section} title="Choose a date or a threshold" open=${Boolean(stage.decisions)}>
      <${Lines} keys=${[...at, "decisions"]} label="Decisions" codec=${bounds}
        hint="a parameter and its range: start = 0 to 60" />
    <//>
    ${!idle && html`
      <${Compare} at=${at} />
      <${Text} keys=${[...at, "solver", "time_limit"]} label="Time limit" placeholder="none"
        hint="seconds, after which the best policy so far is given" />`}`;
}
