// What a model's names stand for, as far as its text tells: who is susceptible, who is infected, and by which terms.

const NAME = /[\p{L}_][\p{L}\p{N}_']*/gu;
const TERM = /(?:\d[eE][+-]|[*/^]\s*-|[^+-])+/y;

export const namesIn = (text) => `${text}`.match(NAME) ?? [];

// The terms of a sum, as {text, isLoss}. A bracket stays whole.
export function termsOf(expression) {
  const text = `${expression}`.replaceAll("−", "-");
  let depth = 0;
  const masked = text.replace(/[^]/g, (letter) => {
    depth += (letter === "(") - (letter === ")");
    return depth > 0 ? "_" : letter;
  });
  const terms = [];
  for (let at = 0; at < text.length; ) {
    TERM.lastIndex = at;
    const length = TERM.exec(masked)?.[0].length ?? 0;
    const term = text.slice(at, at + length).trim();
    if (term) terms.push({ text: term, isLoss: text[at - 1] === "-" });
    at += length + 1;
  }
  return terms;
}

// The value of sums, products and quotients of numbers and parameters. Anything else is NaN.
export function valueOf(expression, parameters, seen = []) {
  if (typeof expression !== "string") return typeof expression === "number" ? expression : NaN;
  const factor = (text) => {
    if (seen.includes(text)) return NaN;
    if (!Object.hasOwn(parameters, text)) return Number(text || NaN);
    return valueOf(parameters[text], parameters, [...seen, text]);
  };
  const product = (text) =>
    text.split(/(?=[*/])/).reduce((value, part) => {
      const next = factor(part.replace(/^[*/]/, "").trim());
      return part.startsWith("/") ? value / next : value * next;
    }, 1);
  return termsOf(expression).reduce((sum, term) => sum + (term.isLoss ? -1 : 1) * product(term.text), 0);
}

// The names that an expression uses, also through definitions.
export function namesBehind(expression, scenario) {
  const names = new Set(namesIn(expression));
  for (const name of names) namesIn(scenario.definitions?.[name] ?? "").forEach((inner) => names.add(inner));
  return [...names];
}

// Gives {susceptible, infected, infections}. The last are the terms by which the infected deplete the susceptible.
export function rolesOf(scenario) {
  const states = Object.keys(scenario.equations);
  const susceptible = states.find((name) => /^s/i.test(name)) ?? states[0];
  const others = states.filter((name) => name !== susceptible);
  const infected = others.find((name) => /^i/i.test(name)) ?? others[0];
  const isInfection = (term) => term.isLoss && namesBehind(term.text, scenario).includes(infected);
  const terms = termsOf(scenario.equations[susceptible]);
  const infections = terms.filter(isInfection).map((term) => term.text);
  return { susceptible, infected, infections, onlyInfectionsLeave: infections.length === terms.length };
}
