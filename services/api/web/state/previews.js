// Checking and previewing the draft as it changes.

import { post, remove } from "../api.js";
import { putInAddress } from "./address.js";
import { isRefusal, persist, report } from "./connection.js";
import { isStale, ownersOf, submitted, taskOf } from "./draft.js";
import { getState, setState, subscribe } from "./store.js";

const TYPING_PAUSE_MS = 350;
const WAIT = { Prefer: "wait=4" };
// These ask for many runs, of which a preview makes one.
const STUDY_KEYS = ["sweep", "variants", "then", "uncertainty"];
const TOO_SLOW = { code: "no-preview", detail: "No preview came in time. Press Run." };
const NO_DATES = { code: "no-preview", detail: "A preview reads no data, so its dates need start_date. Press Run." };

let pause;
let isWanted = false;
let isBusy = false;

const quickTask = (scenario) => (taskOf(scenario) === "control" ? "control" : "simulate");

// Returns one quick run of a scenario, from its shared keys alone: the optimum for `control`, and else a simulation.
function quickRun(scenario) {
  const shared = Object.entries(scenario).filter(([key]) => !STUDY_KEYS.includes(key) && !ownersOf(key).length);
  return { ...Object.fromEntries(shared), task: quickTask(scenario) };
}

// A job's result gives way only to a preview that says as much, or that is of another model.
function mayPreview(state) {
  const { shown, scenario, running, submitting } = state;
  if (running || submitting) return false;
  if (shown?.kind !== "job") return true;
  if (!isStale(state)) return false;
  if (!shown.result || shown.job.id === state.leftJobId) return true;
  const isStudy = STUDY_KEYS.some((key) => key in shown.scenario);
  return !isStudy && !shown.partial && taskOf(shown.scenario) === quickTask(scenario);
}

function faultsOf(error) {
  if (!isRefusal(error)) throw error;
  return error.faults;
}

// Returns the job and its result or error, or else the faults for which it was refused.
async function quickOutcome(scenario) {
  try {
    const { result = null, ...job } = await post("/v1/jobs?preview=true", quickRun(scenario), WAIT);
    remove(job.links.self).catch(() => {}); // The server deletes any that is left.
    return { job, result, error: result ? null : (job.error ?? TOO_SLOW) };
  } catch (error) {
    const faults = faultsOf(error);
    const needsData = scenario.fit && faults[0].code === "no-start-date";
    return needsData ? { job: null, result: null, error: NO_DATES } : { faults };
  }
}

// Asks the server for the draft's faults, and returns them.
export async function check() {
  const draft = getState().scenario;
  const faults = await post("/v1/validate", submitted(draft)).then(() => [], faultsOf);
  if (getState().scenario === draft) setState({ faults });
  return faults;
}

async function previewOnce() {
  const draft = getState().scenario;
  const scenario = submitted(draft);
  const isCurrent = () => getState().scenario === draft;
  const faults = await check();
  if (!mayPreview(getState()) || Object.keys(getState().unread).length) return;
  const before = getState().shown;
  const outcome = await quickOutcome(scenario);
  if (outcome.faults) {
    if (isCurrent() && !faults.length) setState({ faults: outcome.faults });
  } else if (mayPreview(getState()) && getState().shown === before) {
    setState({ shown: { kind: "preview", scenario, partial: false, ...outcome } });
    putInAddress(null);
  }
}

// One preview is in flight at a time, and only the newest change waits for it.
export async function preview() {
  clearTimeout(pause);
  pause = undefined;
  isWanted = true;
  if (isBusy) return;
  isBusy = true;
  setState({ previewing: true });
  while (isWanted) {
    isWanted = false;
    await persist(previewOnce).catch(report);
  }
  isBusy = false;
  setState({ previewing: pause !== undefined });
}

// Puts a job's result aside, for a preview of the form. Back returns to it.
export function previewInstead() {
  setState({ shown: null });
  putInAddress(null);
  return preview();
}

export function startPreviews() {
  subscribe((after, before) => {
    if (after.scenario === before.scenario && after.unread === before.unread) return;
    const isTyping = document.activeElement?.matches("textarea, input[type=text]");
    clearTimeout(pause);
    pause = setTimeout(preview, isTyping ? TYPING_PAUSE_MS : 0);
    setState({ previewing: true, trouble: null });
  });
}
