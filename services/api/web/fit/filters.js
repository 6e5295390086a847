// Which rows of the table are fitted: regions, a span of time, sums and blocks.

import { list } from "../form/codecs.js";
import { Check, Choice, Faults, Section, Text } from "../form/controls.js";
import { write } from "../state/draft.js";
import { html, useMemo } from "../ui.js";
import { Pick } from "./parts.js";
import { folded } from "./rows.js";

const DATA = ["fit", "data"];
const MOST_VALUES = 1000; // A column with more is a list of notes or IDs, not of regions.
const textOf = (value) => (folded(value) === "" ? "(blank)" : `${value}`);

// One column's filter. Its choices are those that the other filters leave, as the provinces of one country.
function Where({ table, name, where }) {
  const kept = where[name] === undefined ? [] : [where[name]].flat();
  const values = useMemo(() => {
    const others = Object.entries(where).filter(([other]) => other !== name && table.cells[other]);
    const wanted = others.map(([other, allowed]) => [table.cells[other], [allowed].flat().map(folded)]);
    const isLeft = (_, row) => wanted.every(([cells, allowed]) => allowed.includes(folded(cells[row])));
    return [...new Set((table.cells[name] ?? []).filter(isLeft).map((cell) => cell ?? ""))].sort();
  }, [table.cells, JSON.stringify(where)]);
  if (kept.length === 0 && (values.length < 2 || values.length > MOST_VALUES)) return null;
  const keep = (list) => write([...DATA, "where", name], list.length > 1 ? list : list[0]);
  const offered = values.filter((value) => !kept.map(folded).includes(folded(value)));
  const options = [["", kept.length ? "Add another…" : "All"], ...offered.map((value, at) => [`${at}`, textOf(value)])];
  const chip = (value) => html`
    <button type="button" aria-label=${`Stop keeping ${textOf(value)}`}
      onClick=${() => keep(kept.filter((other) => other !== value))}>${textOf(value)} ×</button>
  `;
  return html`
    <${Pick} label=${`Keep ${name}`} value="" options=${options} onPick=${(at) => at && keep([...kept, offered[at]])} />
    ${kept.length > 0 && html`<div class="actions">${kept.map(chip)}</div>`}
    ${!table.cells[name] && html`<p class="bad">These data have no column ${name}. Remove its filter.</p>`}
  `;
}

function TimeColumn({ table, time }) {
  const isWrittenOut = Array.isArray(time) && !time.every((name) => table.names.includes(name));
  if (isWrittenOut) return html`<p class="quiet">The times are written in the scenario.</p>`;
  const codec = { show: list.show, read: (text) => (table.names.includes(text) ? text : list.read(text)) };
  return html`
    <${Text} keys=${[...DATA, "time"]} label="Time column" hint="or several: year, week" codec=${codec}
      placeholder="found by itself" />
  `;
}

export function Filters({ table, data, series }) {
  const where = data.where ?? {};
  const names = new Set([...table.names.filter((name) => table.types[name] === "text"), ...Object.keys(where)]);
  const hasWeekNumbers = !table.readAs?.weeks && table.names.some((name) => /week/i.test(name));
  const weeks = [[undefined, "as the headings suggest"], ["iso", "Monday to Sunday"], ["cdc", "Sunday to Saturday"]];
  const placeholder = (at) => `${series?.labels.at(at) ?? ""}`.slice(0, 10);
  return html`
    ${[...names].map((name) => html`<${Where} key=${name} table=${table} name=${name} where=${where} />`)}
    <${Faults} keys=${[...DATA, "where"]} />
    ${(series?.repeats || data.sum) && html`
      <${Check} keys=${[...DATA, "sum"]} label="Add up the rows that share a time, such as regions" />
    `}
    <div class="pair">
      <${Text} keys=${[...DATA, "from"]} label="First row" placeholder=${placeholder(0)} />
      <${Text} keys=${[...DATA, "to"]} label="Last row" placeholder=${placeholder(-1)} />
    </div>
    <${Section} title="Times, blocks and lists of cases">
      <${TimeColumn} table=${table} time=${data.time} />
      ${(hasWeekNumbers || data.read_as?.weeks) && html`
        <${Choice} keys=${[...DATA, "read_as", "weeks"]} label="Week numbers run" options=${weeks} />
      `}
      <${Text} keys=${[...DATA, "every"]} label="Gather rows into blocks of" hint="7 turns daily rows into weeks." />
      <${Text} keys=${[...DATA, "count"]} label="One row per case: count them as" kind="text"
        hint="A name for the new column, such as cases." />
    <//>
  `;
}
