// Text with one "name = …" per line, and the map that it stands for.

import { isObject, show, splitAtCommas } from "./codecs.js";

// A name, and then an equals sign that is no part of a comparison.
const ENTRY = /^(\s*)([^=]*?[^=<>!\s])\s*=(?!=)\s*(.*?)\s*$/d;

// A comma also starts an entry, if a "name =" follows it.
function piecesOf(line) {
  const pieces = [];
  for (const piece of splitAtCommas(line)) {
    const startsEntry = pieces.length === 0 || (ENTRY.test(piece) && ENTRY.test(pieces.at(-1)));
    if (startsEntry) pieces.push(piece);
    else pieces[pieces.length - 1] += `,${piece}`;
  }
  return pieces;
}

// Returns each entry as {name, right, start, rightStart, end}, with places in the whole text. One that is
// not of the form "name = …" has no name.
export function entriesOf(text, codec) {
  const entries = [];
  let start = 0;
  for (const piece of text.split("\n").flatMap(piecesOf)) {
    const match = piece.match(ENTRY);
    const end = start + piece.trimEnd().length;
    if (match) {
      const name = codec.name?.(match[2]) ?? match[2];
      const rightStart = start + match.indices[3][0];
      entries.push({ name, right: match[3], start: start + match[1].length, rightStart, end });
    } else if (piece.trim()) {
      entries.push({ right: piece.trim(), start, rightStart: start, end });
    }
    start += piece.length + 1;
  }
  return entries;
}

// Returns the map of the entries that can be read, and what is wrong with the first that cannot.
export function readEntries(text, codec) {
  if (codec.word && text.trim() === codec.word) return { item: codec.word };
  const map = new Map();
  let detail;
  for (const { name, right } of entriesOf(text, codec)) {
    if (name === undefined) detail ??= `Write '${right}' as name = …, one on each line.`;
    else if (map.has(name)) detail ??= `'${name}' is written twice. Keep one.`;
    else if (!right) detail ??= `'${name}' needs something after the =.`;
    else map.set(name, codec.read(right));
  }
  return { item: map.size ? Object.fromEntries(map) : undefined, detail };
}

export function showEntries(item, codec) {
  if (!isObject(item)) return show(item);
  return Object.entries(item).map(([name, part]) => `${name} = ${codec.show(part)}`).join("\n");
}
