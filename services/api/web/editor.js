// The scenario being edited: the form, its JSON, and the faults marked in both.

import { button, byId, html } from "./dom.js";
import { FIELDS, fromText, parseLine, toText } from "./fields.js";

const OWN_KEYS = { fit: "fit", sensitivity: "sensitivity", compare: "control" };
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
  const foreign = ([key]) => key in OWN_KEYS && OWN_KEYS[key] !== draft.task && !draft.variants;
  return Object.fromEntries(Object.entries(draft).filter((entry) => !foreign(entry)));
}

export const isWellFormed = () => ![...ownFaults.values()].flat().length;

function fit(input) {
  if (input.tagName === "TEXTAREA") input.rows = Math.min(16, input.value.split("\n").reduce((rows, line) => rows + Math.ceil((line.length + 1) / 46), 0));
}

function refresh(source) {
  for (const field of FIELDS) {
    if (field.input !== source && (!source || source.id === "json")) {
      field.input.value = toText(field, read(field.keys));
      ownFaults.delete(field);
    }
    fit(field.input);
  }
  if (source?.id !== "json") {
    byId("json").value = JSON.stringify(scenario(), null, 2);
    ownFaults.delete("json");
  }
  byId("task").value = draft.task === "analyze" ? "analyse" : (draft.task ?? "simulate");
  byId("about").textContent = draft.description ?? "";
  for (const part of document.querySelectorAll("[data-task]")) part.hidden = part.dataset.task !== draft.task;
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
  const select = () => (field.input.focus(), field.input.setSelectionRange(offset + start, offset + end));
  const excerpt = [line.slice(Math.max(0, start - 40), start), html("mark", {}, line.slice(start, end).slice(0, 80)), line.slice(end, end + 30)];
  return html("p", {}, button(excerpt, select), fault.detail);
}

// Offers to declare the names that the equations use and nothing declares.
function offerMissing(faults) {
  const unknown = faults.filter((fault) => fault.code === "unknown-name" && fault.position !== undefined && fault.pointer.startsWith("/equations/"));
  const names = unknown.map((fault) => locate(FIELDS[0], fault)).filter(Boolean).map(([line, , start, end]) => line.slice(start, end));
  const states = faults.filter((fault) => fault.code === "missing" && fault.pointer.startsWith("/initial/")).map((fault) => keysOf(fault.pointer)[1]);
  const additions = [...[...new Set(names)].map((name) => ["parameters", name, 0.1]), ...states.map((name) => ["initial", name, 0])];
  const offer = byId("add-missing");
  offer.hidden = !additions.length;
  offer.textContent = `Add ${additions.map(([, name]) => name).join(", ")}, with values to edit`;
  offer.onclick = () => {
    for (const [section, name, item] of additions) put(draft, [section, name], item);
    load(draft, "form");
    FIELDS[1].input.focus();
  };
}

export function showFaults(found = []) {
  const left = new Set([...[...ownFaults.values()].flat(), ...found]);
  for (const field of FIELDS) {
    const mine = [...left].filter((fault) => `${fault.pointer}/`.startsWith(`${pointerTo(field.keys)}/`));
    mine.forEach((fault) => left.delete(fault));
    field.input.setAttribute("aria-invalid", mine.length > 0);
    field.faults.replaceChildren(...mine.slice(0, 8).map((fault) => marked(field, fault)));
    if (mine.length && field.group === "more") byId("more").open = true;
  }
  byId("other-faults").replaceChildren(...[...left].slice(0, 8).map((fault) => html("p", {}, [fault.pointer, fault.detail].filter(Boolean).join(": "))));
  offerMissing(found);
}

// Gives a newly chosen task something to start from.
function chooseTask() {
  const task = byId("task").value;
  const numeric = Object.entries(draft.parameters ?? {}).filter(([, item]) => typeof item === "number" && item > 0).slice(0, 2);
  const around = (factor) => Object.fromEntries(numeric.map(([name, item]) => [name, { min: item / factor, max: item * factor }]));
  const state = Object.keys(draft.infections ?? draft.equations ?? {}).at(-1);
  if (task === "fit") draft.fit ??= { estimate: around(4) };
  if (task === "sensitivity") draft.sensitivity ??= { vary: around(2), of: [`summary.${state}.peak`], samples: 512 };
  write(["task"], task);
}

export function startEditor(onChange) {
  changed = onChange;
  for (const field of FIELDS) {
    const id = `field-${field.keys.join("-")}`;
    const options = field.choices?.map((choice) => html("option", {}, choice));
    const attributes = { id, "aria-describedby": `${id}-faults`, spellcheck: "false", autocapitalize: "off", oninput: () => readField(field) };
    field.input = options ? html("select", attributes, options) : field.lines ? html("textarea", attributes) : html("input", { type: "text", ...attributes });
    field.faults = html("div", { id: `${id}-faults`, class: "faults", "aria-live": "polite" });
    const label = html("label", {}, field.label, " ", html("span", { class: "quiet" }, field.hint), field.input);
    byId(`fields-${field.group}`).append(html("div", { class: field.half ? "field half" : "field" }, label, field.faults));
  }
  byId("json").addEventListener("input", readJson);
  byId("task").addEventListener("change", chooseTask);
}
