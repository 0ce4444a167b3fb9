// The panels that are tables.

import { h } from "./dom.js";
import { badge, card, clock, fixed, table } from "./parts.js";

const TONES = { info: "idle", warning: "warn", critical: "bad" };

export function streams(detail) {
  const rows = detail.streams.map((stream) => [
    h("b", stream.name),
    stream.sv_id,
    badge(stream.good ? "good" : "bad", stream.condition),
    stream.rate_hz ? fixed(stream.rate_hz, 0) : "–",
    stream.clock ?? "–",
    stream.lost,
  ]);
  return card("streams", "Sampled values", null, table(["", "svID", "Condition", "#Samples/s", "Clock", "#Lost"], rows));
}

export function inputs({ goose_inputs }) {
  const rows = goose_inputs.map(({ name, use, source, value, condition }) => [
    h("b", name),
    use,
    value === null ? badge("warn", condition) : value === "on" ? badge("warn", value) : value,
    h("small", source),
  ]);
  return rows.length > 0 && card("inputs", "GOOSE inputs", null, table(["", "Use", "Value", "Source"], rows));
}

export function panels(detail) {
  return detail.panels.map(({ title, rows }) =>
    card(title.toLowerCase().replaceAll(" ", "-"), title, null, table(["", ""], rows.map(([name, value]) => [name, h("b", value)]))),
  );
}

export function elements(detail, status) {
  const rows = detail.elements.map(({ code, name, note }) => [
    h("b", code),
    [
      name,
      status.elements.includes(code) && [" ", badge("bad", "operated")],
      status.blocked_elements.includes(code) && [" ", badge("warn", "blocked")],
    ],
    h("small", note),
  ]);
  return card("elements", "Elements in service", `scheme ${detail.scheme}`, table(["", "", ""], rows));
}

// An event names its record by that record's file, or lies within it.
export function reportLink(records, time, words, file = "") {
  const record = records.find(({ name, covers: [first, last] }) => file.endsWith(`${name}.cfg`) || (first <= time && time <= last));
  return record && h("a", { href: record.report, target: "_blank", "data-key": record.name }, words);
}

export function events(listed, records) {
  const rows = listed.map((event) => [
    h("time", { datetime: event.time }, clock(event.time)),
    event.test ? badge("idle", "test") : event.severity !== "info" && badge(TONES[event.severity] ?? "idle", event.severity),
    [event.message, event.hint && h("small", ` Hint: ${event.hint}`)],
    event.transformer && reportLink(records, event.trip_time ?? event.time, "Report", event.file ?? ""),
  ]);
  return rows.length ? table(["", "", "", ""], rows, listed.map((event) => event.id)) : h("p", "No event matches.");
}

export function records({ enabled, records: listed }) {
  const rows = listed.map((record) => [
    h("time", clock(record.time)),
    record.cause === "test" ? "test trip" : record.cause.replace("_", " "),
    h("a", { href: record.report, target: "_blank" }, "Report"),
    h("a", { href: record.download, download: `${record.name}.zip` }, "Download"),
  ]);
  const none = enabled ? "There are none yet." : "The settings turn the recorder off.";
  return rows.length ? table(["", "", "", ""], rows, listed.map((record) => record.name)) : h("p", none);
}

export function settings({ group, tables }) {
  const parts = tables.map(({ title, rows }) =>
    h(rows.every((row) => row.origin === "default") ? "div.default" : "div", h("h3", title), rows.map(({ text, origin }) => h(`p.${origin}`, text))),
  );
  return [h("p", `Setting group ${group}. What it changes is in bold.`), h("div.tables", parts)];
}
