// The names that a scenario declares, as they are written: one with indices stays `S[a]`.

import { isObject } from "./codecs.js";

export const DECLARING = ["equations", "parameters", "definitions", "outputs", "controls"];

export const keysIn = (section) => (isObject(section) ? Object.keys(section) : []);

export function namesOf(scenario) {
  return {
    states: keysIn(scenario.equations),
    parameters: keysIn(scenario.parameters),
    controls: keysIn(scenario.controls),
    outputs: keysIn(scenario.outputs),
  };
}

export const baseName = (name) => name.split("[")[0];

// Every name that an expression may use, without its indices.
export const declaredIn = (scenario) => DECLARING.flatMap((key) => keysIn(scenario[key])).map(baseName);

// Returns `wanted`, numbered if the map `taken` has it already.
export function freeName(wanted, taken) {
  let name = wanted;
  for (let count = 2; Object.hasOwn(taken, name); count += 1) name = `${wanted}${count}`;
  return name;
}
