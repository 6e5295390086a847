// What a result holds beside its curves, for the tasks analyse, control and sensitivity.

import { html } from "../ui.js";
import { Analysis } from "./analysis.js";
import { Indices } from "./indices.js";
import { Plan } from "./plan.js";

// The sections of a job's summary that are drawn here, from the result itself.
const DRAWN = [
  "Reproduction number", "New infections", "Sensitivity of", "Equilibria", "Checks:",
  "Bifurcations along", "Thresholds", "Folds", "Hopf", "Crossings", "Strategies",
];

export const isDrawnByTask = (section) => DRAWN.some((start) => section.title.startsWith(start));

export const TaskResult = ({ result }) => html`
  <div id="task-result">
    ${result.equilibria && html`<${Analysis} result=${result} />`}
    ${(result.policy || result.decisions) && html`<${Plan} result=${result} />`}
    ${result.indices && html`<${Indices} result=${result} />`}
  </div>`;
