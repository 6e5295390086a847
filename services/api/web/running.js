// Previews while the scenario changes, and real jobs when Run is pressed.

import { Problem, get, isLive, post, remove } from "./api.js";
import { byId } from "./dom.js";
import { isWellFormed, scenario, showFaults } from "./editor.js";
import { fade, showJob, showPreview, showStatus } from "./results.js";
import { ownerOf } from "./tasks.js";

const GRID_KEYS = ["sweep", "variants"];
let turn = 0; // Rises at each run, so that an earlier preview or job no longer draws.
let wanted = null;
let previewing = false;

function refuse(error) {
  if (error && !(error instanceof Problem && [413, 422].includes(error.status))) throw error;
  showFaults(error?.faults);
  fade();
  showStatus("bad", "The scenario has faults. Each is marked where it is.");
}

// Returns one quick run of a scenario, from its shared keys alone: the optimum for `control`, and else a simulation.
function quickRun(whole) {
  const shared = Object.entries(whole).filter(([key]) => ![...GRID_KEYS, "then"].includes(key) && !ownerOf(key));
  return { ...Object.fromEntries(shared), task: whole.task === "control" ? "control" : "simulate" };
}

async function previewOnce(whole, checked) {
  const mine = turn;
  if (!isWellFormed()) return refuse();
  let faults = [];
  try {
    if (checked) await post("/v1/validate", whole).catch((error) => (faults = error.faults ?? []));
    const job = await post("/v1/jobs?preview=true", quickRun(whole), { Prefer: "wait=4" });
    remove(job.links.self).catch(() => {});
    if (mine !== turn) return;
    showFaults(faults);
    if (job.result) return showPreview(job.result);
    fade();
    showStatus(job.error ? "bad" : "warning", job.error?.detail ?? "No preview came in time. Press Run.");
  } catch (error) {
    if (mine !== turn) return;
    if (whole.fit && !faults.length && error.faults?.[0]?.code === "no-start-date") {
      showFaults();
      fade();
      return showStatus("warning", "A preview reads no data, so its dates need start_date. Press Run.");
    }
    refuse(faults.length ? new Problem(422, { errors: faults }) : error);
  }
}

// One preview is in flight at a time, and only the newest change waits for it.
export async function preview(checked) {
  wanted = [scenario(), checked];
  if (previewing) return;
  previewing = true;
  try {
    while (wanted) {
      const next = wanted;
      wanted = null;
      await previewOnce(...next);
    }
  } finally {
    previewing = false;
  }
}

function showProgress(shown) {
  byId("cancel").hidden = !shown;
  byId("progress").hidden = !shown;
}

export async function follow(job) {
  const mine = ++turn;
  wanted = null;
  byId("cancel").onclick = () => post(`${job.links.self}/cancel`);
  try {
    while (isLive(job) && mine === turn) {
      showProgress(true);
      byId("progress").value = job.progress;
      showStatus("warning", job.status === "queued" ? "Waiting for a worker…" : "Running…");
      job = await get(job.links.self, { Prefer: "wait=0.3" });
    }
  } finally {
    if (mine === turn) showProgress(false);
  }
  if (mine === turn) await showJob(job);
}

export async function run() {
  turn++;
  wanted = null;
  if (!isWellFormed()) return refuse();
  const job = await post("/v1/jobs", scenario()).catch(refuse);
  if (!job) return document.querySelector("[aria-invalid=true]")?.focus();
  showFaults();
  fade();
  byId("status").scrollIntoView({ block: "nearest" });
  await follow(job);
}
