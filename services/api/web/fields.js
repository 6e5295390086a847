// The form's fields. Each shows one key of the scenario as text, and reads it back.
// Text that fits no pattern is passed on as it is, so that the server names the fault.

export function value(text) {
  try {
    const parsed = JSON.parse(text);
    return parsed === null || typeof parsed === "boolean" ? text : parsed;
  } catch {
    return text !== "" && Number.isFinite(Number(text)) ? Number(text) : text;
  }
}

const show = (item) => (typeof item === "object" ? JSON.stringify(item) : `${item}`);
const hasOnly = (item, ...keys) =>
  item !== null && typeof item === "object" && Object.keys(item).every((key) => keys.includes(key));

const expression = { show, read: (text) => text };
const anything = { show, read: value };
const list = { show: (items) => items.join(", "), read: (text) => text.split(/\s*,\s*/) };

const bounds = {
  show(item) {
    const { min, max, ...rest } = item ?? {};
    const simple = [min, max].every((end) => ["number", "string"].includes(typeof end));
    return simple && hasOnly(rest, "fixed") && !rest.fixed ? `${min} to ${max}` : show(item);
  },
  read(text) {
    const match = text.match(/^([^{].*?)\s+to\s+(.+)$/);
    return match ? { min: value(match[1]), max: value(match[2]) } : value(text);
  },
};

const constraint = {
  show(item) {
    if (item?.path) return item.path;
    if (item?.integral) return `integral of ${item.integral}`;
    if (item?.final) return `final ${item.final}`;
    return show(item);
  },
  read(text) {
    const [, kind = "path", rest] = text.match(/^(?:(integral|final)\s+(?:of\s+)?)?(.*)$/);
    return { [kind]: rest };
  },
};

const observation = {
  show(item) {
    if (!hasOnly(item, "level", "increase", "cumulative")) return show(item);
    return item.level ?? `${item.cumulative ? "total" : "increase"} of ${item.increase}`;
  },
  read(text) {
    const match = text.match(/^(increase|total)\s+of\s+(.+)$/);
    if (match) return { increase: match[2], cumulative: match[1] === "total" };
    return text.startsWith("{") ? value(text) : { level: text };
  },
};

const axis = {
  show(item) {
    if (Array.isArray(item) && item.every((part) => typeof part === "number")) return item.join(", ");
    return item?.count && item.scale !== "log" ? `${item.from} to ${item.to} in ${item.count}` : show(item);
  },
  read(text) {
    const match = text.match(/^(\S+)\s+to\s+(\S+)\s+in\s+(\d+)$/);
    if (match) return { from: value(match[1]), to: value(match[2]), count: Number(match[3]) };
    return /^[[{]/.test(text) ? value(text) : text.split(/\s*,\s*/).map(value);
  },
};

// `lines` fields hold one "name = …" per line. The operator's choices come from the server.
export const FIELDS = [
  { group: "model", keys: ["equations"], label: "Equations", hint: "state = its rate of change", lines: expression },
  { group: "model", keys: ["parameters"], label: "Parameters", lines: anything, half: true },
  { group: "model", keys: ["initial"], label: "Initial values", lines: anything, half: true },
  { group: "model", keys: ["order"], label: "Order", hint: "1: no memory", single: anything, half: true },
  { group: "model", keys: ["horizon"], label: "Horizon", hint: "the end time", single: anything, half: true },
  { group: "control", keys: ["controls"], label: "Controls", hint: "u = 0 to 1", lines: bounds },
  { group: "control", keys: ["decisions"], label: "Decisions", hint: "a parameter to choose: start = 0 to 60", lines: bounds },
  { group: "control", keys: ["cost", "running"], label: "Running cost", hint: "its integral is minimised", single: expression },
  { group: "control", keys: ["constraints"], label: "Constraints", hint: "cap = I <= 0.1, b = integral of u <= 30", lines: constraint },
  { group: "fit", keys: ["fit", "observe"], label: "Observe", hint: "column = I, increase of C, or total of C", lines: observation },
  { group: "fit", keys: ["fit", "estimate"], label: "Estimate", hint: "beta = 0.1 to 2", lines: bounds },
  { group: "fit", keys: ["fit", "data", "where"], label: "Keep rows where", hint: "column = value", lines: expression },
  { group: "fit", keys: ["fit", "data", "from"], label: "From", hint: "2020-03-14", single: anything, half: true },
  { group: "fit", keys: ["fit", "data", "to"], label: "To", single: anything, half: true },
  { group: "fit", keys: ["fit", "loss"], label: "Loss", choices: ["least-squares", "log", "poisson", "negative-binomial"], half: true },
  { group: "fit", keys: ["fit", "holdout"], label: "Rows held out", single: anything, half: true },
  { group: "sensitivity", keys: ["sensitivity", "vary"], label: "Vary", hint: "beta = 0.1 to 2", lines: bounds },
  { group: "sensitivity", keys: ["sensitivity", "of"], label: "Explain", hint: "r0, summary.I.peak", single: list },
  { group: "sensitivity", keys: ["sensitivity", "method"], label: "Method", choices: ["prcc", "sobol"], half: true },
  { group: "sensitivity", keys: ["sensitivity", "samples"], label: "Samples", single: anything, half: true },
  { group: "more", keys: ["name"], label: "Name", single: expression },
  { group: "more", keys: ["definitions"], label: "Definitions", hint: "N = S + I + R", lines: expression },
  { group: "more", keys: ["outputs"], label: "Outputs", hint: "more curves to report", lines: expression },
  { group: "more", keys: ["infections"], label: "New infections", hint: "for R0: auto, or I = beta*S*I", lines: expression, word: "auto" },
  { group: "more", keys: ["cost", "terminal"], label: "Terminal cost", single: expression },
  { group: "more", keys: ["sweep"], label: "Sweep", hint: "order = 0.7, 0.9, or beta = 0.1 to 1 in 20", lines: axis },
  { group: "more", keys: ["operator"], label: "Operator", choices: [] },
];

export const fieldOf = (key) => FIELDS.find((field) => field.keys[0] === key);

export function parseLine(field, line) {
  const [, left, right = ""] = line.match(/^\s*([^=]*?)\s*(?:=\s*(.*?))?\s*$/) ?? [line, line];
  if (field.keys[0] !== "equations") return [left, right];
  return [left.replace(/^d(.+)\/dt$/, "$1").replace(/^([^'′]+)['′]$/, "$1"), right];
}

export function toText(field, item) {
  if (item === undefined || item === null) return field.choices?.[0] ?? "";
  if (item === field.word) return item;
  if (field.lines) return Object.entries(item).map(([name, part]) => `${name} = ${field.lines.show(part)}`).join("\n");
  return field.single === list && !Array.isArray(item) ? show(item) : (field.single ?? expression).show(item);
}

// Returns the key's value, and any names that stand twice.
export function fromText(field, text) {
  if (!text.trim()) return [undefined, []];
  if (text.trim() === field.word) return [field.word, []];
  if (!field.lines) return [(field.single ?? expression).read(text.trim()), []];
  const pairs = text.split("\n").filter((line) => line.trim()).map((line) => parseLine(field, line));
  const names = pairs.map(([name]) => name);
  const twice = names.filter((name, place) => names.indexOf(name) !== place);
  return [Object.fromEntries(pairs.map(([name, right]) => [name, field.lines.read(right)])), twice];
}
