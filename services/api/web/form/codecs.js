// How a value of the scenario is shown as text, and read back. A codec is {show(item), read(text)}.
// Text that fits no pattern is passed on as it is, so that the server names the fault.

export const isObject = (item) => item !== null && typeof item === "object" && !Array.isArray(item);

const hasOnly = (item, ...keys) => isObject(item) && Object.keys(item).every((key) => keys.includes(key));
const isScalar = (item) => ["number", "string"].includes(typeof item);

// Returns a number or JSON if the text reads as one, and otherwise the text.
export function value(text) {
  let parsed;
  try {
    parsed = JSON.parse(text);
  } catch {
    parsed = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : text;
  }
  const isKept = typeof parsed === "number" ? Number.isFinite(parsed) : parsed !== null && typeof parsed !== "boolean";
  return isKept ? parsed : text;
}

export function show(item) {
  if (Array.isArray(item)) return `[${item.map(showInside).join(", ")}]`;
  return typeof item === "object" ? JSON.stringify(item) : `${item}`;
}

const showInside = (item) => (typeof item === "string" ? JSON.stringify(item) : show(item));

// Splits at the commas that stand outside all brackets. The pieces keep their spaces.
export function splitAtCommas(text) {
  const pieces = [""];
  let depth = 0;
  for (const character of text) {
    if ("([{".includes(character)) depth += 1;
    if (")]}".includes(character)) depth -= 1;
    if (character === "," && depth === 0) pieces.push("");
    else pieces[pieces.length - 1] += character;
  }
  return pieces;
}

const itemsOf = (text) => splitAtCommas(text).map((piece) => piece.trim()).filter(Boolean);

export const plain = { show, read: (text) => text };
export const expression = { show, read: (text) => (/^[[{]/.test(text) ? value(text) : text) };
export const anything = { show, read: value };
export const list = { show: (items) => [items].flat().map(show).join(", "), read: itemsOf };
export const values = { show: list.show, read: (text) => itemsOf(text).map(value) };

// The left side may also be written dS/dt or S'.
export const equation = {
  ...expression,
  name: (left) => left.replace(/^d(.+?)\s*\/\s*dt$/, "$1").replace(/^([^'′]+)['′]$/, "$1"),
};

export const bounds = {
  show(item) {
    const { min, max, ...rest } = isObject(item) ? item : {};
    const isSimple = isScalar(min) && isScalar(max) && hasOnly(rest, "fixed") && !rest.fixed;
    return isSimple ? `${min} to ${max}` : show(item);
  },
  read(text) {
    const match = text.match(/^([^{].*?)\s+to\s+(.+)$/);
    return match ? { min: value(match[1]), max: value(match[2]) } : value(text);
  },
};

export const constraint = {
  show(item) {
    const isSimple = hasOnly(item, "path", "integral", "final") && Object.keys(item).length === 1;
    if (!isSimple) return show(item);
    return item.path ?? (item.integral ? `integral of ${item.integral}` : `final ${item.final}`);
  },
  read(text) {
    if (text.startsWith("{")) return value(text);
    const [, kind = "path", rest] = text.match(/^(?:(integral|final)\s+(?:of\s+)?)?(.*)$/);
    return { [kind]: rest };
  },
};

export const axis = {
  show(item) {
    if (Array.isArray(item) && item.every(isScalar)) return item.join(", ");
    const isEven = hasOnly(item, "from", "to", "count", "scale") && item.count && item.scale !== "log";
    return isEven ? `${item.from} to ${item.to} in ${item.count}` : show(item);
  },
  read(text) {
    const match = text.match(/^(\S+)\s+to\s+(\S+)\s+in\s+(\d+)$/);
    if (match) return { from: value(match[1]), to: value(match[2]), count: Number(match[3]) };
    return /^[[{]/.test(text) ? value(text) : values.read(text);
  },
};
