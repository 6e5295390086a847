// The rows of the job list, and the question that comes before a deletion.

import { isLive } from "../api.js";
import { html, useState } from "../ui.js";
import { cancelJob, deleteJob, nameOf } from "./list.js";
import { Modal } from "./modal.js";
import { canOverlay, tick, untick } from "./overlay.js";

const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

function Status({ job }) {
  if (job.status === "running") {
    return html`
      running, ${Math.floor(100 * job.progress)}%
      <progress max="1" value=${job.progress} aria-label="Progress of ${nameOf(job)}"></progress>
    `;
  }
  if (job.status === "failed") return html`<span class="job-doubt" title=${job.error?.detail}>failed</span>`;
  if (job.status === "succeeded" && job.convergence?.converged === false) {
    return html`<span class="job-doubt">not converged</span>`;
  }
  return job.status;
}

function Row({ job, isTicked, onDelete }) {
  const name = nameOf(job);
  const verb = isLive(job) ? "Cancel" : "Delete";
  const act = isLive(job) ? cancelJob : onDelete;
  const toggle = isTicked ? untick : tick;
  return html`
    <tr>
      <td class="job-tick">
        ${canOverlay(job) &&
        html`<input type="checkbox" aria-label="Overlay ${name}" checked=${isTicked} onChange=${() => toggle(job)} />`}
      </td>
      <td class="job-name"><a href="#job/${job.id}">${name}</a></td>
      <td class="job-task">${job.task}</td>
      <td class="job-status"><${Status} job=${job} /></td>
      <td class="job-created"><time datetime=${job.created_at}>${MOMENT.format(new Date(job.created_at))}</time></td>
      <td class="job-action">
        <button key=${verb} type="button" aria-label="${verb} ${name}" onClick=${() => act(job)}>${verb}</button>
      </td>
    </tr>
  `;
}

function DeleteDialog({ job, onClose }) {
  function confirm() {
    onClose();
    deleteJob(job);
  }
  return html`
    <${Modal} id="delete-dialog" title="Delete ${nameOf(job)}?" onClose=${onClose}>
      <p>Its scenario and its result are removed from the server. This cannot be undone.</p>
      <div class="actions">
        <button type="button" onClick=${onClose}>Keep it</button>
        <button type="button" class="primary" onClick=${confirm}>Delete for good</button>
      </div>
    <//>
  `;
}

export function JobTable({ jobs, ticked }) {
  const [toDelete, setToDelete] = useState(null);
  const tickedIds = ticked.map((entry) => entry.job.id);
  const row = (job) =>
    html`<${Row} key=${job.id} job=${job} isTicked=${tickedIds.includes(job.id)} onDelete=${setToDelete} />`;
  return html`
    <table id="job-list">
      <thead>
        <tr>${["Overlay", "Job", "Task", "Status", "Created", "Action"].map((title) => html`<th>${title}</th>`)}</tr>
      </thead>
      <tbody>${jobs.map(row)}</tbody>
    </table>
    ${toDelete && html`<${DeleteDialog} job=${toDelete} onClose=${() => setToDelete(null)} />`}
  `;
}
