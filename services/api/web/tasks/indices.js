// The indices of a sensitivity study, the strongest first.

import { short } from "../results/numbers.js";
import { html } from "../ui.js";
import { targetName } from "./sensitivity.js";
import { bar, Table } from "./table.js";

const DIGITS = 3;
const interval = (low, high) => (low === null ? short(null) : `${short(low, DIGITS)} to ${short(high, DIGITS)}`);
const strength = ([, index]) => Math.abs(index.total ?? index.value ?? 0);

function Target({ target, indices }) {
  const ranked = Object.entries(indices).sort((one, other) => strength(other) - strength(one));
  const title = `What drives ${targetName(target)}`;
  if (ranked.every(([, index]) => index.value === null)) {
    return html`<h3>${title}</h3><p class="warning">It has no indices: it may not vary over these ranges.</p>`;
  }
  const isSobol = "total" in ranked[0][1];
  const rows = ranked.map(([path, index]) => [
    path,
    bar(index.total ?? index.value),
    short(index.value, DIGITS),
    interval(index.low, index.high),
    ...(isSobol ? [short(index.total, DIGITS), interval(index.total_low, index.total_high)] : []),
  ]);
  const measures = isSobol ? ["alone", "95% interval", "in total", "95% interval"] : ["PRCC", "95% interval"];
  return html`<${Table} title=${title} header=${["input", "", ...measures]} rows=${rows} />`;
}

export const Indices = ({ result }) => html`
  <div id="indices">
    ${Object.entries(result.indices).map(([target, indices]) => html`<${Target} ...${{ target, indices }} />`)}
  </div>`;
