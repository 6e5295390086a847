// The tasks, operators, models and examples, as the server lists them.

import { get } from "../api.js";
import { setState } from "./store.js";

export async function loadCatalogue() {
  const paths = ["/v1/tasks", "/v1/schema", "/v1/models", "/v1/examples"];
  const [{ tasks }, schema, { models }, { examples }] = await Promise.all(paths.map((path) => get(path)));
  const operators = schema.properties.operator.anyOf.flatMap((choice) => choice.enum ?? choice.const ?? []);
  setState({ catalogue: { tasks, operators, models, examples } });
}
