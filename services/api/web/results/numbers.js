// Numbers as short text.

// Sizes outside this range are written with an exponent.
const WRITTEN_OUT = { low: 1e-4, high: 1e6 };

export function short(value, digits = 4) {
  if (value === null || value === undefined) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const needsExponent = size > 0 && (size >= WRITTEN_OUT.high || size < WRITTEN_OUT.low);
  return needsExponent ? rounded.toExponential().replace("+", "") : `${rounded}`;
}
