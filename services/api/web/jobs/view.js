// The view of past and running jobs, which keeps itself up to date while it can be seen.

import { isLive } from "../api.js";
import { useStore } from "../state/store.js";
import { html, useEffect, useLayoutEffect } from "../ui.js";
import { NO_FILTERS, filterBy, getList, listOf, refresh, setList, showOlder } from "./list.js";
import { Overlay } from "./overlay.js";
import { JobTable } from "./table.js";

// The list is read again, since the stream of events tells of no deletion. It is read more often to show progress.
const LIVE_PAUSE_MS = 1000;
const IDLE_PAUSE_MS = 3000;
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

function keepFresh() {
  let timer = null;
  let isStopped = false;
  async function look() {
    if (!document.hidden && !getList().wantsOlder) await refresh();
    if (!isStopped) timer = setTimeout(look, getList().jobs?.some(isLive) ? LIVE_PAUSE_MS : IDLE_PAUSE_MS);
  }
  look();
  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}

function keepScroll() {
  const address = location.hash;
  let scroll = getList().scroll;
  // The browser scrolls for the next address before this view is gone.
  function note() {
    if (location.hash === address) scroll = scrollY;
  }
  scrollTo(0, scroll);
  addEventListener("scroll", note);
  addEventListener("click", note);
  return () => {
    removeEventListener("scroll", note);
    removeEventListener("click", note);
    setList({ scroll });
  };
}

function Filters({ filters, tasks }) {
  const choice = (key, label, values) => html`
    <label>
      ${label}
      <select id="jobs-${key}" value=${filters[key]} onChange=${(event) => filterBy({ [key]: event.target.value })}>
        <option value="">any</option>
        ${values.map((value) => html`<option value=${value}>${value}</option>`)}
      </select>
    </label>
  `;
  const search = (event) => filterBy({ search: event.target.value });
  return html`
    <div class="job-filters" role="search">
      <label>Name contains <input id="jobs-search" type="search" value=${filters.search} onInput=${search} /></label>
      ${choice("status", "Status", STATUSES)} ${choice("task", "Task", tasks.map((task) => task.name))}
    </div>
  `;
}

function Rows({ list }) {
  if (!list.jobs) return !list.readError && html`<p class="quiet">Reading the jobs…</p>`;
  if (list.jobs.length) return html`<${JobTable} jobs=${list.jobs} ticked=${list.ticked} />`;
  if (!Object.values(list.filters).some(Boolean)) return html`<p>No jobs yet. Press Run on a model.</p>`;
  return html`
    <p>No job matches. <button type="button" onClick=${() => filterBy(NO_FILTERS)}>Clear the filters</button></p>
  `;
}

export function JobsView() {
  const state = useStore();
  const list = listOf(state);
  useEffect(keepFresh, []);
  useLayoutEffect(keepScroll, []);
  return html`
    <section id="jobs-view" aria-label="Jobs">
      <h2>Jobs</h2>
      <p class="quiet">Open one to see its result, or tick two to lay their curves over each other.</p>
      <${Filters} filters=${list.filters} tasks=${state.catalogue?.tasks ?? []} />
      <${Rows} list=${list} />
      ${list.hasOlder &&
      html`
        <div class="actions">
          <button type="button" aria-busy=${list.wantsOlder} onClick=${(event) => event.detail < 2 && showOlder()}>
            Older jobs
          </button>
        </div>
      `}
      <div class="jobs-dock">
        ${list.readError && html`<p class="warning" role="status">This list may be out of date. ${list.readError}</p>`}
        ${list.actionError && html`<p class="bad" role="alert">${list.actionError}</p>`}
        <${Overlay} ticked=${list.ticked} />
      </div>
    </section>
  `;
}
