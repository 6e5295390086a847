// The page's frame, and its two views.

import { FitForm } from "../fit/form.js";
import { Faults } from "../form/controls.js";
import { KeyButton } from "../jobs/key.js";
import { JobsView } from "../jobs/view.js";
import { ModelForm, WholeForm } from "../model/form.js";
import { Output } from "../results/output.js";
import { isStale, taskOf } from "../state/draft.js";
import { useStore } from "../state/store.js";
import { TaskForm } from "../tasks/form.js";
import { html } from "../ui.js";
import { RunBar, submit } from "./bar.js";
import { Start } from "./start.js";

function Header() {
  const { route, running, shown } = useStore();
  const job = running ?? (shown?.kind === "job" ? shown.job : null);
  const current = (view) => (route.view === view ? "page" : undefined);
  return html`<header>
    <h1>fraccore <span>epidemic models with memory</span></h1>
    <nav aria-label="Views">
      <a href=${job ? `#job/${job.id}` : "#model"} aria-current=${current("model")}>Model</a>
      <a href="#jobs" aria-current=${current("jobs")}>Jobs</a>
      <a href="docs">API</a>
      <${KeyButton} />
    </nav>
  </header>`;
}

function Notices() {
  const { offline, trouble } = useStore();
  return html`<div id="notices" role="alert">
    ${offline && html`<p id="offline" class="warning">The server cannot be reached. Trying again…</p>`}
    ${trouble && html`<p id="trouble" class="bad">${trouble}</p>`}
  </div>`;
}

function onSubmit(event) {
  event.preventDefault();
  submit();
}

function submitOnShortcut(event) {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && !event.repeat) onSubmit(event);
}

function ModelView() {
  const state = useStore();
  return html`<div id="model-view" data-shown=${state.shown?.kind} data-stale=${String(isStale(state))}
    data-previewing=${String(state.previewing)}>
    <form id="editor" aria-label="Scenario" novalidate onSubmit=${onSubmit} onKeyDown=${submitOnShortcut}>
      <button type="submit" hidden />
      <${Start} />
      <${ModelForm} />
      ${taskOf(state.scenario) === "fit" && html`<${FitForm} />`}
      <${TaskForm} />
      <${WholeForm} />
      <${Faults} />
      <${RunBar} />
    </form>
    <div id="result-side">
      <${Output} />
    </div>
  </div>`;
}

export function Page() {
  const { route, catalogue } = useStore();
  const view = route.view === "jobs" ? html`<${JobsView} />` : html`<${ModelView} />`;
  return html`
    <${Header} />
    <${Notices} />
    <main>${catalogue.tasks.length ? view : html`<p class="loading quiet">Loading…</p>`}</main>`;
}
