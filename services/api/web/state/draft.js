// The scenario being edited, and whether a result still matches it.

import { getState, setState } from "./store.js";

const MAX_EARLIER = 20;
// These describe a scenario, and change no number in its result.
const WORDS = ["name", "description", "labels"];

const isBranch = (node) => node !== null && typeof node === "object";

export const read = (keys) => keys.reduce((node, key) => childOf(node, key), getState().scenario);

// A user's name may be one that every object inherits, such as `constructor`.
const childOf = (node, key) => (isBranch(node) && Object.hasOwn(node, key) ? node[key] : undefined);

// Returns a copy of `node` with the value set or deleted, or undefined if that leaves it empty.
function put(node, [key, ...rest], value) {
  if (value === undefined && childOf(node, key) === undefined) return node;
  const inner = rest.length ? put(childOf(node, key), rest, value) : value;
  let copy;
  if (Array.isArray(node) && /^\d+$/.test(key)) {
    copy = inner === undefined ? node.toSpliced(key, 1) : node.toSpliced(key, 1, inner);
  } else {
    copy = { ...(isBranch(node) && !Array.isArray(node) ? node : {}), [key]: inner };
    if (inner === undefined) delete copy[key];
  }
  return Object.keys(copy).length ? copy : undefined;
}

const byKey = ([one], [other]) => (one < other ? -1 : 1);
const isMap = (node) => isBranch(node) && !Array.isArray(node);
const sorted = (_, node) => (isMap(node) ? Object.fromEntries(Object.entries(node).sort(byKey)) : node);
const withoutWords = (scenario) => Object.fromEntries(Object.entries(scenario).filter(([key]) => !WORDS.includes(key)));

export const isEqual = (one, other) => JSON.stringify(one, sorted) === JSON.stringify(other, sorted);

// Returns whether two scenarios ask for the same numbers.
export function asksTheSame(one, other) {
  const asked = (scenario) => ({ ...withoutWords(submitted(scenario)), task: taskOf(scenario) });
  return isEqual(asked(one), asked(other));
}

// An example's or a model's name and description are no longer true of an edited copy.
function withoutBorrowedWords(scenario, before) {
  const { examples, models } = getState().catalogue;
  const lenders = [
    ...examples.map((example) => example.scenario),
    ...models.map((model) => ({ name: model.title, description: model.description })),
  ];
  const own = { ...scenario };
  for (const key of ["name", "description"]) {
    if (own[key] === before[key] && lenders.some((lender) => lender[key] === own[key])) delete own[key];
  }
  return own;
}

function change(scenario) {
  const before = getState().scenario;
  if (JSON.stringify(scenario) === JSON.stringify(before)) return;
  const isEdited = !isEqual(withoutWords(scenario), withoutWords(before));
  setState({ scenario: isEdited ? withoutBorrowedWords(scenario, before) : scenario });
}

// Sets a value in the draft. Undefined deletes it, and any parents that this empties.
export const write = (keys, value) => change(put(getState().scenario, keys, value) ?? {});

// Lets `alter` change a deep copy of the draft.
export function edit(alter) {
  const copy = structuredClone(getState().scenario);
  alter(copy);
  change(copy);
}

export function setUnread(pointer, entry) {
  const { [pointer]: old, ...others } = getState().unread;
  if (isEqual(old ?? null, entry ?? null)) return;
  setState({ unread: entry ? { ...others, [pointer]: entry } : others });
}

let started = null; // The scenario that `startFrom` last put in the form.

const isSameDraft = (one, other) => isEqual([one.scenario, one.unread], [other.scenario, other.unread]);

// Returns the earlier drafts, without `taken` and with the present one.
// Of those never edited only the newest stays, so that browsing the examples pushes out no typed work.
function shelved(taken) {
  const { scenario, unread, earlier } = getState();
  const present = { scenario, unread, isUntouched: scenario === started && !Object.keys(unread).length };
  const isWorthKeeping = !isSameDraft(present, taken) && Object.keys({ ...scenario, ...unread }).length > 0;
  const isElsewhere = (draft) => isSameDraft(draft, present) || isSameDraft(draft, taken);
  const others = earlier.filter((draft) => !draft.isUntouched && !isElsewhere(draft));
  return (isWorthKeeping ? [...others, present] : others).slice(-MAX_EARLIER);
}

// Puts a draft in the form, and keeps the one that it replaces.
export function restore({ scenario, unread }) {
  setState({ scenario, unread, earlier: shelved({ scenario, unread }), faults: [] });
}

export function startFrom(scenario) {
  const copy = structuredClone(scenario);
  const { earlier, scenario: present } = getState();
  const typed = [present, ...earlier.filter((draft) => !draft.isUntouched).map((draft) => draft.scenario)];
  restore({ scenario: copy, unread: {} });
  started = typed.some((own) => isEqual(own, copy)) ? null : copy;
}

// Returns the name of a scenario's task, also where the scenario has an alias or nothing.
export function taskOf(scenario) {
  const given = scenario.task ?? "simulate";
  return getState().catalogue.tasks.find((task) => task.aliases.includes(given))?.name ?? given;
}

// Returns the names of the tasks that a top-level key belongs to: none, if the key is shared.
export function ownersOf(key) {
  return getState().catalogue.tasks.filter((task) => task.keys.includes(key)).map((task) => task.name);
}

// Returns what Run sends: the scenario without other tasks' keys. A variant may change the task, so it keeps them.
export function submitted(scenario) {
  if (scenario.variants) return { ...scenario };
  const task = taskOf(scenario);
  const belongs = (owners) => !owners.length || owners.includes(task);
  return Object.fromEntries(Object.entries(scenario).filter(([key]) => belongs(ownersOf(key))));
}

// Returns whether the result on screen was made from something else than the form now says.
export function isStale({ shown, scenario, unread }) {
  if (!shown) return false;
  return Object.keys(unread).length > 0 || !asksTheSame(shown.scenario, scenario);
}
