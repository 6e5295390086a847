// The curves of the ticked jobs, laid over each other in a panel that stays in sight.

import { get } from "../api.js";
import { Chart } from "../results/chart.js";
import { html, useMemo } from "../ui.js";
import { compare } from "./comparison.js";
import { getList, nameOf, setList } from "./list.js";

const MOST_TICKED = 2;
const MOST_PANELS = 18;

export const canOverlay = (job) => Boolean(job.links.plots?.trajectories);

export function untick(job) {
  setList({ ticked: getList().ticked.filter((entry) => entry.job.id !== job.id) });
}

export async function tick(job) {
  const waiting = { job, result: null, error: null };
  setList({ ticked: [...getList().ticked, waiting].slice(-MOST_TICKED) });
  const answer = await get(job.links.result).then(
    (result) => ({ result }),
    (error) => ({ error: error.message }),
  );
  setList({ ticked: getList().ticked.map((entry) => (entry === waiting ? { ...entry, ...answer } : entry)) });
}

// Jobs may share a name.
const labelOf = (job) => (job.name ? `${job.name} (${job.id.slice(0, 6)})` : nameOf(job));

function Curves({ ticked }) {
  const comparison = useMemo(() => compare(ticked.map((entry) => ({ ...entry, label: labelOf(entry.job) }))), [ticked]);
  const { refusal, unit, panels, notes } = comparison;
  if (refusal) return html`<p class="warning" role="status">These jobs cannot be compared. ${refusal}</p>`;
  return html`
    ${notes.map((note) => html`<p class="warning">${note}</p>`)}
    <div class="overlay-panels">
      ${panels.slice(0, MOST_PANELS).map((panel) => html`<${Chart} key=${panel.title} ...${panel} unit=${unit} />`)}
    </div>
    ${panels.length > MOST_PANELS && html`<p class="quiet">The first ${MOST_PANELS} of ${panels.length} series.</p>`}
  `;
}

function Content({ ticked }) {
  const failed = ticked.find((entry) => entry.error);
  if (failed) return html`<p class="bad" role="alert">${labelOf(failed.job)} cannot be drawn. ${failed.error}</p>`;
  if (ticked.some((entry) => !entry.result)) return html`<p class="quiet">Reading the curves…</p>`;
  return html`<${Curves} ticked=${ticked} />`;
}

export function Overlay({ ticked }) {
  if (!ticked.length) return null;
  return html`
    <section id="overlay" aria-label="Overlaid curves">
      <div class="overlay-heading">
        <h3>
          ${ticked.map((entry) => labelOf(entry.job)).join(" and ")}
          ${ticked.length < MOST_TICKED && html`<span class="quiet"> Tick another job to compare.</span>`}
        </h3>
        <button type="button" onClick=${() => setList({ ticked: [] })}>Untick all</button>
      </div>
      <${Content} ticked=${ticked} />
    </section>
  `;
}
