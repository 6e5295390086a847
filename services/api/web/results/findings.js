// What a result says, in sentences.

import { short } from "./numbers.js";

const COST_DIGITS = 5;
const MOST_NAMED = 4; // Constraints or decisions. With groups there may be hundreds, which the tables list.

function listed(items) {
  const rest = items.length > MOST_NAMED ? [`${items.length - MOST_NAMED} more`] : [];
  return new Intl.ListFormat("en-GB").format([...items.slice(0, MOST_NAMED), ...rest]);
}

const namesWhere = (constraints, holds) =>
  Object.keys(constraints ?? {}).filter((name) => constraints[name].holds === holds);

// Under uncertainty a constraint is judged over the draws, while the chart has the scenario's own values.
function breachOf(name, { probability }) {
  if (typeof probability !== "number") return name;
  return `${name} in ${short(100 * (1 - probability), 3)}% of the draws`;
}

function costOf({ cost, baseline, estimates }) {
  if (!cost || estimates) return []; // Above a fit, the policy's cost would be taken for the fit's.
  const own = short(cost.total, COST_DIGITS);
  if (!baseline?.cost) return [`The cost is ${own}.`];
  const before = short(baseline.cost.total, COST_DIGITS);
  const broken = namesWhere(baseline.constraints, false).map((name) => breachOf(name, baseline.constraints[name]));
  if (broken.length) return [`The cost is ${own}. The baseline costs ${before}, but breaks ${listed(broken)}.`];
  if (own !== before && cost.total < baseline.cost.total) return [`The cost falls from ${before} to ${own}.`];
  return [`The cost is ${own}, against ${before} in the baseline.`];
}

function constraintsOf({ constraints }) {
  function sentence(holds, ofOne, ofMany) {
    const names = namesWhere(constraints, holds);
    if (names.length === 0) return [];
    if (names.length === 1) return [`The constraint ${names[0]} ${ofOne}.`];
    return [`The constraints ${listed(names)} ${ofMany}.`];
  }
  return [...sentence(true, "holds", "hold"), ...sentence(false, "is broken", "are broken")];
}

function decisionsOf({ decisions }) {
  const first = Object.entries(decisions ?? {}).slice(0, MOST_NAMED);
  return first.map(([path, value]) => `The best ${path} is ${short(value)}.`);
}

export const findingsOf = (result) => [...costOf(result), ...decisionsOf(result), ...constraintsOf(result)].join(" ");

export const breaksConstraint = (result) => namesWhere(result.constraints, false).length > 0;

// Returns the caveat on a run with fixed steps, whose `converged` promises no tolerance.
export function stepsCaveat(result) {
  const steps = result.provenance?.scenario?.solver?.steps;
  if (!steps) return null;
  return `With steps fixed at ${steps}, the error is only estimated, and is not held to a tolerance.`;
}
