// The charts of one run, or of a sweep.

import { get } from "../api.js";
import { html, useMemo, useState } from "../ui.js";
import { Chart } from "./chart.js";
import { NotLoaded, useLoaded } from "./loading.js";
import { evenly, panelsOf, sweepPanelsOf } from "./panels.js";

const FIRST_PANELS = 18; // Each is redrawn as a slider moves, so the rest wait to be asked for.
const MOST_POINTS = 8; // As many as there are colours.

function Panels({ panels, time, dates, unit = "day" }) {
  const [count, setCount] = useState(FIRST_PANELS);
  if (panels.length === 0) return null;
  const chart = ({ title, series }) =>
    html`<${Chart} key=${title} title=${title} series=${series} x=${time} dates=${dates} unit=${unit} />`;
  return html`
    <div class="panels">${panels.slice(0, count).map(chart)}</div>
    <p class="quiet">
      Point at a chart for its values, and drag across it to zoom.${" "}
      ${panels.length > count &&
      html`<button type="button" onClick=${() => setCount(count + FIRST_PANELS)}>
        More charts (${count} of ${panels.length} shown)
      </button>`}
    </p>
  `;
}

function RunCurves({ result }) {
  const panels = useMemo(() => panelsOf(result), [result]);
  const unit = result.provenance?.scenario?.time_unit;
  return html`<${Panels} panels=${panels} time=${result.time} dates=${result.dates} unit=${unit} />`;
}

// The points of a first stage are listed without their series, which are fetched. Those of a later stage are whole.
function SweepCurves({ result, job, links }) {
  const chosen = useMemo(() => evenly(result.points.filter((point) => point.summary), MOST_POINTS), [result]);
  const isWhole = chosen.every((point) => point.states);
  const withSeries = async (point) => ({ ...point, ...(await get(`${job.links.self}/points/${point.index}`)) });
  const loaded = useLoaded(!isWhole && links.curves, () => Promise.all(chosen.map(withSeries)));
  const points = isWhole ? chosen : loaded.value;
  const panels = useMemo(() => sweepPanelsOf(points ?? []), [points]);
  if (!points) return links.curves ? html`<${NotLoaded} what="the curves" loaded=${loaded} />` : null;
  if (panels.length === 0) return null;
  const { time, dates } = points[0];
  const shareCalendar = points.every((point) => point.dates?.[0] === dates?.[0] && point.time.at(-1) === time.at(-1));
  const unit = result.provenance?.scenario?.time_unit;
  return html`
    ${points.length < result.points.length &&
    html`<p class="quiet">The curves of ${points.length} of the ${result.points.length} points.</p>`}
    <${Panels} panels=${panels} time=${time} dates=${shareCalendar ? dates : undefined} unit=${unit} />
  `;
}

export function Curves({ result, job, links }) {
  if (result.points) return html`<${SweepCurves} result=${result} job=${job} links=${links} />`;
  return html`<${RunCurves} result=${result} />`;
}
