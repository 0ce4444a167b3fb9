// Asks the relay for its state four times a second. Values that are not fresh are taken off the page.

import { h, show } from "./dom.js";
import { elements, events, inputs, panels, records, settings, streams } from "./lists.js";
import { banner, clock } from "./parts.js";
import { metering, phasors } from "./phasors.js";
import { characteristic, waveforms } from "./plots.js";
import { singleLine } from "./single_line.js";
import { headline, header, markSeen, overview, standing, title } from "./status.js";

const POLL_MS = 250, STALE_MS = 1500, TIMEOUT_MS = 4000;
const part = (id) => document.getElementById(id);

let last = null; // the latest answer
let askedMs = performance.now(); // when it was asked for
let history = { mark: null, name: null, records: [] };
let settingsMark = null;

function chosen() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return "";
  }
}

async function ask(path, transformer, more = {}) {
  const address = `api/${path}?${new URLSearchParams({ transformer, ...more })}`;
  const response = await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new RangeError(await response.text());
  return response.json();
}

function showLive(live) {
  const { detail } = live, status = live.transformers[detail.name];
  document.title = title(live);
  document.body.className = "";
  show(part("lost"));
  show(part("attention"), headline(live));
  show(part("header"), header(live));
  show(
    part("live"),
    overview(live, detail.name),
    standing(live, history.name === detail.name ? history.records : []),
    h(detail.inputs.length > 3 ? "div.grid.large" : "div.grid", singleLine(detail, status), phasors(detail), characteristic(detail, live.time), waveforms(detail), metering(detail)),
    h("div.columns", h("div.stack", streams(detail), inputs(detail), ...panels(detail)), h("div.stack", elements(detail, status))),
  );
}

function showLost(why) {
  const since = last && `Last heard at ${clock(last.time, 19)}.`;
  document.title = "Lost · relay87";
  document.body.className = "lost";
  show(part("header"), header(null));
  show(part("live"));
  show(part("attention"), last && headline(last, true));
  show(part("lost"), banner("bad", null, "Contact with the relay is lost", why, "Whether it protects is not known.", since));
}

function checkFreshness() {
  if (performance.now() - askedMs > STALE_MS && !document.body.className) showLost("It does not answer.");
}

// Events, records and settings are fetched only when they may have changed.
async function follow({ detail: { name }, transformers, last_event, settings_since }) {
  const filter = { words: part("words").value, least: part("least").value };
  const mark = JSON.stringify([settings_since, name, last_event, filter, part("zone").value]);
  if (mark !== history.mark) {
    history.mark = mark;
    const [listed, stored] = await Promise.all([ask("events", name, filter), ask("records", name)]);
    if (history.mark !== mark) return;
    history = { mark, name, records: stored.records };
    show(part("event-list"), events(listed.events, stored.records));
    show(part("record-list"), records(stored));
  }
  const inForce = JSON.stringify([settings_since, name, transformers[name].group]);
  if (part("settings").open && settingsMark !== inForce) {
    settingsMark = inForce;
    show(part("settings-text"), settings(await ask("settings", name)));
  }
}

// Fetched here, so that a failure is a message and not a new page.
async function download(link) {
  show(part("download-trouble"));
  try {
    const response = await fetch(link.href);
    if (!response.ok) throw new RangeError(await response.text());
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: link.download }).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    show(part("download-trouble"), banner("warn", null, "The download failed", error instanceof RangeError ? error.message : "The relay does not answer."));
  }
}

async function poll() {
  const startedMs = performance.now();
  try {
    const live = await ask("live", chosen());
    if (performance.now() - startedMs < STALE_MS) {
      [last, askedMs] = [live, startedMs];
      showLive(live);
      follow(live).catch(() => (history.mark = settingsMark = null));
    }
  } catch (error) {
    showLost(error instanceof RangeError ? error.message : "It does not answer.");
  }
  setTimeout(poll, Math.max(50, POLL_MS - (performance.now() - startedMs)));
}

document.addEventListener("click", (click) => {
  if (click.target.id === "seen") {
    markSeen(last);
    show(part("attention"), headline(last, Boolean(document.body.className)));
  } else if (click.target.download) {
    click.preventDefault();
    download(click.target);
  }
});
setInterval(checkFreshness, 100);
document.addEventListener("visibilitychange", checkFreshness); // a hidden tab's timers are slowed
poll();
