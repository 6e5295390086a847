// Which curves of a result go on which chart. A panel is {title, series}, as `Chart` takes them.

import { colorOf } from "./chart.js";
import { short } from "./numbers.js";

const MOST_ALTERNATIVES = 3;
const MOST_GROUPS = 24; // More curves than this on one chart cannot be told apart.
const JUMP_WIDTH = 1e-9; // Of the horizon. A chart's x must rise, so a jump takes this long.
const CAP_COLOR = "#1b2430";

// Returns up to `count` items, evenly spread from the first to the last.
export function evenly(items, count) {
  if (items.length <= count) return items;
  return Array.from({ length: count }, (_, place) => items[Math.round((place * (items.length - 1)) / (count - 1))]);
}

// Returns the corners of a schedule's graph over `time`, so that its jumps are sharp.
function corners({ times, values, between }, time) {
  const end = time.at(-1);
  const line = { x: [], values: [] };
  function add(at, value) {
    line.x.push(Math.max(at, (line.x.at(-1) ?? -Infinity) + JUMP_WIDTH * end));
    line.values.push(value);
  }
  if (times[0] > 0) add(0, values[0]);
  times.forEach((at, place) => {
    if (between !== "linear" && place > 0) add(at - JUMP_WIDTH * end, values[place - 1]);
    add(at, values[place]);
  });
  if (times.at(-1) < end) add(end, values.at(-1));
  return line;
}

// Returns name → values for one run, with the controls first. Those that stay at 0 are left out, unless optimised.
function seriesOf(run, isOptimum = Boolean(run.policy)) {
  const used = Object.entries(run.controls ?? {}).filter(([, values]) => isOptimum || values.some(Boolean));
  const controls = used.map(([name, values]) => [`control ${name}`, values]);
  return new Map([...controls, ...Object.entries(run.states ?? {}), ...Object.entries(run.outputs ?? {})]);
}

// Returns name → {values, band?, x?, cap?, baseline?} for the result's own run.
function curvesOf(result) {
  const curves = new Map();
  const baseline = seriesOf(result.baseline ?? {});
  for (const [name, values] of seriesOf(result)) {
    curves.set(name, { values, band: result.bands?.[name], baseline: baseline.get(name) });
  }
  if (!result.states && !result.estimates) {
    for (const [name, band] of Object.entries(result.bands ?? {})) curves.set(name, { values: band.median, band });
  }
  for (const [name, schedule] of Object.entries(result.policy ?? {})) {
    if (curves.has(`control ${name}`)) curves.set(`control ${name}`, corners(schedule, result.time));
  }
  // A cap goes with the series that it bounds, if that has no cap yet, and else on a panel of its own.
  for (const [name, { value, bound, band }] of Object.entries(result.caps ?? {})) {
    const isBounded = (curve) => !curve.cap && !curve.x && curve.values.every((own, place) => own === value[place]);
    const bounded = [...curves.values()].find(isBounded);
    const without = result.baseline?.caps?.[name]?.value;
    if (bounded) bounded.cap = bound;
    else curves.set(`constraint ${name}`, { values: value, band, cap: bound, baseline: without });
  }
  return curves;
}

function labelsOf(result) {
  if (result.decisions) return { own: "with the best decisions", baseline: "as given" };
  if (result.policy || result.baseline) {
    const own = result.convergence?.converged ? "with optimal control" : "with the best policy so far";
    return { own, baseline: "baseline" };
  }
  return { own: result.estimates ? "fitted" : result.states ? "this run" : "median" };
}

function singleSeries(result, name, { baseline, cap, ...curve }) {
  const labels = labelsOf(result);
  const series = [{ ...curve, label: labels.own, color: colorOf(0) }];
  if (baseline) series.push({ label: labels.baseline, values: baseline, color: colorOf(1), dashed: true });
  (result.alternatives ?? []).slice(0, MOST_ALTERNATIVES).forEach((other, place) => {
    const values = seriesOf(other, true).get(name);
    const label = `alternative ${place + 1}, cost ${short(other.cost, 5)}`;
    if (values) series.push({ label, values, color: colorOf(place + 2), dashed: true });
  });
  if (cap) series.push({ label: "cap", values: cap, color: CAP_COLOR, dotted: true });
  return series;
}

// Colour tells the group. Only the first group's baseline and cap are in the legend, to say what the dashes mean.
function groupSeries(result, members) {
  const labels = labelsOf(result);
  const own = [];
  const beside = [];
  members.forEach(({ group, curve: { baseline, cap, ...curve } }, place) => {
    const shared = { color: colorOf(place), unlisted: place > 0 };
    own.push({ ...curve, label: group, color: shared.color });
    if (baseline) beside.push({ ...shared, label: `${group}, ${labels.baseline}`, values: baseline, dashed: true });
    if (cap) beside.push({ ...shared, label: `${group}, cap`, values: cap, dotted: true });
  });
  return [...own, ...beside];
}

// Returns a panel for each control, state, output and constraint, with a curve for each of its groups.
export function panelsOf(result) {
  if (!result.time) return [];
  const families = new Map();
  for (const [name, curve] of curvesOf(result)) {
    const [, family, group] = name.match(/^([^[]+)\[(.+)\]$/) ?? [name, name];
    const key = group ? `${family}[]` : name;
    if (!families.has(key)) families.set(key, { title: family, members: [] });
    families.get(key).members.push({ group, curve });
  }
  return [...families.values()].map(({ title, members }) => {
    if (!members[0].group) return { title, series: singleSeries(result, title, members[0].curve) };
    const drawn = evenly(members, MOST_GROUPS);
    const sample = drawn.length < members.length ? `, ${drawn.length} of ${members.length} groups` : "";
    return { title: title + sample, series: groupSeries(result, drawn) };
  });
}

function labelOfPoint({ variant, values, convergence }) {
  const text = (value) => (typeof value === "number" ? short(value) : JSON.stringify(value));
  const swept = Object.entries(values ?? {}).map(([path, value]) => `${path} = ${text(value)}`);
  return [variant, ...swept, convergence?.converged === false && "not converged"].filter(Boolean).join(", ");
}

// Returns a panel for each series of a sweep, with a curve for each of these whole points.
export function sweepPanelsOf(points) {
  const panels = new Map();
  points.forEach((point, place) => {
    for (const [title, values] of seriesOf(point)) {
      if (!panels.has(title)) panels.set(title, { title, series: [] });
      panels.get(title).series.push({ label: labelOfPoint(point), x: point.time, values, color: colorOf(place) });
    }
  });
  return [...panels.values()];
}
