// The chosen task's own keys, and the studies that any task can be repeated in.

import { axis, bounds } from "../form/codecs.js";
import { Check, Lines, Section, Text } from "../form/controls.js";
import { taskOf } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { html } from "../ui.js";
import { AnalyseForm, Infections } from "./analyse.js";
import { rangesOf } from "./defaults.js";
import { PolicyForm } from "./policy.js";
import { SensitivityForm } from "./sensitivity.js";

const TAKE_UNCERTAINTY = ["simulate", "control"];
const FIRST_UNCERTAIN = 2; // How many parameters are given a range to start from.
const DRAWS = 50;

function Uncertainty({ scenario }) {
  const given = scenario.uncertainty;
  const start = { vary: rangesOf(scenario, FIRST_UNCERTAIN), samples: DRAWS };
  return html`
    <${Section} title="Uncertainty" open=${Boolean(given)}>
      <${Check} keys=${["uncertainty"]} on=${start} label="Some numbers are known only within a range" />
      ${given?.draws && html`
        <p class="quiet">The draws of ${Object.keys(given.draws).join(", ")} are written out in the scenario.</p>`}
      ${given && !given.draws && html`
        <${Lines} keys=${["uncertainty", "vary"]} label="Ranges" hint="beta = 0.3 to 0.5" codec=${bounds} />
        <div class="pair">
          <${Text} keys=${["uncertainty", "samples"]} label="Draws" placeholder="200" />
          <${Text} keys=${["uncertainty", "seed"]} label="Seed" placeholder="0" />
        </div>`}
    <//>`;
}

const Sweep = ({ scenario }) => html`
  <${Section} title="Sweep" open=${Boolean(scenario.sweep)}>
    <${Lines} keys=${["sweep"]} label="Run for each value" hint="order = 0.7, 0.9, 1" codec=${axis} />
    <p class="quiet">A range reads <code>beta = 0.1 to 1 in 20</code>. Two lines make a grid.</p>
  <//>`;

// Other tasks read a policy's keys too: controls stay at their values, and costs and constraints are reported.
const KeptPolicy = () => html`<${Section} title="Controls, cost and constraints"><${PolicyForm} at=${[]} idle /><//>`;

export function TaskForm() {
  const { scenario, faults } = useStore();
  const task = taskOf(scenario);
  const doubtsInfections = faults.some((fault) => fault.pointer?.startsWith("/infections"));
  const needsInfections = doubtsInfections || (task === "sensitivity" && scenario.sensitivity?.of?.includes?.("r0"));
  return html`
    <div id="task-form">
      ${task === "control" && html`<${PolicyForm} at=${[]} />`}
      ${task === "analyse" && html`<${AnalyseForm} />`}
      ${task === "sensitivity" && html`<${SensitivityForm} />`}
      ${task !== "analyse" && (needsInfections || scenario.infections) && html`
        <${Section} title="New infections" open=${Boolean(needsInfections)}><${Infections} /><//>`}
      ${task !== "control" && html`<${KeptPolicy} />`}
      ${(TAKE_UNCERTAINTY.includes(task) || scenario.uncertainty) && html`<${Uncertainty} scenario=${scenario} />`}
      <${Sweep} scenario=${scenario} />
    </div>`;
}
