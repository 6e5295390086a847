// The scenario being edited: the form, its JSON, and the faults marked in both.

import { button, byId, html } from "./dom.js";
import { FIELDS, fieldOf, fromText, parseLine, toText } from "./fields.js";
import { ownerOf, taskOf } from "./tasks.js";

const MAX_ROWS = 16;
const CHARACTERS_PER_ROW = 46;
const MAX_SHOWN_FAULTS = 8;
const pointerTo = (keys) => keys.map((key) => `/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
const keysOf = (pointer) => pointer.split("/").slice(1).map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));

let draft = {};
let changed = () => {};
const ownFaults = new Map();

export const read = (keys) => keys.reduce((node, key) => node?.[key], draft);

function put(node, [key, ...rest], item) {
  const inner = rest.length ? put({ ...node[key] }, rest, item) : item;
  if (inner === undefined) delete node[key];
  else node[key] = inner;
  return Object.keys(node).length ? node : undefined;
}

// What is sent: the draft without the keys of other tasks, which are kept for when the task is chosen again.
export function scenario() {
  if (draft.variants) return { ...draft };
  const task = taskOf(draft);
  return Object.fromEntries(Object.entries(draft).filter(([key]) => (ownerOf(key) ?? task) === task));
}

export const isWellFormed = () => ![...ownFaults.values()].flat().length;

function fitHeight(input) {
  if (input.tagName !== "TEXTAREA") return;
  let rows = 0;
  for (const line of input.value.split("\n")) rows += Math.ceil((line.length + 1) / CHARACTERS_PER_ROW);
  input.rows = Math.min(MAX_ROWS, rows);
}

function refresh(source) {
  for (const field of FIELDS) {
    if (field.input !== source && (!source || source.id === "json")) {
      field.input.value = toText(field, read(field.keys));
      ownFaults.delete(field);
    }
    fitHeight(field.input);
  }
  if (source?.id !== "json") {
    byId("json").value = JSON.stringify(scenario(), null, 2);
    ownFaults.delete("json");
  }
  byId("task").value = taskOf(draft);
  byId("about").textContent = draft.description ?? "";
  for (const part of document.querySelectorAll("[data-task]")) part.hidden = part.dataset.task !== taskOf(draft);
}

export function write(keys, item, why = "form") {
  put(draft, keys, item);
  refresh();
  changed(why);
}

export function load(whole, why = "load") {
  draft = structuredClone(whole);
  refresh();
  changed(why);
}

function readField(field) {
  const [item, twice] = fromText(field, field.input.value);
  ownFaults.set(field, twice.map((name) => ({ pointer: pointerTo([...field.keys, name]), detail: `'${name}' is written twice. Keep one.` })));
  put(draft, field.keys, item);
  if (field.keys[0] === "equations") delete draft.description;
  refresh(field.input);
  changed("typing");
}

function readJson() {
  try {
    const parsed = JSON.parse(byId("json").value);
    if (parsed === null || typeof parsed !== "object" || Array.isArray(parsed)) throw new Error("write an object");
    draft = parsed;
    ownFaults.delete("json");
    refresh(byId("json"));
  } catch (error) {
    ownFaults.set("json", [{ pointer: "", detail: `This is not a scenario in JSON: ${error.message}` }]);
  }
  changed("typing");
}

// Where a fault lies in a field's text, as [line, start of the line, start in it, end in it].
function locate(field, fault) {
  const name = keysOf(fault.pointer)[field.keys.length];
  let offset = 0;
  for (const line of field.input.value.split("\n")) {
    const [own, right] = field.lines ? parseLine(field, line) : [name, line.trim()];
    if (own === name && line.trim()) {
      // In JSON, such as a schedule, a position counts from the start of one entry.
      if (fault.position === undefined || right.startsWith("{")) return [line, offset, 0, line.length];
      const start = line.lastIndexOf(right) + [...right].slice(0, fault.position).join("").length;
      return [line, offset, start, start + (line.slice(start).match(/^[\p{L}\p{N}_'′]+|^./u)?.[0].length ?? 0)];
    }
    offset += line.length + 1;
  }
  return null;
}

function marked(field, fault) {
  const place = field.choices ? null : locate(field, fault);
  if (!place) return html("p", {}, fault.detail);
  const [line, offset, start, end] = place;
  const select = () => {
    field.input.focus();
    field.input.setSelectionRange(offset + start, offset + end);
  };
  const excerpt = [line.slice(Math.max(0, start - 40), start), html("mark", {}, line.slice(start, end).slice(0, 80)), line.slice(end, end + 30)];
  return html("p", {}, button(excerpt, select), fault.detail);
}

// Returns the names that the equations use and nothing declares.
function undeclaredNames(faults) {
  const names = new Set();
  for (const fault of faults) {
    if (fault.code !== "unknown-name" || fault.position === undefined || !fault.pointer.startsWith("/equations/")) continue;
    const place = locate(fieldOf("equations"), fault);
    if (!place) continue;
    const [line, , start, end] = place;
    names.add(line.slice(start, end));
  }
  return [...names];
}

// Offers to add the parameters and the initial values that are missing.
function offerMissing(faults) {
  const unstarted = faults.filter((fault) => fault.code === "missing" && fault.pointer.startsWith("/initial/"));
  const additions = [
    ...undeclaredNames(faults).map((name) => ["parameters", name, 0.1]),
    ...unstarted.map((fault) => ["initial", keysOf(fault.pointer)[1], 0]),
  ];
  const offer = byId("add-missing");
  offer.hidden = !additions.length;
  offer.textContent = `Add ${additions.map(([, name]) => name).join(", ")}, with values to edit`;
  offer.onclick = () => {
    for (const [section, name, item] of additions) put(draft, [section, name], item);
    load(draft, "form");
    fieldOf("parameters").input.focus();
  };
}

export function showFaults(faults = []) {
  const left = new Set([...[...ownFaults.values()].flat(), ...faults]);
  for (const field of FIELDS) {
    const mine = [...left].filter((fault) => `${fault.pointer}/`.startsWith(`${pointerTo(field.keys)}/`));
    mine.forEach((fault) => left.delete(fault));
    field.input.setAttribute("aria-invalid", mine.length > 0);
    field.faults.replaceChildren(...mine.slice(0, MAX_SHOWN_FAULTS).map((fault) => marked(field, fault)));
    if (mine.length && field.group === "more") byId("more").open = true;
  }
  byId("other-faults").replaceChildren(...[...left].slice(0, MAX_SHOWN_FAULTS).map((fault) => html("p", {}, [fault.pointer, fault.detail].filter(Boolean).join(": "))));
  offerMissing(faults);
}

// Gives a newly chosen task something to start from.
function chooseTask() {
  const task = byId("task").value;
  const numeric = Object.entries(draft.parameters ?? {}).filter(([, item]) => typeof item === "number" && item > 0).slice(0, 2);
  const around = (factor) => Object.fromEntries(numeric.map(([name, item]) => [name, { min: item / factor, max: item * factor }]));
  const state = Object.keys((draft.infections === "auto" ? null : draft.infections) ?? draft.equations ?? {}).at(-1);
  if (task === "fit") draft.fit ??= { estimate: around(4) };
  if (task === "sensitivity") draft.sensitivity ??= { vary: around(2), of: [`summary.${state}.peak`], samples: 512 };
  write(["task"], task);
}

function inputFor(field, id) {
  const attributes = { id, "aria-describedby": `${id}-faults`, spellcheck: "false", autocapitalize: "off", oninput: () => readField(field) };
  if (field.choices) return html("select", attributes, field.choices.map((choice) => html("option", {}, choice)));
  if (field.lines) return html("textarea", attributes);
  return html("input", { type: "text", ...attributes });
}

export function startEditor(onChange, { tasks, operators }) {
  changed = onChange;
  byId("task").append(...tasks.map((task) => html("option", { value: task.name }, task.title)));
  fieldOf("operator").choices = operators;
  for (const field of FIELDS) {
    const id = `field-${field.keys.join("-")}`;
    field.input = inputFor(field, id);
    field.faults = html("div", { id: `${id}-faults`, class: "faults", "aria-live": "polite" });
    const label = html("label", {}, field.label, " ", html("span", { class: "quiet" }, field.hint), field.input);
    byId(`fields-${field.group}`).append(html("div", { class: field.half ? "field half" : "field" }, label, field.faults));
  }
  byId("json").addEventListener("input", readJson);
  byId("task").addEventListener("change", chooseTask);
}
