// Deleting a value prunes the parents that it empties. A row must outlast that, or it would vanish under the cursor.

import { useLayoutEffect } from "../ui.js";
import { read, write } from "../state/draft.js";
import { isWithin, pointerTo } from "./pointers.js";

const collections = new Set();

// Keeps each entry of the map or list at `keys`, also when its last field is cleared.
export function useKeptEntries(keys) {
  useLayoutEffect(() => {
    const collection = [...keys];
    collections.add(collection);
    return () => collections.delete(collection);
  }, [pointerTo(keys)]);
}

function holdsOnly(node, [key, ...rest]) {
  if (key === undefined) return true;
  const own = Object.keys(node ?? {});
  return own.length === 1 && own[0] === `${key}` && holdsOnly(node[key], rest);
}

export function writeField(keys, item) {
  const depths = [...collections]
    .filter((outer) => outer.length + 1 < keys.length && isWithin(pointerTo(keys), pointerTo(outer)))
    .map((outer) => outer.length + 1);
  const entry = keys.slice(0, Math.max(0, ...depths));
  const wouldPrune = item === undefined && entry.length > 0 && holdsOnly(read(entry), keys.slice(entry.length));
  if (wouldPrune) write(entry, {});
  else write(keys, item);
}
