// Uploading a data file, and showing how it was read.

import { Problem, get, request } from "./api.js";
import { byId, html, table, warnings } from "./dom.js";
import { read, write } from "./editor.js";

// A first guess at what to observe: the column most like a count, as the level of an infected state.
function suggest(dataset) {
  const numeric = dataset.columns.filter((name) => dataset.read_as.types[name] === "number");
  const column = numeric.find((name) => /case|confirm|infect|value|bed/i.test(name)) ?? numeric.at(-1);
  const infections = read(["infections"]);
  const state = Object.keys((infections === "auto" ? null : infections) ?? read(["equations"]) ?? {}).at(-1);
  const known = Object.keys(read(["fit", "observe"]) ?? {}).some((name) => dataset.columns.includes(name));
  if (column && state && !known) write(["fit", "observe"], { [column]: { level: state } });
}

async function upload() {
  const [file] = byId("file").files;
  if (!file) return;
  const options = { date_order: byId("date-order").value, weeks: byId("weeks").value };
  const query = new URLSearchParams(Object.entries(options).filter(([, value]) => value));
  byId("dataset").replaceChildren(html("p", { class: "quiet" }, "Reading…"));
  try {
    const body = await file.arrayBuffer();
    const dataset = await (await request(`/v1/datasets?${query}`, { method: "POST", body })).json();
    const head = await get(`/v1/datasets/${dataset.id}/rows?limit=3`);
    const rows = head[dataset.columns[0]].map((_, row) => dataset.columns.map((name) => `${head[name][row] ?? ""}`));
    byId("dataset").replaceChildren(html("p", { class: "quiet" }, `${dataset.rows} rows, starting:`), table(dataset.columns, rows), ...warnings(dataset.warnings));
    byId("date-order-field").hidden = !dataset.read_as.date_order;
    byId("weeks-field").hidden = !dataset.read_as.weeks && !dataset.columns.some((name) => /week/i.test(name));
    write(["fit", "data"], { dataset: dataset.id });
    suggest(dataset);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    byId("date-order-field").hidden = error.faults[0].pointer !== "/date_order";
    byId("dataset").replaceChildren(html("p", { class: "bad" }, error.message));
  }
}

export function startUploads() {
  byId("file").addEventListener("change", () => {
    byId("date-order").value = "";
    byId("weeks").value = "";
    upload();
  });
  byId("weeks").addEventListener("change", upload);
  byId("date-order").addEventListener("change", upload);
}
