// Which data a fit reads: uploading a file, choosing an earlier one, and naming the one that Run will fit.

import { Problem, get, request } from "../api.js";
import { read, write } from "../state/draft.js";
import { html, useEffect, useRef, useState } from "../ui.js";
import { Pick, Table } from "./parts.js";
import { fileNameOf, rememberFileName } from "./table.js";

const ROWS_SHOWN = 3;
const OPTIONS = {
  date_order: ["Dates such as 03/04/2020", ["day-first", "are 3 April"], ["month-first", "are 4 March"]],
  weeks: ["Weeks", ["iso", "Monday to Sunday (ISO)"], ["cdc", "Sunday to Saturday (CDC)"]],
  decimal: ["Decimal mark", ["point", "point: 1.5"], ["comma", "comma: 1,5"]],
};

let latestChoice = 0; // Counts the choices of data, so that a slow upload cannot undo a later one.

const sourceNow = () => JSON.stringify(["dataset", "file", "columns"].map((key) => read(["fit", "data", key])));
const nameOf = (id) => fileNameOf(id) ?? `dataset ${`${id}`.slice(0, 8)}`;
const messageOf = (error) => (error instanceof Problem ? error.message : "The server could not be reached.");

// Replaces the rows, and keeps the filters.
function adopt(dataset) {
  const { columns, file, time, read_as: readAs, ...filters } = read(["fit", "data"]) ?? {};
  const data = { ...filters, dataset: dataset.id };
  if ([time].flat().every((name) => dataset.columns.includes(name))) data.time = time;
  if (readAs?.weeks && !dataset.read_as.weeks) data.read_as = { weeks: readAs.weeks };
  write(["fit", "data"], data);
}

function rowsInWords(data, table, series) {
  const all = `${table.rows.toLocaleString("en")} rows`;
  if ([data.from, data.to, data.where].every((filter) => filter === undefined)) return all;
  return series?.isTimed ? `${series.rows.toLocaleString("en")} of its ${all}` : `what the filters keep of its ${all}`;
}

function Warnings({ warnings, unused }) {
  const isAside = ({ message }) => unused.some((name) => message.startsWith(`'${name}'`));
  const aside = warnings.filter(isAside);
  return html`
    ${warnings.filter((warning) => !isAside(warning)).map(({ message }) => html`<p class="warning">${message}</p>`)}
    ${aside.length > 0 && html`
      <details>
        <summary>Notes on columns that are not fitted (${aside.length})</summary>
        ${aside.map(({ message }) => html`<p class="quiet">${message}</p>`)}
      </details>
    `}
  `;
}

function Named({ data, table, error, retry, series, unused }) {
  if (!data?.dataset && !data?.columns && !data?.file) {
    return html`<p class="quiet">No data yet. Choose a CSV, TSV or Excel file with a time and a count in each row.</p>`;
  }
  if (data.file) return html`<p class="bad">The server cannot read ${data.file}. Choose that file above.</p>`;
  const name = data.dataset ? nameOf(data.dataset) : "the columns written in the scenario";
  const rowOf = (row) => table.names.map((column) => `${table.cells[column][row] ?? ""}`);
  const head = [...Array(Math.min(table?.rows ?? 0, ROWS_SHOWN)).keys()].map(rowOf);
  return html`
    <p>Run fits <strong>${name}</strong>${table && `: ${rowsInWords(data, table, series)}`}.</p>
    ${error && html`<p class="bad">${messageOf(error)} <button type="button" onClick=${retry}>Try again</button></p>`}
    ${table && html`<${Table} label="The first rows" headings=${table.names} rows=${head} />`}
    ${table && html`<${Warnings} warnings=${table.warnings} unused=${unused} />`}
  `;
}

function Earlier({ current, onChoose }) {
  const [page, setPage] = useState({ datasets: [] });
  const load = (before, query) =>
    get(`/v1/datasets${query}`).then(
      (reply) => setPage({ datasets: [...before, ...reply.datasets], next: reply.next }),
      () => {}, // The list is a convenience, and the next upload asks again.
    );
  useEffect(() => void load([], ""), [current]);
  const others = page.datasets.filter((dataset) => dataset.id !== current);
  if (others.length === 0) return null;
  const describe = ({ id, rows, columns }) => [id, `${nameOf(id)}: ${rows} rows of ${columns.slice(0, 4).join(", ")}`];
  const options = [["", "Choose…"], ...others.map(describe), ...(page.next ? [["older", "List older ones…"]] : [])];
  const choose = (id) => {
    if (id === "older") load(page.datasets, `?cursor=${encodeURIComponent(page.next)}`);
    else if (id) onChoose(others.find((dataset) => dataset.id === id));
  };
  return html`<${Pick} label="Or an earlier upload" value="" options=${options} onPick=${choose} />`;
}

export function Source({ data, table, error, retry, series, unused }) {
  const [upload, setUpload] = useState(null); // {file, options}, then with `id`, or with `refusal` and `asks`.
  const input = useRef();

  async function send(file, options) {
    const choice = ++latestChoice;
    const before = sourceNow();
    const isWanted = () => choice === latestChoice && before === sourceNow();
    const query = new URLSearchParams(Object.entries(options).filter(([, value]) => value));
    let outcome = null;
    setUpload({ file, options, isReading: true });
    try {
      const body = await file.arrayBuffer();
      const dataset = await (await request(`/v1/datasets?${query}`, { method: "POST", body })).json();
      rememberFileName(dataset.id, file.name);
      if (isWanted()) {
        adopt(dataset);
        outcome = { file, options, id: dataset.id };
      }
    } catch (failure) {
      const asks = failure.faults?.[0]?.pointer.slice(1);
      if (isWanted()) outcome = { file, options, refusal: messageOf(failure), asks };
    }
    if (choice === latestChoice) setUpload(outcome);
  }

  function chooseFile() {
    const [file] = input.current.files;
    input.current.value = ""; // So that the same file can be chosen again.
    if (file) send(file, {});
  }

  function chooseEarlier(dataset) {
    latestChoice += 1;
    setUpload(null);
    adopt(dataset);
  }

  const isCurrent = upload?.id !== undefined && upload.id === data?.dataset;
  const isAsked = (key) => upload?.asks === key || upload?.options[key] || (isCurrent && isInDoubt(key));
  const isInDoubt = (key) => table?.readAs[key] && (key !== "decimal" || table.readAs.decimal === "comma");
  const option = ([key, [label, ...choices]]) => html`
    <${Pick} label=${label} value=${upload.options[key] ?? (isCurrent ? table?.readAs[key] : "") ?? ""}
      options=${[["", "Choose…"], ...choices]}
      onPick=${(value) => send(upload.file, { ...upload.options, [key]: value })} />
  `;
  return html`
    <input type="file" aria-label="Data file" hidden ref=${input} onChange=${chooseFile} />
    <div class="actions"><button type="button" onClick=${() => input.current.click()}>Upload a file…</button></div>
    <${Earlier} current=${data?.dataset} onChoose=${chooseEarlier} />
    <div id="upload" role="status">
      ${upload?.isReading && html`<p class="quiet">Reading ${upload.file.name}…</p>`}
      ${upload?.refusal && html`<p class="bad">${upload.file.name} was not taken. ${upload.refusal}</p>`}
    </div>
    ${(isCurrent || upload?.refusal) && Object.entries(OPTIONS).filter(([key]) => isAsked(key)).map(option)}
    <div id="dataset">
      <${Named} data=${data} table=${table} error=${error} retry=${retry} series=${series} unused=${unused} />
    </div>
  `;
}
