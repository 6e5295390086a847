// The job list, which is `jobList` in the state: reading it, filtering it, and changing its jobs.

import { Problem, get, post, remove } from "../api.js";
import { getState, setState } from "../state/store.js";

const PAGE_ROWS = 50;
const MOST_ROWS_PER_REQUEST = 1000; // The server's limit.

export const NO_FILTERS = { status: "", task: "", search: "" };
const EMPTY = {
  filters: NO_FILTERS,
  jobs: null, // null until the first answer for these filters
  hasOlder: false,
  wantsOlder: false,
  readError: null,
  actionError: null,
  ticked: [], // {job, result, error}, for the overlay
  scroll: 0,
};

export const listOf = (state) => state.jobList ?? EMPTY;
export const getList = () => listOf(getState());
export const setList = (patch) => setState({ jobList: { ...getList(), ...patch } });

export const nameOf = (job) => job.name || `${job.task} ${job.id.slice(0, 6)}`;
const isGone = (error) => error instanceof Problem && error.status === 404;

// Reads from the newest job down to the oldest one on show, so that new jobs push no row off the end.
async function readRows({ filters, jobs, wantsOlder }) {
  const onShow = jobs ?? [];
  const oldest = onShow.at(-1)?.created_at;
  const extra = wantsOlder ? PAGE_ROWS : 0;
  const query = new URLSearchParams(Object.entries(filters).filter(([, value]) => value));
  query.set("limit", Math.min(onShow.length + PAGE_ROWS + extra, MOST_ROWS_PER_REQUEST));
  const rows = [];
  for (;;) {
    const page = await get(`/v1/jobs?${query}`);
    rows.push(...page.jobs);
    const reached = oldest ? rows.findLastIndex((job) => job.created_at >= oldest) + 1 : 0;
    const wanted = Math.max(reached + extra, PAGE_ROWS);
    if (!page.next || (rows.length >= wanted && rows.length > reached)) {
      return { jobs: rows.slice(0, wanted), hasOlder: rows.length > wanted || Boolean(page.next) };
    }
    query.set("cursor", page.next);
  }
}

let latestReading = 0;

// Only the latest reading counts, so a slow answer never brings back a deleted row or a former filter's rows.
export async function refresh() {
  latestReading += 1;
  const reading = latestReading;
  const patch = await readRows(getList()).then(
    (rows) => ({ ...rows, readError: null }),
    (error) => ({ readError: error.message }),
  );
  if (reading === latestReading) setList({ ...patch, wantsOlder: false });
}

export function showOlder() {
  if (getList().wantsOlder) return;
  setList({ wantsOlder: true });
  refresh();
}

export function filterBy(patch) {
  setList({ filters: { ...getList().filters, ...patch }, jobs: null, hasOlder: false, wantsOlder: false });
  refresh();
}

function drop(job) {
  const { jobs, ticked } = getList();
  setList({
    jobs: jobs?.filter((other) => other.id !== job.id) ?? null,
    ticked: ticked.filter((entry) => entry.job.id !== job.id),
  });
}

async function change(job, outcome, send) {
  setList({ actionError: null });
  try {
    await send();
  } catch (error) {
    if (isGone(error)) drop(job);
    else setList({ actionError: `${nameOf(job)} was not ${outcome}. ${error.message}` });
  }
  await refresh();
}

export const cancelJob = (job) => change(job, "cancelled", () => post(job.links.cancel));

export const deleteJob = (job) =>
  change(job, "deleted", async () => {
    await remove(job.links.self);
    drop(job);
    // Its figures and downloads are gone, and so is its address.
    if (getState().shown?.job?.id === job.id) setState({ shown: null });
  });
