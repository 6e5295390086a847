// Showing a result: the quick preview, or a whole job with its numbers, figures and downloads.

import { get, request } from "./api.js";
import { charts, policyOf, seriesOf, STROKES } from "./charts.js";
import { button, byId, html, save, short, table, warnings } from "./dom.js";
import { load } from "./editor.js";

let showing = null;

export function showStatus(kind, text, ...more) {
  byId("status").replaceChildren(html("p", { class: kind }, text), ...more);
}

export function fade() {
  showing = null;
  byId("charts").classList.add("stale");
  for (const image of byId("details").querySelectorAll("img")) URL.revokeObjectURL(image.src);
  byId("details").replaceChildren();
}

// Each cap goes on the panel of the series that it bounds, if that is free, or else on a panel of its own.
function addCaps(result, own, baseline, bounds) {
  for (const [name, cap] of Object.entries(result.caps ?? {})) {
    const isBounded = ([key, values]) => !bounds.has(key) && values.every((value, place) => value === cap.value[place]);
    const [panel] = [...own].find(isBounded) ?? [`constraint ${name}`];
    if (!own.has(panel)) own.set(panel, cap.value);
    if (!baseline.has(panel)) baseline.set(panel, result.baseline?.caps?.[name].value);
    bounds.set(panel, cap.bound);
  }
}

function runsOf(result) {
  const { time } = result;
  const own = seriesOf(result);
  const baseline = seriesOf(result.baseline ?? {});
  const bounds = new Map();
  addCaps(result, own, baseline, bounds);
  const names = result.decisions ? ["with the best decisions", "as given"] : ["with optimal control", "without"];
  const alternatives = (result.alternatives ?? []).slice(0, STROKES.alternatives.length);
  const name = result.provenance.scenario.task === "control" ? names[0] : "this run";
  const label = alternatives.length ? `${name}, cost ${short(result.cost.total, 5)}` : name;
  const runs = [{ label, time, series: own, exact: new Map([...policyOf(result)].filter(([key]) => own.has(key))) }];
  if (result.baseline) runs.push({ label: names[1], time, series: baseline });
  for (const [place, item] of alternatives.entries()) {
    const series = seriesOf({ ...item, costates: result.costates });
    runs.push({ label: `alternative ${place + 1}, cost ${short(item.cost, 5)}`, time, series, stroke: STROKES.alternatives[place] });
  }
  if (bounds.size) runs.push({ label: "constraint", time, series: bounds, stroke: STROKES.bound });
  return runs;
}

function showCurves(result) {
  const runs = result?.states ? runsOf(result) : [];
  byId("charts").replaceChildren(...(runs.length ? [charts(runs, result.provenance.scenario.time_unit)] : []));
  byId("charts").classList.remove("stale");
}

export function showPreview(result) {
  fade();
  const { converged, error_estimate: error } = result.convergence;
  const cost = result.baseline ? ` The cost falls from ${short(result.baseline.cost.total, 6)} to ${short(result.cost.total, 6)}.` : "";
  const decided = Object.entries(result.decisions ?? {}).map(([path, value]) => ` The best ${path} is ${short(value, 4)}.`);
  const broken = Object.entries(result.constraints ?? {}).flatMap(([name, item]) => (item.holds === false ? [` The constraint ${name} is broken.`] : []));
  const text = `Preview: ${converged ? "converged" : "not converged"}, error about ${short(error, 2)}.${[cost, ...decided, ...broken].join("")} Run keeps the job and adds figures.`;
  showStatus(converged ? "good" : "bad", text);
  byId("details").replaceChildren(...warnings(result.warnings));
  showCurves(result);
}

const download = (text, path, name, attributes) => button(text, async () => save(await (await request(path)).blob(), name), attributes);

async function showFigures(job, titles, gallery) {
  for (const [name, path] of Object.entries(job.links.plots)) {
    const blob = await (await request(path)).blob();
    if (showing !== job) return;
    const formats = ["svg", "png", "pdf"].map((suffix) =>
      download(suffix.toUpperCase(), path.replace(/svg$/, suffix), `${name}.${suffix}`, { class: "small", "aria-label": `${titles[name]}, as ${suffix}` }));
    const caption = html("figcaption", { class: "actions" }, html("strong", {}, titles[name]), formats);
    gallery.append(html("figure", {}, caption, html("img", { src: URL.createObjectURL(blob), alt: titles[name] })));
  }
}

// Shows the next stage of a chain as if it were a job, which remembers the one before it.
async function showNextStage(job) {
  const { convergence } = await get(job.links.then.result);
  if (showing === job) await showJob({ ...job, links: job.links.then, convergence, before: job });
}

export async function showJob(job) {
  fade();
  if (job.status !== "succeeded") return showStatus("bad", job.error ? `Failed. ${job.error.detail}` : "The job was cancelled.");
  showing = job;
  const { links } = job;
  const [summary, result] = await Promise.all([get(links.summary), links.plots.trajectories ? get(links.result) : null]);
  if (showing !== job) return;
  showStatus(job.convergence.converged ? "good" : "bad", `${summary.title}. ${summary.verdict}`, ...warnings(summary.warnings));
  showCurves(result?.fitted ? null : result);
  const fitted = result?.fitted_scenario && button("Use the fitted model", () => load(result.fitted_scenario));
  const policy = result?.policy_scenario && button("Simulate this policy", () => load(result.policy_scenario));
  const files = [download("CSV", links.csv, "result.csv"), download("JSON", links.result, "result.json"), download("Report", links.report, "report.html")];
  files.push(download("LaTeX", links.tables, "tables.tex"));
  if (links.curves) files.push(download("Curves", links.curves, "curves.csv"));
  if (links.forecast) files.push(download("Forecast", links.forecast, "forecast.csv"));
  if (links.equilibria) files.push(download("Equilibria", links.equilibria, "equilibria.csv"));
  if (links.bifurcation) files.push(download("Branches", links.bifurcation, "bifurcation.csv"));
  const before = job.before && button("Previous stage", () => showJob(job.before));
  const next = links.then && button("Next stage", () => showNextStage(job));
  const tables = summary.sections.flatMap((section) => [html("h3", {}, section.title), table(section.header, section.rows)]);
  const gallery = html("div", { class: "gallery" });
  const parts = byId("charts").firstChild ? [...tables, gallery] : [...tables.slice(0, 2), gallery, ...tables.slice(2)];
  byId("details").replaceChildren(html("div", { class: "actions" }, "Download", files, fitted, policy, before, next), ...parts);
  await showFigures(job, summary.figures, gallery);
}
