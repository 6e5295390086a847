// Whether a fit explains its data. A search can converge on a curve that explains nothing.

const LEAST_EXPLAINED = 0.5; // Of the data's variance. Below this, a flat line does about as well.
const NEAR_BOUND = 1e-3; // Relative to the bound itself.

// The share of a column's variance about its mean that the fit accounts for, or null if it has none.
export function explainedShare(result, column, scale = (value) => value) {
  const pairs = result.observed[column].map((value, row) => [value, result.fitted[column][row]]);
  const known = pairs.filter(([value, fitted]) => value !== null && fitted !== null).map((pair) => pair.map(scale));
  const total = (term) => known.reduce((sum, pair) => sum + term(...pair), 0);
  const mean = total((value) => value) / known.length;
  const variance = total((value) => (value - mean) ** 2);
  return variance > 0 ? 1 - total((value, fitted) => (value - fitted) ** 2) / variance : null;
}

// An order of 1 is an answer, "no memory", and not a bound that got in the way.
export const isOrderOfOne = (path, value) => /^orders?(\.|$)/.test(path) && Math.abs(value - 1) <= NEAR_BOUND;

export function isOnBound(result, path) {
  const { value } = result.estimates[path];
  const asked = result.provenance?.scenario?.fit?.estimate ?? {};
  const { min, max } = asked[path] ?? asked[path.replace(/\.values\.\d+$/, "")] ?? {};
  const isAt = (bound) => Math.abs(value - bound) <= NEAR_BOUND * (Math.abs(bound) || NEAR_BOUND * (max - min));
  return [min, max].some(isAt) && !isOrderOfOne(path, value);
}

// Gives {unexplained, onBounds}: the columns that the fit misses, and the estimates that their bounds hold back.
export function doubtsOf(result) {
  // Large counts scatter more, and square roots even that out. A flat line fails on both scales.
  const root = (value) => Math.sqrt(Math.max(value, 0));
  const share = (column) => Math.max(explainedShare(result, column) ?? 1, explainedShare(result, column, root) ?? 0);
  const isMissed = (column) => share(column) < LEAST_EXPLAINED;
  return {
    unexplained: Object.keys(result.observed ?? {}).filter(isMissed),
    onBounds: Object.keys(result.estimates ?? {}).filter((path) => isOnBound(result, path)),
  };
}

export const isDoubtful = (result) => Object.values(doubtsOf(result)).some((names) => names.length > 0);
