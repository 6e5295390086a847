// Wires the page together.

import { asCurl, get, post } from "./api.js";
import { byId, html, save } from "./dom.js";
import { load, scenario, startEditor } from "./editor.js";
import { showJobs } from "./jobs.js";
import { follow, preview, run } from "./running.js";
import { showSliders } from "./sliders.js";
import { loadChoices } from "./tasks.js";
import { startUploads } from "./upload.js";

const FIRST = "own-equations";
const TYPING_PAUSE_MS = 350;
const starts = new Map();
let pause;

function changed(why) {
  byId("trouble").hidden = true;
  clearTimeout(pause);
  if (why !== "slider") showSliders();
  if (why !== "job") pause = setTimeout(() => preview(why !== "slider"), why === "typing" ? TYPING_PAUSE_MS : 0);
}

// The form shows a built-in model written out, which the server does.
const whole = async (given) => (given.model ? post("/v1/validate", given) : given);

// Remembers a scenario to start from, and returns its option.
function startOption(key, text, given) {
  starts.set(key, given);
  return html("option", { value: key }, text);
}

const exampleOption = (example) => startOption(example.name, example.scenario.name ?? example.name, example.scenario);
// An owner's model may have the name of an example.
const modelKey = (model) => (model.builtin ? model.name : `own:${model.name}`);
const modelOption = (model) => startOption(modelKey(model), model.title, { name: model.title, description: model.description, ...model.scenario });

async function listStarts() {
  const [{ models }, { examples }] = await Promise.all([get("/v1/models"), get("/v1/examples")]);
  const ownModels = models.filter((model) => !model.builtin);
  const first = examples.filter((example) => example.name === FIRST);
  const papers = examples.filter((example) => example.name.startsWith("papers/"));
  const others = examples.filter((example) => !first.includes(example) && !papers.includes(example));
  byId("start").append(
    ...first.map(exampleOption),
    html("optgroup", { label: "Built-in models" }, models.filter((model) => model.builtin).map(modelOption)),
    ...(ownModels.length ? [html("optgroup", { label: "Your models" }, ownModels.map(modelOption))] : []),
    html("optgroup", { label: "Examples" }, others.map(exampleOption)),
    html("optgroup", { label: "Papers" }, papers.map(exampleOption)),
  );
}

async function route() {
  const [view, id] = location.hash.slice(1).split("/");
  byId("jobs-view").hidden = view !== "jobs";
  byId("model-view").hidden = view === "jobs";
  const current = view === "jobs" ? "#jobs" : "#model";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === current ? "page" : null;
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

function submit() {
  clearTimeout(pause);
  return run();
}

function submitOnShortcut(event) {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("editor").requestSubmit();
}

async function start() {
  const [choices] = await Promise.all([loadChoices(), listStarts()]);
  startEditor(changed, choices);
  startUploads();
  addEventListener("hashchange", route);
  byId("editor").addEventListener("submit", submit);
  byId("editor").addEventListener("keydown", submitOnShortcut);
  byId("start").addEventListener("change", async () => load(await whole(starts.get(byId("start").value))));
  byId("save").addEventListener("click", () => save(new Blob([JSON.stringify(scenario(), null, 2)]), "scenario.json"));
  byId("curl").addEventListener("click", copyCurl);
  load(starts.get(FIRST), location.hash.startsWith("#job/") ? "job" : "load");
  await route();
}

addEventListener("unhandledrejection", ({ reason }) => {
  byId("trouble").textContent = reason.message === "Failed to fetch" ? "The server cannot be reached." : reason.message;
  byId("trouble").hidden = false;
});
byId("editor").addEventListener("submit", (event) => event.preventDefault());
start();
