// The questions that turn a column of a file into a fit.

import { startFrom } from "../state/draft.js";
import { html, useEffect, useState } from "../ui.js";
import { PLAN_LENGTH } from "./ahead.js";
import { Pick, Tick, rounded } from "./parts.js";
import { namesIn, rolesOf } from "./roles.js";
import { INFECTIONS, hasModel, obstacleIn, populationOf, setUp, withModel } from "./setup.js";

const KINDS = [
  ["level", "People now in a state, as in bed"],
  ["new", "New cases in each row"],
  ["total", "A running total"],
];
const MOST_FALLS = 0.05; // The share of rows in which a running total may be corrected downwards.
const MOST_BEND = 0.08; // Second differences, relative to the values. New cases jump about more than a level does.

function kindOf(observed) {
  if (observed?.level !== undefined) return "level";
  if (observed?.increase !== undefined) return observed.cumulative ? "total" : "new";
  return undefined;
}

function isSmooth(values) {
  const bends = values.slice(2).map((value, row) => Math.abs(value - 2 * values[row + 1] + values[row]));
  const total = (terms) => terms.reduce((sum, term) => sum + term, 0);
  return total(bends) < MOST_BEND * total(values);
}

function likelyKind(column, values) {
  if (/bed|active|hospital|icu|current|prevalen/i.test(column)) return "level";
  const falls = values.filter((value, row) => value < values[row - 1]).length;
  if (/cum/i.test(column) || falls <= MOST_FALLS * values.length) return "total";
  return isSmooth(values) && !/new|case|daily|inciden/i.test(column) ? "level" : "new";
}

// What stops the set-up, in words, or null.
function lackOf({ population, kind }, series, data) {
  if (series.values.length < 2) return "Too few rows are left. Change the filters above.";
  if (series.repeats && !data.sum) return "Several rows share a time. Keep one region above, or add them up.";
  if (!(population > 0 && Number.isFinite(population))) return "Give the population as a number, such as 25000.";
  const largest = series.values.reduce((most, value) => Math.max(most, value));
  return largest > population ? `The column reaches ${rounded(largest)}, which is more than the population.` : null;
}

export function Guide({ scenario, column, series, onSetUp }) {
  const [given, setGiven] = useState({});
  const [lack, setLack] = useState(null);
  const [chosenKind, setChosenKind] = useState(); // It outlasts a set-up, so that no guess replaces it.
  useEffect(() => setLack(null), [column]);
  const model = withModel(scenario);
  const obstacle = obstacleIn(model);
  if (obstacle) return html`<p class="warning">${obstacle} Fill in “What is compared” and the unknowns below.</p>`;

  const answer = (key) => (value) => {
    setGiven({ ...given, [key]: value });
    if (key === "kind") setChosenKind(value);
    setLack(null);
  };
  const { observe, estimate, data } = scenario.fit;
  const observed = observe?.[column];
  const kind = given.kind ?? kindOf(observed) ?? chosenKind ?? likelyKind(column, series.values);
  const names = Object.keys(model.equations);
  const states = kind === "level" ? names : [INFECTIONS, ...names];
  const roles = rolesOf(model);
  const named = namesIn(observed?.level ?? observed?.increase ?? "").find((name) => names.includes(name));
  const usual = kind === "level" ? roles.infected : INFECTIONS;
  const present = !given.kind && named !== roles.susceptible && named;
  const state = [given.state, present, usual].find((name) => states.includes(name));
  const typed = given.population ?? `${populationOf(model) ?? ""}`;
  const population = Number(typed.replace(/[\s,_](?=\d{3})/g, ""));
  const withOrder = given.withOrder ?? (!observed || estimate?.order !== undefined);
  const withShare = given.withShare ?? estimate?.reported !== undefined;
  const answers = { column, kind, state, population, withOrder, withShare };
  const isPending = Object.keys(given).length > 0;

  function apply() {
    const lacking = lackOf(answers, series, data);
    setLack(lacking);
    if (lacking) return;
    startFrom(setUp(scenario, answers, series, scenario.then ? PLAN_LENGTH : 0));
    setGiven({});
    onSetUp();
  }

  function applyOnEnter(event) {
    if (event.key !== "Enter") return;
    event.preventDefault();
    apply();
  }

  const nameOf = (name) => [name, kind === "level" || name === INFECTIONS ? name : `the growth of ${name}`];
  return html`
    <${Pick} label="What does it count?" value=${kind} options=${KINDS} onPick=${answer("kind")} />
    <div class="pair">
      <${Pick} label=${kind === "level" ? "In which state?" : "Of what?"} value=${state} options=${states.map(nameOf)}
        onPick=${answer("state")} />
      <label>In what population?
        <input type="text" inputmode="numeric" value=${typed} placeholder="people at risk"
          onInput=${(event) => answer("population")(event.target.value)} onKeyDown=${applyOnEnter} />
      </label>
    </div>
    <${Tick} label="Estimate the order, to see if memory is needed"
      checked=${withOrder} onTick=${answer("withOrder")} />
    <${Tick} label="Only a share is reported: estimate it" checked=${withShare} onTick=${answer("withShare")} />
    <div class="actions">
      <button type="button" class=${observed && !isPending ? "" : "primary"} onClick=${apply}>Set up the fit</button>
    </div>
    <div id="guide" role="status">
      ${lack && html`<p class="bad">${lack}</p>`}
      ${observed && isPending && html`<p class="warning">These answers count only once you set up the fit again.</p>`}
      ${observed && !isPending && html`
        <p>
          Run compares ${column} with ${observed.level === undefined && "the increase of "}
          <code>${observed.level ?? observed.increase}</code>, and estimates ${Object.keys(estimate ?? {}).join(", ")}.
        </p>
      `}
      ${!observed && html`
        <p class="quiet">
          This ${hasModel(scenario) ? "" : "writes an SIR model, and "}sets what is compared, the initial values, the
          horizon and the unknowns. You can change each afterwards.
        </p>
      `}
    </div>
  `;
}
