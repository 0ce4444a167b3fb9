// Numbers in words, and the small pieces that every panel uses. A value that is not measured is null, and a dash.

import { h } from "./dom.js";

export const PHASES = ["A", "B", "C"];
const MARKS = { good: "✓", warn: "▲", bad: "✕", idle: "○" };

export function fixed(value, digits) {
  if (value == null) return "–";
  return (Math.abs(value) < 0.5 / 10 ** digits ? 0 : value).toFixed(digits).replace("-", "−");
}

export function quantity(value, unit) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const [prefix, factor] = size >= 1e6 ? ["M", 1e6] : size >= (unit === "A" ? 1e4 : 1e3) ? ["k", 1e3] : ["", 1];
  return `${fixed(value / factor, size / factor >= 100 ? 0 : 1)} ${prefix}${unit}`;
}

// The angle of next to nothing is noise.
export function degrees(phasor) {
  return phasor?.pu >= 0.005 ? `${fixed(phasor.degrees, 1)}°` : "–";
}

// In the zone that the reader has chosen, which it names.
export function clock(utc, length = 23) {
  const east = document.getElementById("zone").value === "local" ? -new Date(utc).getTimezoneOffset() : 0;
  const offset = east ? `${east > 0 ? "+" : "−"}${new Date(Math.abs(east) * 60000).toISOString().slice(11, 16)}` : "";
  return `${new Date(Date.parse(utc) + east * 60000).toISOString().slice(0, length).replace("T", " ")} UTC${offset}`;
}

export function secondsSince(utc, now) {
  return (Date.parse(now) - Date.parse(utc)) / 1000;
}

export function age(seconds) {
  const [unit, size] = [["days", 86400], ["h", 3600], ["min", 60]].find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit} ago`;
}

export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function shortened(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}

// A tone always comes with its mark and its words.
export function badge(tone, words) {
  return h(`span.badge.${tone}`, `${MARKS[tone]} ${words}`);
}

export function banner(tone, id, headline, ...details) {
  return h(`div.banner.${tone}`, { id, "data-key": id }, h("strong", `${MARKS[tone]} ${headline}`), details.flat().map((each) => each && h("span", each)));
}

export function card(id, title, note, ...content) {
  return h("section.card", { id }, h("h2", title, note && h("small", note)), content);
}

// A heading that starts with # is over numbers. Rows with keys keep their identity.
export function table(headings, rows, keys = []) {
  const kinds = headings.map((heading) => (heading.startsWith("#") ? ".number" : ""));
  const head = h("tr", headings.map((heading, column) => h(`th${kinds[column]}`, heading.replace("#", ""))));
  const body = rows.map((row, place) => h("tr", { "data-key": keys[place] }, row.map((cell, column) => h(`td${kinds[column]}`, [cell]))));
  return h("div.scroll", h("table", headings.some(Boolean) && h("thead", head), h("tbody", body)));
}

export function picture(width, height, label, ...content) {
  return h("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, content);
}

export function line(kind, x1, y1, x2, y2) {
  return h(`path.${kind}`, { d: `M${x1.toFixed(1)} ${y1.toFixed(1)}L${x2.toFixed(1)} ${y2.toFixed(1)}` });
}

export function label(kind, x, y, words) {
  return h(`text.${kind}`, { x: x.toFixed(1), y: y.toFixed(1) }, words);
}

// The least round number that holds every value.
export function fullScale(values, least) {
  const largest = Math.max(least, ...values.filter((value) => value != null).map(Math.abs));
  const decade = 10 ** Math.floor(Math.log10(largest));
  return Number((decade * [1, 1.2, 2, 3, 5, 8, 10].find((step) => step * decade >= largest * 0.9999)).toPrecision(2));
}
