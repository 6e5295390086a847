// The top of the form: what to start from, the task, and the drafts that were replaced.

import { post } from "../api.js";
import { persist, report } from "../state/connection.js";
import { isEqual, restore, startFrom, taskOf } from "../state/draft.js";
import { getState, setState, useStore } from "../state/store.js";
import { chooseTask } from "../tasks/choosing.js";
import { html, useRef, useState } from "../ui.js";

export const FIRST = "own-equations";
const BLANK = { key: "blank", text: "A blank model", scenario: { task: "simulate", order: 1, horizon: 100 } };

const fromExample = ({ name, scenario }) => ({ key: name, text: scenario.name ?? name, scenario });

function fromModel(model) {
  const description = model.description ? { description: model.description } : {};
  // An owner's model may have the name of an example.
  const key = model.builtin ? model.name : `own:${model.name}`;
  return { key, text: model.title, scenario: { name: model.title, ...description, ...model.scenario } };
}

function groupsOf({ models, examples }) {
  const isPaper = (example) => example.name.startsWith("papers/");
  const isFirst = (example) => example.name === FIRST;
  return [
    ["Your own", [BLANK, ...examples.filter(isFirst).map(fromExample)]],
    ["Your models", models.filter((model) => !model.builtin).map(fromModel)],
    ["Built-in models", models.filter((model) => model.builtin).map(fromModel)],
    ["Examples", examples.filter((example) => !isFirst(example) && !isPaper(example)).map(fromExample)],
    ["Papers", examples.filter(isPaper).map(fromExample)],
  ].filter(([, starts]) => starts.length);
}

// The form shows a named model written out, which the server does.
const writtenOut = async (scenario) => (scenario.model ? persist(() => post("/v1/validate", scenario)) : scenario);

function StartFrom() {
  const { catalogue, scenario } = useStore();
  const [chosen, setChosen] = useState(null);
  const latest = useRef(null);
  const groups = groupsOf(catalogue);
  const starts = groups.flatMap(([, members]) => members);

  // Puts a start in the form, unless another is chosen meanwhile. Returns false if it could not be had.
  async function bring(start) {
    let whole;
    try {
      whole = await writtenOut(start.scenario);
    } catch (error) {
      report(error);
    }
    if (latest.current !== start) return true;
    const { running, shown } = getState();
    setChosen({ key: start.key, scenario: whole });
    setState({ starting: null });
    if (!whole) return false;
    setState({ leftJobId: (running ?? shown?.job)?.id ?? null });
    startFrom(whole);
    return true;
  }

  function choose(event) {
    const start = starts.find(({ key }) => key === event.target.value);
    if (!start) return;
    latest.current = start;
    setChosen({ key: start.key, isComing: true });
    setState({ starting: bring(start) });
  }

  const isAsChosen = chosen && (chosen.isComing || isEqual(chosen.scenario, scenario));
  const present = isAsChosen ? chosen : starts.find((start) => isEqual(start.scenario, scenario));
  const option = ({ key, text }) => html`<option key=${key} value=${key}>${text}</option>`;
  return html`<div>
    <label for="start">Start from</label>
    <select id="start" value=${present?.key ?? ""} onChange=${choose}>
      <option value="" disabled>Your draft</option>
      ${groups.map(([label, members]) => html`<optgroup key=${label} label=${label}>${members.map(option)}</optgroup>`)}
    </select>
  </div>`;
}

function TaskPicker() {
  const { catalogue, scenario } = useStore();
  return html`<div>
    <label for="task">Task</label>
    <select id="task" value=${taskOf(scenario)} onChange=${(event) => chooseTask(event.target.value)}>
      ${catalogue.tasks.map((task) => html`<option value=${task.name}>${task.title}</option>`)}
    </select>
  </div>`;
}

function titleOf({ scenario }) {
  const states = Object.keys(scenario.equations ?? {}).join(", ");
  return String(scenario.name ?? `${taskOf(scenario)}: ${states || "no equations"}`);
}

function Earlier() {
  const { earlier } = useStore();
  if (!earlier.length) return null;
  const [last, ...older] = earlier.toReversed();
  const button = (draft, text) =>
    html`<button type="button" class="link" onClick=${() => restore(draft)}>${text}</button>`;
  return html`<div id="earlier" class="quiet">
    ${button(last, "Restore the previous draft")} (${titleOf(last)})
    ${older.length > 0 && html`<details>
      <summary>Older drafts</summary>
      <ul>${older.map((draft) => html`<li>${button(draft, titleOf(draft))}</li>`)}</ul>
    </details>`}
  </div>`;
}

export function Start() {
  const { description } = useStore().scenario;
  return html`
    <div class="pair"><${StartFrom} /><${TaskPicker} /></div>
    <${Earlier} />
    <p id="about" class="quiet">${typeof description === "string" && description}</p>`;
}
