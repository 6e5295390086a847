// The form of a fit. All that it shows of the data is drawn from the draft's `fit.data`.

import { Chart } from "../results/chart.js";
import { useStore } from "../state/store.js";
import { html, useMemo, useState } from "../ui.js";
import { Ahead } from "./ahead.js";
import { Filters } from "./filters.js";
import { Guide } from "./guide.js";
import { Pick } from "./parts.js";
import { countColumns, seriesOf } from "./rows.js";
import { Source } from "./source.js";
import { useTable } from "./table.js";
import { Unknowns } from "./unknowns.js";

const LIKE_A_COUNT = /case|confirm|infect|positiv|value|bed/i;

function Plot({ column, series, isWhole }) {
  if (series.values.length === 0) return html`<p class="bad">No row of ${column} passes these filters.</p>`;
  const x = series.times.map((time) => (series.isDated ? time - series.times[0] : time));
  return html`
    <div id="data-plot">
      <${Chart} title=${series.repeats ? `${column}, added up` : column} x=${x}
        dates=${series.isDated ? series.labels : undefined}
        series=${[{ label: column, values: series.values, points: true }]} />
    </div>
    ${!isWhole && html`<p class="quiet">Only the start of this large file is shown. Run reads it all.</p>`}
  `;
}

export function FitForm() {
  const { scenario } = useStore();
  const { data, observe = {} } = scenario.fit ?? {};
  const { table, error, retry } = useTable(data);
  const [picked, setPicked] = useState(null);
  const [setUps, setSetUps] = useState(0); // Each folds away the sections that missing keys had opened.
  const dataText = JSON.stringify(data);
  const columns = useMemo(() => (table ? countColumns(table, data) : []), [Boolean(table), dataText]);
  const likely = [picked, ...Object.keys(observe), columns.find((name) => LIKE_A_COUNT.test(name)), columns[0]];
  const column = likely.find((name) => columns.includes(name));
  const series = useMemo(() => column && seriesOf(table, data, column), [column, dataText]);
  const unused = columns.filter((name) => name !== column && !observe[name]);
  const others = Object.keys(observe).join(", ");
  return html`
    <div id="fit-form">
      <h3>1. The data</h3>
      <${Source} data=${data} table=${table} error=${error} retry=${retry} series=${series} unused=${unused} />
      ${table && html`<${Filters} table=${table} data=${data} series=${series} />`}
      ${table && !column && html`<p class="warning">No column holds counts. If rows are cases, count them above.</p>`}
      ${column && html`
        <h3>2. What they count</h3>
        <${Pick} label="Which column?" value=${column} options=${columns.map((name) => [name, name])}
          onPick=${setPicked} />
        <${Plot} column=${column} series=${series} isWhole=${table.isWhole} />
        ${others && !observe[column] && html`
          <p class="warning">Run still compares ${others}. Set up the fit to use ${column}.</p>
        `}
        <${Guide} key=${data?.dataset} scenario=${scenario} column=${column} series=${series}
          onSetUp=${() => setSetUps(setUps + 1)} />
      `}
      <${Unknowns} key=${setUps} scenario=${scenario} columns=${columns} />
      <h3>${column ? "3. " : ""}What comes next</h3>
      <${Ahead} scenario=${scenario} series=${series} />
    </div>
  `;
}
