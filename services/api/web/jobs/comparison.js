// Two results on one time axis, or the reason why they cannot share one.

import { colorOf } from "../results/chart.js";

// A result's curves by title, with its policy first if it has one.
function curvesOf(result) {
  const isUsed = ([, values]) => result.costates || values.some(Boolean);
  const controls = Object.entries(result.controls ?? {}).filter(isUsed);
  return new Map([
    ...controls.map(([name, values]) => [`control ${name}`, values]),
    ...Object.entries({ ...result.states, ...result.outputs }),
  ]);
}

const unitOf = (result) => result.provenance?.scenario?.time_unit ?? "day";

function obstacle(runs) {
  const bare = runs.find((run) => !run.result.time?.length || !run.curves.size);
  if (bare) return `${bare.label} has no curves over time.`;
  const [first, second] = runs;
  if (!second) return null;
  if (unitOf(first.result) !== unitOf(second.result)) {
    return `One counts time in ${unitOf(first.result)}s, and the other in ${unitOf(second.result)}s.`;
  }
  const sharesCurve = [...first.curves.keys()].some((title) => second.curves.has(title));
  return sharesCurve ? null : "They have no state, output or control of the same name.";
}

function caveats(runs) {
  const doubtful = runs.filter((run) => run.job.convergence?.converged === false);
  const notes = doubtful.map((run) => `${run.label} did not converge.`);
  const starts = new Set(runs.map((run) => run.result.dates?.[0]).filter(Boolean));
  if (starts.size > 1) notes.push(`They start on different dates: ${[...starts].join(" and ")}.`);
  return notes;
}

// A job has the same colour in every panel, even in one that the other job has no curve for.
function panel(title, runs) {
  const lines = runs.map(({ label, result, curves }, place) => ({
    label,
    x: result.time,
    values: curves.get(title),
    color: colorOf(place),
    dashed: place > 0,
  }));
  const series = lines.filter((line) => line.values);
  const x = [...new Set(series.flatMap((line) => line.x))].sort((one, other) => one - other);
  return { title: series.length < runs.length ? `${title}, only in ${series[0].label}` : title, x, series };
}

// From one or two {label, job, result} to {refusal}, or to {unit, panels, notes}.
export function compare(entries) {
  const runs = entries.map((entry) => ({ ...entry, curves: curvesOf(entry.result) }));
  const refusal = obstacle(runs);
  if (refusal) return { refusal };
  const titles = [...new Set(runs.flatMap((run) => [...run.curves.keys()]))];
  return { unit: unitOf(runs[0].result), panels: titles.map((title) => panel(title, runs)), notes: caveats(runs) };
}
