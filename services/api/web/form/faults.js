// Each fault is shown once: by the mounted control whose pointer is the nearest one around it.

import { html, useEffect, useLayoutEffect, useRef, useState } from "../ui.js";
import { read } from "../state/draft.js";
import { subscribe, useStore } from "../state/store.js";
import { idOf, isWithin, keysOf, pointerTo } from "./pointers.js";

const MAX_SHOWN_FAULTS = 8;
const claims = new Set();

// A fault outlasts an edit until the server answers again. Its position holds only for the text that it was found in.
const foundIn = new WeakMap();
const valueAt = (fault) => JSON.stringify(read(keysOf(fault.pointer)));

subscribe((after, before) => {
  if (after.faults !== before.faults) for (const fault of after.faults) foundIn.set(fault, valueAt(fault));
});

export const isFresh = (fault) => !foundIn.has(fault) || foundIn.get(fault) === valueAt(fault);

function claimantOf(pointer) {
  let nearest = null;
  for (const claim of claims) {
    if (isWithin(pointer, claim.pointer) && claim.pointer.length > (nearest?.pointer.length ?? -1)) nearest = claim;
  }
  return nearest;
}

function redrawClaimants() {
  for (const claim of claims) claim.redraw({});
}

// Claims the faults at or under `keys`, and returns those that no nearer control claims.
export function useFaults(keys) {
  const { faults, unread } = useStore();
  const pointer = pointerTo(keys);
  const [, redraw] = useState();
  const claim = useRef({ redraw }).current;
  useLayoutEffect(() => {
    claim.pointer = pointer;
    claims.add(claim);
    redrawClaimants();
    return () => {
      claims.delete(claim);
      redrawClaimants();
    };
  }, [pointer]);
  const typed = Object.entries(unread).map(([at, { detail }]) => ({ pointer: at, detail }));
  return [...typed, ...faults].filter((fault) => claimantOf(fault.pointer) === claim);
}

// Draws faults, and opens any closed section around them. `draw` gives one fault's content.
export function FaultList({ id, faults, draw }) {
  const element = useRef();
  const hasAny = faults.length > 0;
  useEffect(() => {
    let section = hasAny && element.current?.closest("details");
    for (; section; section = section.parentElement.closest("details")) section.open = true;
  }, [hasAny]);
  const more = faults.length - MAX_SHOWN_FAULTS;
  return html`<div id=${id} ref=${element} class="faults" aria-live="polite">
    ${faults.slice(0, MAX_SHOWN_FAULTS).map((fault) => html`<p>${draw(fault)}</p>`)}
    ${more > 0 && html`<p>And ${more} more.</p>`}
  </div>`;
}

// The faults under `keys` that no control shows. With no keys, those of the whole scenario.
export function Faults({ keys = [] }) {
  const draw = (fault) => [keysOf(fault.pointer).slice(keys.length).join("."), fault.detail].filter(Boolean).join(": ");
  const id = keys.length ? `${idOf(keys)}-faults` : "other-faults";
  return html`<${FaultList} id=${id} faults=${useFaults(keys)} draw=${draw} />`;
}
