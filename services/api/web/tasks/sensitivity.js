// The keys of a sensitivity study: what varies, and which numbers are explained.

import { bounds } from "../form/codecs.js";
import { Check, Choice, Lines, Text } from "../form/controls.js";
import { namesOf } from "../form/names.js";
import { write } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { html } from "../ui.js";
import { findInfections, summaryShown } from "./choosing.js";

const MEASURES = {
  peak: "the peak of",
  peak_time: "the time of the peak of",
  final: "the final value of",
  integral: "the integral of",
};
const METHODS = [["prcc", "PRCC: rank correlation"], ["sobol", "Sobol: shares of variance"]];

// Returns a target in words.
export function targetName(target) {
  const [, name, measure] = target.match(/^summary\.(.+)\.(\w+)$/) ?? [];
  if (Object.hasOwn(MEASURES, measure)) return `${MEASURES[measure]} ${name}`;
  return { r0: "R0", "cost.total": "the cost" }[target] ?? target;
}

function targetsOf(scenario) {
  const { states, outputs } = namesOf(scenario);
  const series = summaryShown() ? Object.keys(summaryShown()) : [...states, ...outputs];
  const summaries = series.flatMap((name) => Object.keys(MEASURES).map((measure) => `summary.${name}.${measure}`));
  return ["r0", ...(scenario.cost ? ["cost.total"] : []), ...summaries];
}

export function SensitivityForm() {
  const { scenario } = useStore();
  const chosen = [scenario.sensitivity?.of ?? []].flat();
  const offered = targetsOf(scenario).filter((target) => !chosen.includes(target));
  function add({ target: select }) {
    const target = select.value;
    select.value = "";
    write(["sensitivity", "of"], [...chosen, target]);
    if (target === "r0") findInfections();
  }
  return html`
    <${Lines} keys=${["sensitivity", "vary"]} label="Vary" hint="beta = 0.1 to 2" codec=${bounds} />
    <${Text} keys=${["sensitivity", "of"]} kind="list" label="Explain" hint="numbers of the result" />
    <div class="field">
      <select aria-label="Add a number to explain" onChange=${add}>
        <option value="">Add a number to explain…</option>
        ${offered.map((target) => html`<option key=${target} value=${target}>${targetName(target)}</option>`)}
      </select>
    </div>
    <div class="pair">
      <${Choice} keys=${["sensitivity", "method"]} label="Method" options=${METHODS} />
      <${Text} keys=${["sensitivity", "samples"]} label="Samples" placeholder="1024" />
    </div>
    ${namesOf(scenario).controls.length > 0 && html`
      <${Check} keys=${["sensitivity", "optimise"]} label="Optimise the controls anew for each sample" />`}`;
}
