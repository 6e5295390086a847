// Past jobs, and two of them overlaid.

import { get, isLive, post, remove } from "./api.js";
import { charts, seriesOf } from "./charts.js";
import { button, byId, html, table } from "./dom.js";

let listed = [];
let ticked = [];

const nameOf = (job) => job.name ?? `${job.task} ${job.id.slice(0, 6)}`;

async function showOverlay() {
  const chosen = ticked;
  const results = await Promise.all(chosen.map((job) => get(job.links.result)));
  if (chosen !== ticked) return;
  const label = (job) => (job.name ? `${job.name} (${job.id.slice(0, 6)})` : nameOf(job));
  const runs = results.map((result, place) => ({ label: label(chosen[place]), time: result.time, series: seriesOf(result) }));
  byId("overlay").replaceChildren(...(runs.length ? [charts(runs, results[0].provenance.scenario.time_unit)] : []));
}

function tick(job, checked) {
  ticked = [...ticked.filter((other) => other.id !== job.id), ...(checked ? [job] : [])].slice(-2);
  for (const box of byId("job-list").querySelectorAll("input")) box.checked = ticked.some((other) => other.id === box.value);
  return showOverlay();
}

function row(job) {
  const onchange = (event) => tick(job, event.target.checked);
  const checked = ticked.some((other) => other.id === job.id);
  const box = html("input", { type: "checkbox", value: job.id, checked, onchange, "aria-label": `Overlay ${nameOf(job)}` });
  const state = isLive(job) ? `${job.status}, ${Math.round(100 * job.progress)}%` : job.convergence?.converged === false ? "not converged" : job.status;
  const [verb, act] = isLive(job) ? ["Cancel", () => post(job.links.cancel)] : ["Delete", () => confirm(`Delete ${nameOf(job)}?`) && remove(job.links.self)];
  const action = button(verb, async () => (await act()) && showJobs(), { class: "small", "aria-label": `${verb} ${nameOf(job)}` });
  const link = html("a", { href: `#job/${job.id}` }, nameOf(job));
  return [job.links.plots?.trajectories ? box : "", link, job.task, state, new Date(job.created_at).toLocaleString(), action];
}

export async function showJobs(cursor) {
  const page = await get(`/v1/jobs${cursor ? `?cursor=${cursor}` : ""}`);
  listed = [...(cursor ? listed : []), ...page.jobs];
  const header = ["Overlay", "Job", "Task", "Status", "Created", "Action"];
  byId("job-list").replaceChildren(listed.length ? table(header, listed.map(row)) : html("p", {}, "No jobs yet. Press Run on a model."));
  byId("older").hidden = !page.next;
  byId("older").onclick = () => showJobs(page.next);
}
