// The result of an analysis: R0, formulas, equilibria, checks and the points of a bifurcation diagram.

import { short } from "../results/numbers.js";
import { html } from "../ui.js";
import { Formulas } from "./formulas.js";
import { bar, Table } from "./table.js";

const MOST_STATES = 10; // As columns of a table. The downloads have them all.
const POINTS = { thresholds: "threshold", folds: "fold", hopf: "Hopf point", crossings: "crossing" };

const verdict = (value, yes, no, neither) => (value === null ? neither : value ? yes : no);
const statesOf = (point) => Object.keys(point.state).slice(0, MOST_STATES);

function Threshold({ result: { r0, periodic, next_generation: generation } }) {
  if (r0 === null || r0 === undefined) return html`<p class="headline" id="r0">There is no R0.</p>`;
  const terms = Object.entries(generation?.infections ?? {}).map(([state, term]) => `${state}: ${term}`);
  return html`
    <p class="headline" id="r0">
      <strong>R0 = ${short(r0, 5)}</strong>${periodic && `, over a period of ${short(periodic.period)}`}
    </p>
    ${terms.length > 0 && html`<p class="quiet">New infections, read off the equations. ${terms.join("; ")}</p>`}`;
}

function Elasticities({ result }) {
  const moving = Object.entries(result.r0_sensitivity ?? {}).filter(([, value]) => value);
  moving.sort((one, other) => Math.abs(other[1]) - Math.abs(one[1]));
  const rows = moving.map(([name, value]) => [name, bar(value, Math.abs(moving[0][1])), value]);
  return html`<${Table} title="Sensitivity of R0" header=${["parameter", "", "% for a rise of 1%"]} rows=${rows} />`;
}

function Equilibria({ result: { equilibria = [] } }) {
  if (!equilibria.length) return html`<p>No equilibrium was found.</p>`;
  const states = statesOf(equilibria[0]);
  const limits = ["critical_order", "critical_delay"].filter((key) => key in equilibria[0]);
  const rows = equilibria.map((point) => [
    point.dimension ? `${point.kind}, one of many` : point.kind,
    verdict(point.stable, "stable", "unstable", "undecided"),
    ...limits.map((key) => point[key]),
    ...states.map((name) => point.state[name]),
  ]);
  const header = ["kind", "stability", ...limits.map((key) => key.replace("_", " ")), ...states];
  return html`<${Table} id="equilibria" title="Equilibria" header=${header} rows=${rows} />`;
}

function Points({ diagram }) {
  const points = Object.entries(POINTS).flatMap(([key, kind]) => (diagram[key] ?? []).map((point) => [kind, point]));
  if (!points.length) return html`<p id="bifurcation-points">No bifurcation was found in that range.</p>`;
  points.sort((one, other) => one[1].value - other[1].value);
  const states = statesOf(points[0][1]);
  const rows = points.map(([kind, point]) => [
    point.direction ? `${kind}, ${point.direction}` : kind,
    point.value,
    point.r0,
    point.a,
    point.b,
    ...states.map((name) => point.state[name]),
  ]);
  const header = ["point", diagram.over, "R0", "coefficient a", "coefficient b", ...states];
  return html`<${Table} id="bifurcation-points" title="Bifurcation points" header=${header} rows=${rows} />`;
}

function Checks({ result }) {
  const checks = Object.entries(result.checks ?? {});
  if (!checks.length) return null;
  const rows = checks.map(([name, { holds, detail }]) => [
    name.replaceAll("_", " "),
    verdict(holds, "met", "not met", "undecided"),
    html`<span class="detail">${detail}</span>`,
  ]);
  const count = (holds) => checks.filter(([, check]) => check.holds === holds).length;
  return html`
    <details id="checks" open=${Boolean(result.provenance.scenario.lyapunov)}>
      <summary>Checks: ${count(true)} of ${checks.length} conditions are met.</summary>
      <p class="quiet">They are numerical evidence, not proofs. Some are only sufficient, so need not be met.</p>
      <${Table} header=${["check", "verdict", "why"]} rows=${rows} />
    </details>`;
}

export const Analysis = ({ result }) => html`
  ${result.bifurcation && html`<${Points} diagram=${result.bifurcation} />`}
  <${Threshold} result=${result} />
  ${result.formulas && html`<${Formulas} formulas=${result.formulas} />`}
  <${Equilibria} result=${result} />
  <${Elasticities} result=${result} />
  <${Checks} result=${result} />`;
