// What a fit compares and what it estimates, key by key.

import { Check, Choice, Rows, Section, Text } from "../form/controls.js";
import { namesOf } from "../form/names.js";
import { read, write } from "../state/draft.js";
import { html } from "../ui.js";
import { Pick } from "./parts.js";
import { valueOf } from "./roles.js";

const FIRST_RANGE = 10; // A new unknown's bounds lie this factor to each side of its value.
const LOSSES = [
  ["least-squares", "least squares: errors of one size"],
  ["log", "log: errors in proportion"],
  ["poisson", "Poisson: counts"],
  ["negative-binomial", "negative binomial: counts that scatter more"],
];

function Observation({ keys }) {
  const { level, increase, cumulative, ...rest } = read(keys) ?? {};
  const kind = increase === undefined ? "level" : "increase";
  const kinds = [["level", "the level of"], ["increase", "the increase since the row before of"]];
  return html`
    <${Pick} label="Compared with" value=${kind} options=${kinds}
      onPick=${(chosen) => write(keys, { ...rest, [chosen]: level ?? increase ?? "" })} />
    <${Text} keys=${[...keys, kind]} label="Expression" kind="text" />
    ${kind === "increase" && html`<${Check} keys=${[...keys, "cumulative"]} label="The column is a running total" />`}
    <div class="pair">
      <${Choice} keys=${[...keys, "loss"]} label="Its own loss" options=${[[undefined, "the fit's"], ...LOSSES]} />
      <${Text} keys=${[...keys, "weight"]} label="Weight" placeholder="1" />
    </div>
    ${rest.data && html`<p class="warning">This entry has data of its own, which Run fits instead of those above.</p>`}
  `;
}

function Unknown({ keys, isParameter }) {
  const { prior, every } = read(keys) ?? {};
  return html`
    <div class="pair">
      <${Text} keys=${[...keys, "min"]} label="At least" />
      <${Text} keys=${[...keys, "max"]} label="At most" />
    </div>
    <${Section} title=${isParameter ? "Prior, or change over time" : "Prior"} open=${Boolean(prior || every)}>
      <div class="pair">
        <${Text} keys=${[...keys, "prior", "low"]} label="95% sure: above" />
        <${Text} keys=${[...keys, "prior", "high"]} label="and below" />
      </div>
      ${isParameter && html`
        <${Text} keys=${[...keys, "every"]} label="Let it change every" hint="7 days is weekly" />
      `}
    <//>
  `;
}

export function Unknowns({ scenario, columns }) {
  const { states, parameters } = namesOf(scenario);
  const { observe = {}, estimate = {}, loss } = scenario.fit ?? {};
  const newObservation = () => [columns.find((name) => !observe[name]) ?? "column", { level: states.at(-1) ?? "" }];
  const newUnknown = () => {
    const name = [...parameters, "order"].find((path) => !estimate[path]) ?? `initial.${states[0]}`;
    const value = Math.abs(valueOf(name, scenario.parameters ?? {})) || 1;
    const [min, max] = [value / FIRST_RANGE, value * FIRST_RANGE].map((bound) => Number(bound.toPrecision(2)));
    return [name, name === "order" ? { min: 0.5, max: 1 } : { min, max }];
  };
  const losses = LOSSES.map(([name, text], at) => [at === 0 && loss === undefined ? undefined : name, text]);
  return html`
    <${Section} title="What is compared">
      <${Rows} keys=${["fit", "observe"]} label="Columns" add="Add a column" make=${newObservation}
        row=${(_, keys) => html`<${Observation} keys=${keys} />`} />
      <${Choice} keys=${["fit", "loss"]} label="Loss" options=${losses} />
      <${Check} keys=${["fit", "noise"]} label="One size of noise for all columns" on="pooled" />
    <//>
    <${Section} title="Unknowns, bounds and priors">
      <${Rows} keys=${["fit", "estimate"]} label="Unknowns" add="Add an unknown" make=${newUnknown}
        row=${(name, keys) => html`<${Unknown} keys=${keys} isParameter=${parameters.includes(name)} />`} />
      <div class="pair">
        <${Text} keys=${["fit", "starts"]} label="Starting points" placeholder="4 per column" />
        <${Text} keys=${["fit", "seed"]} label="Seed" placeholder="0" />
        <${Text} keys=${["fit", "draws"]} label="Draws" placeholder="500" />
      </div>
    <//>
  `;
}
