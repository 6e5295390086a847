// Gives a newly chosen task what it needs to run.

import { post } from "../api.js";
import { namesOf } from "../form/names.js";
import { edit, read, submitted, write } from "../state/draft.js";
import { getState } from "../state/store.js";
import { defaultCost, defaultSensitivity } from "./defaults.js";

// Returns why the server cannot read a model's infections off its equations, or null.
export async function doubtOfAuto(scenario) {
  try {
    await post("/v1/validate", { ...submitted({ ...scenario, task: "simulate" }), infections: "auto" });
    return null;
  } catch (error) {
    return error.faults?.find((fault) => fault.pointer === "/infections")?.detail ?? null;
  }
}

// Asks for R0, and takes that back where the infections cannot be found, so that the rest still runs.
export async function findInfections() {
  if (read(["infections"])) return;
  write(["infections"], "auto");
  const { scenario } = getState();
  const doubt = await doubtOfAuto(scenario);
  const isSameModel = JSON.stringify(read(["equations"])) === JSON.stringify(scenario.equations);
  if (doubt && isSameModel && read(["infections"]) === "auto") write(["infections"], undefined);
}

// Returns the summary of the uncontrolled run on screen, if that is of the draft's model.
export function summaryShown() {
  const { shown, scenario } = getState();
  const isSame = (key) => JSON.stringify(shown?.scenario?.[key]) === JSON.stringify(scenario[key]);
  if (!["model", "equations", "parameters", "initial"].every(isSame)) return undefined;
  return (shown?.result?.baseline ?? shown?.result)?.summary;
}

export function chooseTask(task) {
  write(["task"], task);
  const { scenario } = getState();
  if (task === "analyse") findInfections();
  if (task === "sensitivity" && !scenario.sensitivity) {
    write(["sensitivity"], defaultSensitivity(scenario, summaryShown()));
  }
  if (task === "control" && !scenario.cost && (namesOf(scenario).controls.length || scenario.decisions)) {
    edit((draft) => {
      draft.cost = { running: defaultCost(scenario) };
    });
  }
}
