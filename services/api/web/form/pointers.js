// JSON pointers, by which the server says where a fault lies.

export const pointerTo = (keys) =>
  keys.map((key) => `/${`${key}`.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");

export const keysOf = (pointer = "") =>
  pointer.split("/").slice(1).map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));

export const isWithin = (pointer, outer) => `${pointer ?? ""}/`.startsWith(`${outer}/`);

export const idOf = (keys) => `field-${keys.join("-")}`;
