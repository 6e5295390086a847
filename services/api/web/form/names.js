// The names that a scenario declares, as they are written: one with indices stays `S[a]`.

import { isObject } from "./codecs.js";

export const keysIn = (section) => (isObject(section) ? Object.keys(section) : []);

export function namesOf(scenario) {
  return {
    states: keysIn(scenario.equations),
    parameters: keysIn(scenario.parameters),
    controls: keysIn(scenario.controls),
    outputs: keysIn(scenario.outputs),
  };
}
