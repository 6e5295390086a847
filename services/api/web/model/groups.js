// Groups, and the matrices by which they mix.

import { html, useRef, useState } from "../ui.js";
import { request } from "../api.js";
import { edit, read, write } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { isObject, list, show, value } from "../form/codecs.js";
import { Area, Lines, Section } from "../form/controls.js";
import { declaredIn, freeName, keysIn } from "../form/names.js";

// A count is spelt out only this far, as a matrix to type.
const MAX_TYPED_LABELS = 30;

// Labels, a count, or another index. A lone label has a comma after it.
const labels = {
  show: (item) => (Array.isArray(item) && item.length === 1 ? `${item[0]},` : list.show(item)),
  read: (text) => (text.includes(",") && !text.startsWith("[") ? list.read(text) : value(text)),
};

// A row on each line. Cells are parted by commas, semicolons or tabs, or else by spaces.
const matrix = {
  show(item) {
    if (!Array.isArray(item)) return item.dataset ? "" : show(item);
    return item.map(list.show).join("\n");
  },
  read(text) {
    if (/^[[{]/.test(text) || !/[\s,;]/.test(text)) return value(text);
    const cellsOf = (line) => line.split(/[,;\t]/.test(line) ? /[,;\t]/ : / +/).map((cell) => value(cell.trim()));
    return text.split("\n").map((line) => line.trim()).filter(Boolean).map(cellsOf);
  },
};

function labelsOf(index, groups) {
  const own = typeof groups[index] === "string" ? groups[groups[index]] : groups[index];
  if (Array.isArray(own)) return own;
  const isSmallCount = Number.isInteger(own) && own > 0 && own <= MAX_TYPED_LABELS;
  return isSmallCount ? Array.from({ length: own }, (_, place) => place + 1) : [];
}

const indicesOf = (name) => name.match(/\[(.*)\]$/)?.[1].split(",").map((index) => index.trim()) ?? [];
const isMatrix = (name, groups) =>
  indicesOf(name).length === 2 && indicesOf(name).every((index) => Object.hasOwn(groups, index));

function Upload({ keys }) {
  const [note, setNote] = useState(null);
  const latest = useRef();
  async function upload({ target }) {
    const [file] = target.files;
    if (!file) return;
    latest.current = file;
    setNote({ text: `Reading ${file.name}…` });
    try {
      const dataset = await (await request("/v1/datasets", { method: "POST", body: await file.arrayBuffer() })).json();
      if (latest.current !== file) return;
      write(keys, { dataset: dataset.id });
      setNote({ text: `The numbers are those of ${file.name}.`, dataset: dataset.id });
    } catch (error) {
      if (latest.current === file) setNote({ text: `${file.name} was not used. ${error.message}`, isBad: true });
    } finally {
      target.value = "";
    }
  }
  const dataset = read(keys)?.dataset;
  const isCurrent = note && (!note.dataset || note.dataset === dataset);
  const text = isCurrent ? note.text : dataset && "The numbers are those of an uploaded file.";
  return html`
    <label class="upload">Or upload ${keys.at(-1)} <span class="quiet">CSV, TSV or xlsx, with or without labels</span>
      <input type="file" onChange=${upload} />
    </label>
    <p class=${isCurrent && note.isBad ? "bad" : "quiet"} role="status" hidden=${!text}>${text}</p>`;
}

function Matrix({ name, groups }) {
  const keys = ["parameters", name];
  const rows = labelsOf(indicesOf(name)[0], groups);
  const hint = rows.length ? `a line for each of ${rows.join(", ")}` : "a line for each row";
  // An emptied matrix stays a parameter, or its field would vanish under the cursor.
  return html`<${Area} keys=${keys} label="Matrix ${name}" hint=${hint} codec=${matrix} empty=${[]} />
    <${Upload} keys=${keys} />`;
}

// Adds a matrix in which each group of the first index meets only itself, and a second index for its columns.
function addMatrix() {
  edit((draft) => {
    const { groups } = draft;
    const [rows] = Object.keys(groups);
    const columns = Object.keys(groups).find((index) => groups[index] === rows) ?? freeName("b", groups);
    const taken = Object.fromEntries(declaredIn(draft).map((name) => [name, true]));
    const all = labelsOf(rows, groups);
    const identity = all.map((row) => all.map((column) => Number(row === column)));
    groups[columns] = rows;
    draft.parameters = { ...draft.parameters, [`${freeName("C", taken)}[${rows}, ${columns}]`]: identity };
  });
}

const mixing = (name) => `sum(${indicesOf(name)[1]}, ${name}*I[${indicesOf(name)[1]}])`;

export function Groups() {
  const { scenario } = useStore();
  const groups = isObject(scenario.groups) ? scenario.groups : {};
  const matrices = keysIn(scenario.parameters).filter((name) => isMatrix(name, groups));
  const hasGroups = keysIn(groups).length > 0;
  return html`<${Section} title="Groups" open=${hasGroups}>
    <p class="quiet">Write each equation once, for all groups: <code>I[a] = new[a] - gamma*I[a]</code>. A value is one
      number for all, or a list with one for each group.</p>
    <${Lines} keys=${["groups"]} label="Groups" hint="a = young, adult, old" codec=${labels} />
    ${matrices.map((name) => html`<${Matrix} key=${name} name=${name} groups=${groups} />`)}
    ${matrices.map((name) => html`<p class="quiet">To mix the groups, use <code>${mixing(name)}</code>.</p>`)}
    ${hasGroups && !matrices.length && html`<button type="button" onClick=${addMatrix}>Add a contact matrix</button>`}
  <//>`;
}
