// Whether what is on screen can be trusted. It is green only for a whole, converged result of the present form.

import { doubtsOf, isDoubtful } from "../fit/doubts.js";
import { warningText, withKnotsDated } from "../fit/wording.js";
import { taskOf } from "../state/draft.js";
import { previewInstead } from "../state/previews.js";
import { html } from "../ui.js";
import { breaksConstraint, findingsOf, stepsCaveat } from "./findings.js";
import { short } from "./numbers.js";

const STUDIES = { sweep: "the sweep", variants: "the variants", uncertainty: "the uncertainty", then: "later stages" };

const note = (kind, text) => ({ kind, text });

// Returns what stands between the form and a result for it, if anything does.
function obstacleOf({ offline, running, submitting, faults, unread, shown }, isOutOfDate) {
  const old = isOutOfDate && shown.result ? "Out of date. " : "";
  if (offline) {
    const job = running ? " The job goes on there, and is picked up again." : "";
    return note("bad", `${old}Offline: the server cannot be reached.${job}`);
  }
  if (running) {
    const doing = running.status === "queued" ? "Waiting for a worker…" : "Running…";
    const isItsOwn = shown?.partial && shown.job?.id === running.id;
    const below = isItsOwn ? " This is the best so far, and is not converged." : " Below is an earlier result.";
    return note("warning", old + doing + (shown?.result ? below : ""));
  }
  if (submitting) return note("warning", `${old}Waiting for the server…`);
  const hasFaults = faults.length > 0 || Object.keys(unread).length > 0;
  if (hasFaults && (isOutOfDate || shown?.kind !== "job")) {
    return note("bad", `${old}The scenario has faults. Each is marked where it is.`);
  }
  return null;
}

// Returns why there is no whole result, if there is none.
function failureOf({ job, error, result, partial }, stage) {
  const soFar = result && partial ? " This is only what it had so far, and is not converged." : "";
  if (job?.status === "cancelled") return note("warning", `The job was cancelled.${soFar}`);
  if (job?.error) return note("bad", `Failed. ${job.error.detail}${soFar}`);
  if (error) return note("warning", error.detail ?? error.message ?? error);
  if (stage?.error) return note("bad", `This stage failed. ${stage.error.detail}`);
  return partial ? note("warning", "Not converged: this is only what the job has so far.") : null;
}

// Says what a preview of this scenario leaves out.
function scopeOf(scenario) {
  const task = taskOf(scenario);
  if (!["simulate", "control"].includes(task)) return "It only simulates the form's values. Run does the task.";
  const left = Object.keys(STUDIES).filter((key) => scenario[key]).map((key) => STUDIES[key]);
  return left.length ? `It leaves out ${left.join(" and ")}: press Run.` : "Run keeps it, and adds tables and figures.";
}

function verdictOf(shown, stage, summary) {
  const convergence = stage?.convergence ?? shown.job?.convergence;
  if (!convergence) return note("warning", "There is no result to show. Press Run.");
  const { converged, error_estimate: error } = convergence;
  const accuracy = typeof error === "number" ? `error about ${short(error, 2)}` : "no error estimate";
  const hasCaveat = stage && (stepsCaveat(stage) || breaksConstraint(stage));
  const convergedKind = hasCaveat ? "warning" : "good";
  const kind = converged ? convergedKind : "bad";
  if (shown.kind === "preview") {
    return note(kind, `Preview: ${converged ? "converged" : "not converged"}, ${accuracy}. ${scopeOf(shown.scenario)}`);
  }
  if (converged && stage && isDoubtful(stage)) return note("warning", "The search ended, but this fit is in doubt.");
  if (summary) return note(kind, `${summary.title}. ${summary.verdict}`);
  return note(kind, `${converged ? "Converged" : "Not converged"}: ${accuracy}.`);
}

// Says why a fit is a poor footing for later stages. If it did not converge, the server marks those itself.
function weaknessOf(stage, place) {
  const { unexplained, onBounds } = doubtsOf(stage);
  const reasons = [
    unexplained.length > 0 && `the fit does not explain ${unexplained.join(", ")}`,
    onBounds.length > 0 && `the bounds hold back ${withKnotsDated(onBounds.join(", "), stage)}`,
  ].filter(Boolean);
  return reasons.length ? [`This rests on stage ${place + 1}, which is in doubt: ${reasons.join(", and ")}.`] : [];
}

function withDoubtsOf(earlier, { kind, text }) {
  const doubts = earlier.flatMap(weaknessOf);
  return note(doubts.length && kind === "good" ? "warning" : kind, [...doubts, text].join(" "));
}

function headlineOf(state, isOutOfDate, stage, summary) {
  const { shown, previewing } = state;
  const obstacle = obstacleOf(state, isOutOfDate);
  if (obstacle) return obstacle;
  if (!shown) return note("quiet", previewing ? "Drawing a preview…" : "Press Run to see a result.");
  const failure = failureOf(shown, stage);
  if (!isOutOfDate) return failure ?? verdictOf(shown, stage, summary);
  const next = previewing && shown.kind === "preview" ? "A new preview is coming." : "Press Run for a new one.";
  const unconverged = stage?.convergence?.converged === false ? " It had not converged." : "";
  const ending = failure ? ` ${failure.text}` : unconverged;
  return note("warning", `Out of date: this is the result of earlier inputs. ${next}${ending}`);
}

// `stage` is the part of the shown result that is on screen, and `summary` the server's words for it, once loaded.
// `earlier` are the stages before it.
export function Status({ state, isOutOfDate, stage, earlier, summary }) {
  const { kind, text } = withDoubtsOf(earlier, headlineOf(state, isOutOfDate, stage, summary));
  const warnings = (stage?.warnings ?? []).filter(({ code }) => code !== "partial");
  const texts = warnings.map((warning) => warningText(warning, stage));
  const caveats = stage ? [stepsCaveat(stage), ...texts].filter(Boolean) : [];
  const findings = stage && findingsOf(stage);
  const holdsOldJob = isOutOfDate && state.shown.kind === "job" && !state.running && !state.submitting;
  return html`<div id="status" role="status">
    <p class="headline ${kind}">
      ${text}${" "}
      ${holdsOldJob &&
      html`<button type="button" class="link" onClick=${previewInstead}>Preview the form instead</button>`}
    </p>
    <div class=${isOutOfDate ? "outdated" : ""}>
      ${findings && html`<p class="findings">${findings}</p>`}
      ${caveats.map((caveat) => html`<p class="warning">${caveat}</p>`)}
    </div>
  </div>`;
}
