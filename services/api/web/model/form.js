// The model's part of the form: what every task shares.

import { html } from "../ui.js";
import { useStore } from "../state/store.js";
import { anything, equation, expression } from "../form/codecs.js";
import { Choice, Lines, Section, Text } from "../form/controls.js";
import { keysIn } from "../form/names.js";
import { Events } from "./events.js";
import { Groups } from "./groups.js";
import { WholeScenario } from "./json.js";
import { Missing } from "./missing.js";
import { Operator } from "./operator.js";
import { Saving } from "./saving.js";
import { Typeset } from "./typeset.js";

const TIME_UNITS = ["day", "week", "month", "year"].map((unit) => [unit, unit]);

// The most letters that fit on a line of half the form's width.
const HALF_WIDTH_LETTERS = 21;

const hasLongWord = (entries) =>
  Object.values(entries ?? {}).some((value) => String(value).split(/[ ,]/).some(isTooLong));
const isTooLong = (word) => word.length > HALF_WIDTH_LETTERS;

function Basics() {
  const { parameters, initial } = useStore().scenario;
  return html`
    <${Text} keys=${["name"]} label="Name" kind="text" placeholder="to find its jobs by" />
    <${Lines} keys=${["equations"]} label="Equations" hint="a rate of change on each line" codec=${equation}
      placeholder=${"S = -beta*S*I\nI = beta*S*I - gamma*I"} />
    <${Missing} />
    <${Typeset} />
    <div class=${[parameters, initial].some(hasLongWord) ? "" : "pair"}>
      <${Lines} keys=${["parameters"]} label="Parameters" codec=${anything} placeholder=${"beta = 0.4\ngamma = 1/7"} />
      <${Lines} keys=${["initial"]} label="Initial values" codec=${anything} placeholder=${"S = 0.99\nI = 0.01"} />
    </div>
    <div class="pair">
      <${Text} keys=${["order"]} label="Order" hint="1 has no memory" placeholder="1" />
      <${Text} keys=${["horizon"]} label="Horizon" hint="the end time" />
    </div>`;
}

// The sections that a simple model does without. Each opens by itself if the draft uses it.
function Features() {
  const { scenario } = useStore();
  const has = (key) => keysIn(scenario[key]).length > 0;
  return html`
    <${Section} title="Definitions and outputs" open=${has("definitions") || has("outputs")}>
      <${Lines} keys=${["definitions"]} label="Definitions" hint="N = S + I + R" codec=${expression} />
      <${Lines} keys=${["outputs"]} label="Outputs" hint="beds = 0.05*I" codec=${expression}
        placeholder="more curves to report" />
    <//>
    <${Section} title="Dates" open=${scenario.start_date}>
      <div class="pair">
        <${Text} keys=${["start_date"]} label="Start date" hint="2020-03-01" kind="text" />
        <${Choice} keys=${["time_unit"]} label="Unit of time" options=${TIME_UNITS} />
      </div>
      <p class="quiet">With a start date, the horizon and any other time may be a date.</p>
    <//>
    <${Groups} />
    <${Section} title="Delays" open=${has("history")}>
      <p class="quiet">In any expression, <code>I(t - 5)</code> is what I was 5 units of time ago. Before time 0 a
        state has its history, or else its initial value.</p>
      <${Lines} keys=${["history"]} label="History" hint="I = 0.01*exp(0.2*t)" codec=${anything} />
    <//>
    <${Events} />
    <${Operator} />`;
}

export function ModelForm() {
  return html`<div id="model-form">
    <${Basics} />
    <${Features} />
  </div>`;
}

// What concerns the whole scenario, and so comes after the task's own fields.
export function WholeForm() {
  return html`<${Saving} /><${WholeScenario} />`;
}
