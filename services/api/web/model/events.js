// Events, at which states jump.

import { html } from "../ui.js";
import { read, write } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { anything, isObject, values } from "../form/codecs.js";
import { Lines, Rows, Section, Text } from "../form/controls.js";
import { keysIn } from "../form/names.js";
import { idOf } from "../form/pointers.js";

// A new event comes after this share of the horizon, so that it shows.
const SHARE_OF_HORIZON = 0.25;
const TRIGGERS = { times: "at given times", every: "at regular times", when: "when a condition turns true" };

// One time is written bare, so that a path such as events.campaign.at can vary it.
const times = {
  show: values.show,
  read(text) {
    if (text.startsWith("[")) return anything.read(text);
    const all = values.read(text);
    return all.length === 1 ? all[0] : all;
  },
};

function triggerOf(event) {
  if (event?.when !== undefined) return "when";
  return isObject(event?.at) ? "every" : "times";
}

function firstTime() {
  const horizon = read(["horizon"]);
  return typeof horizon === "number" ? horizon * SHARE_OF_HORIZON : 1;
}

function Trigger({ keys }) {
  const trigger = triggerOf(read(keys));
  function choose({ target }) {
    const { at, when, ...rest } = isObject(read(keys)) ? read(keys) : {};
    const time = (isObject(at) ? at.from : [at].flat()[0]) ?? firstTime();
    const starts = { times: { at: time }, every: { at: { from: time, every: firstTime() } }, when: { when: "" } };
    write(keys, { ...starts[target.value], ...rest });
  }
  const id = idOf([...keys, "trigger"]);
  return html`
    <div class="field">
      <label for=${id}>Happens</label>
      <select id=${id} value=${trigger} onChange=${choose}>
        ${Object.entries(TRIGGERS).map(([value, text]) => html`<option value=${value}>${text}</option>`)}
      </select>
    </div>
    ${trigger === "times" && html`<${Text} keys=${[...keys, "at"]} label="Times" hint="10, 30" codec=${times} />`}
    ${trigger === "when" && html`
      <${Text} keys=${[...keys, "when"]} label="When" hint="I >= 0.05" kind="text" empty="" />`}
    ${trigger === "every" && html`<div class="triple">
      <${Text} keys=${[...keys, "at", "from"]} label="From" placeholder="0" />
      <${Text} keys=${[...keys, "at", "every"]} label="Every" empty="" />
      <${Text} keys=${[...keys, "at", "until"]} label="Until" placeholder="the end" />
    </div>`}`;
}

export function Events() {
  const { scenario } = useStore();
  const row = (_, keys) => html`<${Trigger} keys=${keys} />
    <${Lines} keys=${[...keys, "set"]} label="Sets" hint="S = 0.8*S" codec=${anything} empty=${{}} />`;
  return html`<${Section} title="Events" open=${keysIn(scenario.events).length > 0}>
    <${Rows} keys=${["events"]} label="Jumps" hint="Each sets states to new values, as a round of vaccination does."
      add="Add an event" make=${() => ["event", { at: firstTime(), set: {} }]} row=${row} />
  <//>`;
}
