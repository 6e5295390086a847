// A fit's result: whether memory is needed, the data against the fit, the estimates, the forecast and its scores.

import { Chart } from "../results/chart.js";
import { html } from "../ui.js";
import { doubtsOf, explainedShare, isOnBound } from "./doubts.js";
import { Table, rounded } from "./parts.js";
import { withKnotsDated } from "./wording.js";

const percent = (share) => (typeof share === "number" ? `${Math.floor(100 * share)}%` : "–");

function Verdict({ result }) {
  const { unexplained, onBounds } = doubtsOf(result);
  const held = withKnotsDated(onBounds.join(", "), result);
  if (unexplained.length > 0) {
    return html`
      <p class="bad">
        <strong>This fit does not explain ${unexplained.join(", ")}.</strong> It misses most of the rise and fall, so
        trust neither its estimates nor what it says of memory. Check what the column counts, the population and the
        bounds${onBounds.length > 0 && `, above all of ${held}`}. For several waves, keep one, or let
        the contact rate change over time.
      </p>
    `;
  }
  const { memory } = result;
  const answers = { true: "Memory is needed.", false: "Memory is not needed.", null: "Is memory needed? Not settled." };
  return html`
    ${onBounds.length > 0 && html`
      <p class="warning">
        <strong>The bounds hold back ${held}.</strong> The best fit may lie beyond them. Widen them and
        run again before you trust what follows.
      </p>
    `}
    ${memory
      ? html`<p class="fit-memory"><strong>${answers[memory.needed]}</strong> ${memory.detail}</p>`
      : html`<p class="quiet">The order was not estimated, so this fit does not say whether memory is needed.</p>`}
  `;
}

function Curves({ result }) {
  const { time, dates, observed, fitted, predictions } = result;
  const against = (name, title, end) => {
    const cut = (values) => values?.slice(0, end);
    const band = predictions?.[name] && { low: cut(predictions[name].low), high: cut(predictions[name].high) };
    const series = [
      { label: "fit", values: cut(fitted[name]), band },
      { label: "data", values: cut(observed[name]), points: true },
    ];
    return html`<${Chart} key=${title} title=${title} x=${cut(time)} dates=${cut(dates)} series=${series} />`;
  };
  // What lies ahead has a chart of its own, since its growth can flatten the data.
  const column = (name) => {
    const end = observed[name].findLastIndex((value) => value !== null) + 1;
    const goesOn = result.forecast && end < time.length;
    return [against(name, `${name}: data and fit`, end), goesOn && against(name, `${name}: forecast`, time.length)];
  };
  const rate = ([name, band]) => html`
    <${Chart} key=${name} title=${`${name} over time`} x=${time} dates=${dates}
      series=${[{ label: name, values: band.median, band }]} />
  `;
  const names = Object.keys(observed);
  const share = (name) => `${percent(Math.max(0, explainedShare(result, name)))} of the variance of ${name}`;
  const shares = names.map(share);
  return html`
    ${names.map(column)}
    <p class="quiet">The band should hold 95% of new observations. The fit accounts for ${shares.join(", and ")}.</p>
    ${Object.entries(result.varying ?? {}).map(rate)}
  `;
}

function Estimates({ result }) {
  const { estimates, goodness, integer_order: plain } = result;
  const row = ([path, { value, low, high }]) => [
    withKnotsDated(path, result),
    `${rounded(value)}${isOnBound(result, path) ? " (on a bound)" : ""}`,
    `${rounded(low)} to ${rounded(high)}`,
    ...(plain ? [path === "order" ? "1" : rounded(plain.estimates[path]?.value)] : []),
  ];
  const headings = ["unknown", "estimate", "95% interval", ...(plain ? ["without memory"] : [])];
  const heldOut = goodness?.holdout_rmse ? `, and ${rounded(goodness.holdout_rmse)} in the rows kept out` : "";
  return html`
    <h3>Estimates</h3>
    <${Table} label="Estimates" headings=${headings} rows=${Object.entries(estimates).map(row)} />
    ${goodness && html`<p class="quiet">The root mean square error is ${rounded(goodness.rmse)}${heldOut}.</p>`}
  `;
}

function Forecast({ forecast }) {
  const { origin } = forecast.at(-1);
  const latest = forecast.filter((row) => row.origin === origin);
  const row = ({ target, horizon, target_end: end, value }) => {
    const own = latest.filter((other) => other.target === target && other.horizon === horizon);
    const at = (quantile) => rounded(own.find((other) => other.output_type_id === quantile)?.value);
    return [target, `${end}`, rounded(value), `${at(0.25)} to ${at(0.75)}`, `${at(0.025)} to ${at(0.975)}`];
  };
  return html`
    <h3>Forecast from ${origin}</h3>
    <${Table} label="Forecast" headings=${["column", "for", "median", "50% interval", "95% interval"]}
      rows=${latest.filter((entry) => entry.output_type_id === 0.5).map(row)} />
  `;
}

function Scores({ scores }) {
  const row = (column) => (score) => [
    column,
    ...[score.horizon, score.forecasts, score.relative_wis, score.mae].map(rounded),
    ...[score.coverage_50, score.coverage_95].map(percent),
  ];
  const headings = ["column", "ahead", "forecasts", "relative score", "mean error", "within 50%", "within 95%"];
  return html`
    <h3>Backtest</h3>
    <${Table} label="Scores" headings=${headings}
      rows=${Object.entries(scores).flatMap(([column, list]) => list.map(row(column)))} />
    <p class="quiet">A relative score below 1 beats the forecast “the same as the last row”.</p>
  `;
}

export function FitResult({ result }) {
  if (!result?.estimates) return null;
  return html`
    <section id="fit-result">
      <div id="fit-verdict"><${Verdict} result=${result} /></div>
      ${result.observed && html`<${Curves} result=${result} />`}
      <${Estimates} result=${result} />
      ${result.forecast?.length > 0 && html`<${Forecast} forecast=${result.forecast} />`}
      ${result.scores && html`<${Scores} scores=${result.scores} />`}
    </section>
  `;
}
