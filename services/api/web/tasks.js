// The tasks and the operators, as the server lists them.

import { get } from "./api.js";

let tasks = [];

// Fetches the lists, and returns them.
export async function loadChoices() {
  const [listed, schema] = await Promise.all([get("/v1/tasks"), get("/v1/schema")]);
  tasks = listed.tasks;
  const operators = schema.properties.operator.anyOf.flatMap((choice) => choice.enum ?? choice.const ?? []);
  return { tasks, operators };
}

// Returns the name of a scenario's task, also where the scenario has an alias or nothing.
export function taskOf(scenario) {
  const given = scenario.task ?? "simulate";
  return tasks.find((task) => task.aliases.includes(given))?.name ?? given;
}

// Returns the name of the task that a top-level key belongs to, or undefined if the key is shared.
export function ownerOf(key) {
  return tasks.find((task) => task.keys.includes(key))?.name;
}
