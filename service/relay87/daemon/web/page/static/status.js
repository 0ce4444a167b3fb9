// What comes first: whether each transformer is protected, and if not, why.

import { h } from "./dom.js";
import { reportLink } from "./lists.js";
import { age, badge, banner, clock, fixed, secondsSince, sentence, shortened } from "./parts.js";

const NOT_LOAD = { energising: "inrush", recovering: "inrush" };

// A trip stays in view until its lockout is reset, or this browser's reader has seen it.
function isUnseen(relay, name, { last_trip, was_reset }) {
  return Boolean(last_trip) && !was_reset && localStorage.getItem(`seen ${relay} ${name}`) !== last_trip.time;
}

export function markSeen({ relay, transformers }) {
  for (const [name, { last_trip }] of Object.entries(transformers)) if (last_trip) localStorage.setItem(`seen ${relay} ${name}`, last_trip.time);
}

// What has operated and needs someone, in a word or two.
function operated({ relay, transformers }, name) {
  const status = transformers[name], breakers = Object.values(status.breakers);
  if (status.locked_out && !breakers.some((each) => each.failed)) return "Locked out";
  if (status.mode === "on") {
    if (breakers.some((each) => each.failed)) return "Breaker failure";
    if (status.tripped) return "Tripped";
    if (breakers.some((each) => each.tripped)) return "Breaker tripped";
  }
  const stands = status.mode === "blocked" && breakers.some((each) => each.tripped);
  if (!stands && !isUnseen(relay, name, status)) return null;
  return stands || status.last_trip.blocked ? "Trip not sent" : "Tripped";
}

function verdict(live, name) {
  const status = live.transformers[name], words = operated(live, name);
  if (words) return ["bad", words];
  if (!status.protected) return ["bad", "Not protected"];
  return status.alarms.length ? ["warn", "Protected, with an alarm"] : ["good", "Protected"];
}

// Current that the transformer draws itself is no load.
function load({ load_pu, drawn_pu, state }) {
  if (load_pu != null && drawn_pu > Math.max(0.1, load_pu / 3)) return `${NOT_LOAD[state] ?? "differential current"} ${fixed(drawn_pu, 2)} pu`;
  if (load_pu > 2 || (load_pu > 1 && state !== "in_service")) return `${fixed(load_pu, 1)} times rated current`;
  return load_pu != null && `load ${fixed(100 * load_pu, 0)} %`;
}

export function title(live) {
  const worst = live.order.map((name) => verdict(live, name)).find(([tone]) => tone === "bad");
  return `${worst ? `${worst[1]} · ` : ""}${live.relay} · relay87`;
}

// It stays at the top of the window. Once contact is lost, only what had operated is left of it.
export function headline(live, isLost = false) {
  const { order, relay, transformers } = live, names = {};
  for (const name of order) if (operated(live, name)) (names[operated(live, name)] ??= []).push(name);
  const parts = Object.entries(names).map(([words, each]) => `${words}: ${shortened(each.join(", "), 60)}`);
  const exposed = order.filter((name) => !transformers[name].protected).length;
  const seen = order.some((name) => isUnseen(relay, name, transformers[name])) && h("button", { id: "seen" }, "Seen");
  if (!isLost && order.length > 1 && exposed) parts.push(`${exposed} of ${order.length} transformers not protected`);
  if (parts.length) return banner("bad", "summary", parts.join(" · "), isLost && "when last heard", [seen]);
  return !isLost && order.length > 1 && banner("good", "summary", `All ${order.length} transformers are protected`);
}

export function header(live) {
  const facts = live && [`settings ${live.settings_id}`, clock(live.time, 19)];
  return [
    h("h1", h("b", "relay87"), live && live.relay !== "relay87" && ` ${live.relay}`),
    h("p", facts && facts.map((fact) => h("span", fact)), live ? badge("good", "Live") : badge("bad", "Lost")),
  ];
}

export function overview(live, chosen) {
  const { transformers, alarms, time, order, settings_file_differs } = live;
  const tiles = order.map((name) => {
    const status = transformers[name], [tone, words] = verdict(live, name);
    const trip = status.last_trip && `${status.last_trip.blocked ? "trip not sent" : "tripped"} ${age(secondsSince(status.last_trip.time, time))}`;
    const link = { href: `#${encodeURIComponent(name)}`, "aria-current": name === chosen ? "true" : null };
    return h(`a.tile.${tone}`, link, h("b", name), badge(tone, words.replace("Protected, with an a", "A")), h("small", status.reason ?? [load(status), trip].filter(Boolean).join(", ")));
  });
  return h(
    "div",
    order.length > 1 && h("nav", tiles),
    settings_file_differs && banner("warn", "settings-file", "The settings file differs from the settings in force", "A reload or a restart takes the file."),
    Object.entries(alarms).map(([name, cause]) => banner("warn", null, `Service alarm: ${name}`, sentence(cause))),
  );
}

export function standing(live, records) {
  const { detail, time: now } = live, status = live.transformers[detail.name], [tone, words] = verdict(live, detail.name);
  const facts = [
    status.reason && sentence(status.reason),
    status.tripped && `${status.mode.startsWith("test") ? "test trip " : ""}by ${status.elements.join(", ")}`,
    status.state_in_words,
    status.locked_out && "Locked out (86) until relay87 ctl reset",
    status.simulation && "Simulation is on",
    status.groups.length > 1 && `setting group ${status.group}`,
    status.blocked_elements.length > 0 && `${status.blocked_elements.join(", ")} blocked`,
    load(status),
    ...detail.facts,
  ];
  const trip = status.last_trip;
  const report = trip && reportLink(records, trip.time, "Open its report");
  const seconds = trip && secondsSince(trip.time, now);
  return h(
    "div",
    { role: "status" },
    banner(tone, "verdict", `${detail.name}: ${words}`, facts),
    trip && banner(isUnseen(live.relay, detail.name, status) ? "bad" : "idle", "last-trip", `${trip.blocked ? "Trip not sent" : "Last trip"} ${age(seconds)}`, sentence(trip.message), clock(trip.time), [report]),
    trip && detail.fault && fault(detail.fault),
    Object.entries(detail.alarms).map(([name, cause]) => banner("warn", null, `Alarm: ${name}`, sentence(cause))),
    detail.hint && banner("warn", "hint", "Check the wiring", sentence(detail.hint)),
  );
}

function fault({ rows, evidence }) {
  const facts = rows.map(([label, words]) => h("div", h("dt", label), h("dd", words)));
  return h("section.card", { id: "fault", "data-key": "fault" }, h("dl", facts), h("p", h("b", evidence)));
}
