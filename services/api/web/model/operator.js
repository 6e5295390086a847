// Which derivative is taken, beyond one order for all: the operator, its variants, and phases.

import { html } from "../ui.js";
import { read, write } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { anything } from "../form/codecs.js";
import { Choice, Faults, Lines, Section, Text } from "../form/controls.js";
import { useKeptEntries } from "../form/keeping.js";

const KEYS = ["operator", "orders", "initial_rates", "fractal_dimension", "normalisation", "time_scale", "phases"];
const NEW_ORDER = 0.8;

function addPhase(phases) {
  const last = phases.at(-1)?.from ?? 0;
  const horizon = read(["horizon"]);
  const from = typeof last === "number" && typeof horizon === "number" ? (last + horizon) / 2 : "";
  write(["phases"], [...phases, { from, order: NEW_ORDER }]);
}

function Phases({ operators }) {
  useKeptEntries(["phases"]);
  const phases = Array.isArray(read(["phases"])) ? read(["phases"]) : [];
  const phase = (_, place) => html`<div class="row" role="group" aria-label="Phase ${place + 1}">
    <div class="pair">
      <${Text} keys=${["phases", place, "from"]} label="From time" />
      <${Text} keys=${["phases", place, "order"]} label="Its order" placeholder="the model's" />
    </div>
    <div class="row-head">
      <${Choice} keys=${["phases", place, "operator"]} label="Its operator"
        options=${[[undefined, "the model's"], ...operators]} />
      <button type="button" aria-label="Remove phase ${place + 1}" onClick=${() => write(["phases", place], undefined)}>
        Remove
      </button>
    </div>
  </div>`;
  return html`<fieldset class="rows">
    <legend>Phases <span class="quiet">Each starts afresh, with no memory of the one before.</span></legend>
    ${phases.map(phase)}
    <${Faults} keys=${["phases"]} />
    <button type="button" onClick=${() => addPhase(phases)}>Add a phase</button>
  </fieldset>`;
}

export function Operator() {
  const { scenario, catalogue } = useStore();
  const operators = catalogue.operators.map((name) => [name, name]);
  const isUsed = KEYS.some((key) => scenario[key] && scenario[key] !== catalogue.operators[0]);
  return html`<${Section} title="Operator and phases" open=${isUsed}>
    <${Choice} keys=${["operator"]} label="Operator" options=${operators} />
    <p class="quiet">The order may vary in time. Type it above, as in <code>0.9 - 0.001*t</code>.</p>
    <div class="pair">
      <${Lines} keys=${["orders"]} label="Own orders" hint="I = 0.8" codec=${anything} />
      <${Lines} keys=${["initial_rates"]} label="Initial slopes" hint="I = 0" codec=${anything}
        placeholder="for orders above 1" />
      <${Text} keys=${["fractal_dimension"]} label="Fractal dimension" placeholder="1" />
      <${Text} keys=${["time_scale"]} label="Time scale" placeholder="1" />
    </div>
    ${(scenario.normalisation !== undefined || isUsed) && html`
      <${Text} keys=${["normalisation"]} label="Normalisation" placeholder="the operator's usual B" />`}
    <${Phases} operators=${operators} />
  <//>`;
}
