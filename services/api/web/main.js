// Wires the page together.

import { asCurl, get, post } from "./api.js";
import { byId, html, save } from "./dom.js";
import { load, scenario, startEditor } from "./editor.js";
import { showJobs } from "./jobs.js";
import { follow, preview, run } from "./running.js";
import { showSliders } from "./sliders.js";
import { startUploads } from "./upload.js";

const FIRST = "own-equations";
const starts = new Map();
let pause;

function changed(why) {
  byId("trouble").hidden = true;
  clearTimeout(pause);
  if (why !== "slider") showSliders();
  if (why !== "job") pause = setTimeout(() => preview(why !== "slider"), why === "typing" ? 350 : 0);
}

// The form shows a built-in model written out, which the server does.
const whole = async (given) => (given.model ? post("/v1/validate", given) : given);

async function listStarts() {
  const [{ models }, { examples }] = await Promise.all([get("/v1/models"), get("/v1/examples")]);
  const described = (model) => ({ name: model.title, description: model.description, ...model.scenario });
  const options = (items) => items.map(([key, text, given]) => (starts.set(key, given), html("option", { value: key }, text)));
  const named = (chosen) => chosen.map((item) => [item.name, item.scenario.name ?? item.name, item.scenario]);
  byId("start").append(
    ...options(named(examples.filter((item) => item.name === FIRST))),
    html("optgroup", { label: "Built-in models" }, options(models.map((model) => [model.name, model.title, described(model)]))),
    html("optgroup", { label: "Examples" }, options(named(examples.filter((item) => item.name !== FIRST && !item.name.startsWith("papers/"))))),
    html("optgroup", { label: "Papers" }, options(named(examples.filter((item) => item.name.startsWith("papers/"))))),
  );
}

async function route() {
  const [view, id] = location.hash.slice(1).split("/");
  byId("jobs-view").hidden = view !== "jobs";
  byId("model-view").hidden = view === "jobs";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === (view === "jobs" ? "#jobs" : "#model") ? "page" : null;
  if (view === "jobs") await showJobs();
  if (view === "job") {
    const job = await get(`/v1/jobs/${encodeURIComponent(id)}`);
    const given = await get(job.links.scenario);
    load(await whole(given).catch(() => given), "job");
    byId("start").selectedIndex = -1;
    await follow(job);
  }
}

async function copyCurl() {
  byId("curl-text").value = asCurl(scenario());
  byId("curl-dialog").showModal();
  byId("curl-text").select();
  const copied = await navigator.clipboard?.writeText(byId("curl-text").value).then(() => true, () => false);
  byId("curl-note").textContent = copied ? "Copied to the clipboard" : "Copy this command";
}

addEventListener("unhandledrejection", ({ reason }) => {
  byId("trouble").textContent = reason.message === "Failed to fetch" ? "The server cannot be reached." : reason.message;
  byId("trouble").hidden = false;
});
addEventListener("hashchange", route);
startEditor(changed);
startUploads();
byId("editor").addEventListener("submit", (event) => (event.preventDefault(), clearTimeout(pause), run()));
byId("editor").addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && byId("editor").requestSubmit());
byId("start").addEventListener("change", async () => load(await whole(starts.get(byId("start").value))));
byId("save").addEventListener("click", () => save(new Blob([JSON.stringify(scenario(), null, 2)]), "scenario.json"));
byId("curl").addEventListener("click", copyCurl);
listStarts().then(() => {
  load(starts.get(FIRST), location.hash.startsWith("#job/") ? "job" : "load");
  return route();
});
