// Keeps typed text as it was typed, for as long as the draft holds what that text was read as.

import { useLayoutEffect, useRef, useState } from "../ui.js";
import { read, setUnread } from "../state/draft.js";
import { getState, useStore } from "../state/store.js";
import { writeField } from "./keeping.js";
import { pointerTo } from "./pointers.js";

// Returns [text, type] for the value that `get()` gives. `accept(text)` changes the draft, and returns what is wrong
// with the text, if anything.
export function useText(pointer, get, show, accept) {
  useStore();
  const typed = useRef(null);
  const [, redraw] = useState();
  const item = get() ?? null;
  const current = JSON.stringify(item);
  const unread = getState().unread[pointer];
  const isOverwritten = unread?.readAs !== undefined && unread.readAs !== current;
  useLayoutEffect(() => {
    if (isOverwritten && getState().unread[pointer] === unread) setUnread(pointer, null);
  });

  function type(text) {
    const detail = accept(text);
    const readAs = JSON.stringify(get() ?? null);
    typed.current = detail ? null : { pointer, text, readAs };
    setUnread(pointer, detail ? { text, detail, readAs } : null);
    redraw({});
  }

  if (typed.current?.pointer !== pointer || typed.current.readAs !== current) typed.current = null;
  const kept = unread && !isOverwritten ? unread : typed.current;
  return [kept?.text ?? (item === null ? "" : show(item)), type];
}

// The same for the value at `keys`. `parse(text)` gives {item, detail}, and `empty` stands in for no item.
export function useTyping(keys, show, parse, empty) {
  return useText(pointerTo(keys), () => read(keys), show, (text) => {
    const { item = empty, detail } = parse(text);
    writeField(keys, item);
    return detail;
  });
}
