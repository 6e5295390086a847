// Offers to mend the names that the server does not know: to correct a misspelt one, and to add the others.

import { html } from "../ui.js";
import { edit, read } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { isFresh } from "../form/faults.js";
import { offsetOf, wordAt } from "../form/marks.js";
import { DECLARING, baseName, declaredIn, keysIn } from "../form/names.js";
import { idOf, keysOf } from "../form/pointers.js";
import { nearName } from "./spelling.js";

const NEW_PARAMETER = 0.1;
const NEW_INITIAL_VALUE = 0;

// Returns each use of an unknown name, as {keys, word, near, isPlain}. A plain one is no call and has no index.
function unknownUses(scenario, faults) {
  const known = declaredIn(scenario);
  return faults.flatMap(({ code, pointer, position }) => {
    const keys = keysOf(pointer);
    const text = read(keys);
    if (code !== "unknown-name" || typeof position !== "number" || typeof text !== "string") return [];
    const start = offsetOf(text, position);
    const word = wordAt(text, start);
    if (!/^[\p{L}_]/u.test(word) || known.includes(word)) return [];
    const isInBrackets = /\[[^\]]*$/.test(text.slice(0, start));
    const isPlain = !isInBrackets && !/^\s*[([]/.test(text.slice(start + word.length));
    return [{ keys, word, near: isInBrackets ? undefined : nearName(word, known), isPlain }];
  });
}

// Returns the keys of `equations` that lack an initial value. The server names each element of an indexed one.
function unstartedStates(scenario, faults) {
  const unstarted = faults
    .filter(({ code, pointer }) => code === "missing" && pointer.startsWith("/initial/"))
    .map(({ pointer }) => baseName(keysOf(pointer)[1]));
  const isUnstarted = (state) => unstarted.includes(baseName(state)) && read(["initial", state]) === undefined;
  return keysIn(scenario.equations).filter(isUnstarted);
}

function correct(uses, { word, near }) {
  const whole = new RegExp(`(?<![\\p{L}\\p{N}_])${word}(?![\\p{L}\\p{N}_'′])`, "gu");
  edit((draft) => {
    for (const { keys } of uses.filter((use) => use.word === word)) {
      const parent = keys.slice(0, -1).reduce((node, key) => node[key], draft);
      parent[keys.at(-1)] = parent[keys.at(-1)].replace(whole, () => near);
    }
  });
}

function addMissing(parameters, states) {
  const valued = (names, value) => Object.fromEntries(names.map((name) => [name, value]));
  edit((draft) => {
    if (parameters.length) draft.parameters = { ...draft.parameters, ...valued(parameters, NEW_PARAMETER) };
    if (states.length) draft.initial = { ...draft.initial, ...valued(states, NEW_INITIAL_VALUE) };
  });
  document.getElementById(idOf([parameters.length ? "parameters" : "initial"])).focus();
}

export function Missing() {
  const { scenario, faults, unread } = useStore();
  // A name may be unknown only because its line is half typed.
  if (DECLARING.concat("initial").some((key) => unread[`/${key}`])) return null;
  const uses = unknownUses(scenario, faults.filter(isFresh));
  const slips = new Map(uses.filter((use) => use.near).map((use) => [use.word, use]));
  const parameters = [...new Set(uses.filter((use) => use.isPlain && !use.near).map((use) => use.word))];
  const states = unstartedStates(scenario, faults);
  const additions = [...parameters, ...states];
  if (!slips.size && !additions.length) return null;
  return html`<div class="actions" id="missing">
    ${[...slips.values()].map((slip) => html`<button type="button" onClick=${() => correct(uses, slip)}>
      Change ${slip.word} to ${slip.near}
    </button>`)}
    ${additions.length > 0 && html`<button type="button" id="add-missing"
      onClick=${() => addMissing(parameters, states)}>
      Add ${additions.join(", ")}, with values to edit
    </button>`}
  </div>`;
}
