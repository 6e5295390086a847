// Keeps typed text as it was typed, for as long as the draft holds what that text was read as.

import { useLayoutEffect, useRef, useState } from "../ui.js";
import { read, setUnread, write } from "../state/draft.js";
import { getState, useStore } from "../state/store.js";
import { pointerTo } from "./pointers.js";

// Returns [text, type]. `parse(text)` gives {item, detail}: what to write, and what is wrong with the text, if anything.
export function useTyping(keys, show, parse) {
  useStore();
  const pointer = pointerTo(keys);
  const typed = useRef(null);
  const [, redraw] = useState();
  const item = read(keys);
  const current = JSON.stringify(item ?? null);
  const unread = getState().unread[pointer];
  const isOverwritten = unread?.readAs !== undefined && unread.readAs !== current;
  useLayoutEffect(() => {
    if (isOverwritten) setUnread(pointer, null);
  });

  function type(text) {
    const { item: parsed, detail } = parse(text);
    if (JSON.stringify(parsed) !== JSON.stringify(read(keys))) write(keys, parsed);
    const readAs = JSON.stringify(read(keys) ?? null);
    typed.current = detail ? null : { pointer, text, readAs };
    if (detail || getState().unread[pointer]) setUnread(pointer, detail ? { text, detail, readAs } : null);
    redraw({});
  }

  if (typed.current?.pointer !== pointer || typed.current.readAs !== current) typed.current = null;
  const kept = unread && !isOverwritten ? unread : typed.current;
  return [kept?.text ?? (item === undefined || item === null ? "" : show(item)), type];
}
