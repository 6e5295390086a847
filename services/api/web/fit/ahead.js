// What follows a fit: a forecast, its backtest, and a policy from the last row on.

import { values } from "../form/codecs.js";
import { Section, Text } from "../form/controls.js";
import { edit, write } from "../state/draft.js";
import { defaultCost, effortOf, harmOf, reduceBy } from "../tasks/defaults.js";
import { PolicyForm } from "../tasks/policy.js";
import { html } from "../ui.js";
import { Tick } from "./parts.js";
import { lastTime } from "./rows.js";
import { contactRateOf, horizonFor, obstacleIn, ownPopulation, sizeOf } from "./setup.js";

const WEEK = 7;
export const PLAN_LENGTH = 4 * WEEK;
const FORECAST = ["fit", "forecast"];
const LONG_SERIES = 28; // From this length on, a forecast looks weeks ahead, not days.
const FIRST_ORIGIN = 0.6; // A backtest's first fit gets this share of the data,
const ORIGINS = 4; // and about this many follow.

function reach(scenario, series, beyond) {
  const needed = horizonFor(scenario, series, beyond);
  if (!(scenario.horizon >= needed)) scenario.horizon = needed;
}

// A first policy: the model's controls, or else a cut in contacts, decided weekly from the last row on.
function addPolicy(scenario) {
  const isPlain = !obstacleIn(scenario);
  const rate = isPlain && contactRateOf(scenario);
  if (rate && !scenario.controls) reduceBy(scenario, rate);
  const people = isPlain && sizeOf(scenario) !== 1 && (ownPopulation(scenario) ?? sizeOf(scenario));
  const running = people ? `10*${harmOf(scenario)}/${people} + ${effortOf(scenario) || 0}` : defaultCost(scenario);
  const weekly = (name) => [name, { ...scenario.controls[name], from: "today", every: WEEK }];
  scenario.then = { task: "control", cost: { running, ...scenario.cost, from: "today" }, uncertainty: { from: "fit" } };
  if (scenario.controls) scenario.then.controls = Object.fromEntries(Object.keys(scenario.controls).map(weekly));
}

function Backtest({ backtest, last }) {
  const from = Math.round(FIRST_ORIGIN * last);
  const first = { from, every: Math.max(1, Math.round((last - from) / ORIGINS)) };
  return html`
    <${Tick} label="Backtest it: forecast from earlier dates, and score that" checked=${Boolean(backtest)}
      onTick=${(on) => write([...FORECAST, "backtest"], on ? first : undefined)} />
    ${backtest && html`
      <div class="pair">
        <${Text} keys=${[...FORECAST, "backtest", "from"]} label="First from" hint="A date or a time." />
        <${Text} keys=${[...FORECAST, "backtest", "every"]} label="Then every" />
        <${Text} keys=${[...FORECAST, "backtest", "window"]} label="Each reads back" placeholder="all rows" />
      </div>
    `}
  `;
}

export function Ahead({ scenario, series }) {
  const { forecast } = scenario.fit ?? {};
  const last = lastTime(series, scenario);
  const needed = horizonFor(scenario, series);
  const isShort = scenario.fit?.observe && scenario.horizon < needed && !forecast?.backtest?.window;
  const setForecast = (on) => {
    if (!on) return write(FORECAST, undefined);
    edit((draft) => {
      draft.fit = { ...draft.fit, forecast: { ahead: last !== null && last < LONG_SERIES ? [1, 2, 3] : [7, 14, 28] } };
      reach(draft, series, 0);
    });
  };
  const setPolicy = (on) => {
    if (!on) return write(["then"], undefined);
    edit((draft) => {
      addPolicy(draft);
      reach(draft, series, PLAN_LENGTH);
    });
  };
  return html`
    <${Tick} label="Forecast past the last row" checked=${Boolean(forecast)} onTick=${setForecast} />
    ${forecast && html`
      <${Text} keys=${[...FORECAST, "ahead"]} label="Times ahead" codec=${values} />
      <${Backtest} backtest=${forecast.backtest} last=${last ?? LONG_SERIES} />
    `}
    ${isShort && html`
      <p class="warning">
        The horizon, ${scenario.horizon}, ends before the ${forecast ? "forecast" : "data"}.${" "}
        <button type="button" onClick=${() => write(["horizon"], needed)}>Extend it to ${needed}</button>
      </p>
    `}
    <${Text} keys=${["fit", "holdout"]} label="Last rows to keep out, as a test" placeholder="0" />
    <${Tick} label="Then plan a policy from this fit" checked=${Boolean(scenario.then)} onTick=${setPolicy} />
    ${scenario.then && html`
      <${Section} title="The policy" open>
        <p class="quiet">“today” is the last row. The plan runs until the horizon, ${scenario.horizon}.</p>
        <${Tick} label="Allow for the doubt in the estimates" checked=${scenario.then.uncertainty?.from === "fit"}
          onTick=${(on) => write(["then", "uncertainty"], on ? { from: "fit" } : undefined)} />
        <${PolicyForm} at=${["then"]} />
      <//>
    `}
  `;
}
