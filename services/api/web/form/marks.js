// Where a fault lies in the text that the user typed.

import { html } from "../ui.js";
import { keysOf } from "./pointers.js";

// How many characters of its line are shown before a mark, within it, and after it.
const BEFORE = 40;
const WITHIN = 80;
const AFTER = 30;

export const wordAt = (text, start) => text.slice(start).match(/^[\p{L}\p{N}\p{M}_'′]+|^./u)?.[0] ?? "";

// The server counts characters, and JavaScript counts halves of some.
export const offsetOf = (text, position) => [...text].slice(0, position).join("").length;

// Returns [start, end] in the field's text. `item` is the value that `entry` was read as, and `keys` lead from it
// to the fault. A position counts from the start of the expression there, which may be only a part of the entry.
function spanOf(entry, item, keys, position) {
  const source = keys.reduce((node, key) => node?.[key], item);
  const isText = typeof source === "string" && source !== "";
  const quoted = isText && /^[[{]/.test(entry.right) ? entry.right.indexOf(`"${source}"`) : -1;
  const place = quoted >= 0 ? quoted + 1 : isText ? entry.right.lastIndexOf(source) : -1;
  if (place < 0 || position === undefined || position === null) return [entry.start, entry.end];
  const offset = Math.min(offsetOf(source, position), source.length - 1);
  const start = entry.rightStart + place + offset;
  return [start, start + wordAt(source, offset).length];
}

// Returns the fault's [start, end] in a field at `keys`, or null. `entries` are those of a field of lines.
export function locate(fault, { keys, text, item, entries }) {
  const below = keysOf(fault.pointer).slice(keys.length);
  if (!entries) {
    if (fault.position === undefined || !text) return null;
    return spanOf({ right: text, start: 0, rightStart: 0, end: text.length }, item, below, fault.position);
  }
  const entry = entries.find(({ name }) => name !== undefined && name === below[0]);
  return entry ? spanOf(entry, item?.[entry.name], below.slice(1), fault.position) : null;
}

// The line around a fault, as a button that selects the marked text in its input.
export function Excerpt({ text, span: [start, end], input }) {
  const select = () => {
    input.current.focus();
    input.current.setSelectionRange(start, end);
  };
  const before = text.slice(0, start).split("\n").at(-1).slice(-BEFORE);
  const after = text.slice(end).split("\n")[0].slice(0, AFTER);
  const marked = text.slice(start, end).slice(0, WITHIN);
  return html`<button type="button" class="excerpt" onClick=${select}>${before}<mark>${marked}</mark>${after}</button>`;
}
