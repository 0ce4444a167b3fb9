// What comes first: whether each transformer is protected, and if not, why.

import { h } from "./dom.js";
import { age, badge, banner, clock, fixed, secondsSince, sentence } from "./parts.js";

function verdict(status) {
  const breakers = Object.values(status.breakers);
  if (breakers.some((each) => each.failed)) return ["bad", "Breaker failure"];
  if (status.tripped) return ["bad", "Tripped"];
  if (breakers.some((each) => each.tripped)) return ["bad", "Breaker tripped"];
  if (!status.protected) return ["bad", "Not protected"];
  if (status.locked_out) return ["bad", "Locked out"];
  return status.alarms.length ? ["warn", "Protected, with an alarm"] : ["good", "Protected"];
}

function load({ load_pu }) {
  if (load_pu > 2) return `${fixed(load_pu, 1)} times rated current`;
  return load_pu != null && `load ${fixed(100 * load_pu, 0)} %`;
}

export function title({ relay, transformers }) {
  const worst = Object.values(transformers).map(verdict).find(([tone]) => tone === "bad");
  return `${worst ? `${worst[1]} · ` : ""}${relay} · relay87`;
}

export function header(live) {
  const facts = live && [`settings ${live.settings_id}`, `${clock(live.time, 19)} UTC`];
  return [
    h("h1", h("b", "relay87"), live && live.relay !== "relay87" && ` ${live.relay}`),
    h("p", facts && facts.map((fact) => h("span", fact)), live ? badge("good", "Live") : badge("bad", "Lost")),
  ];
}

export function overview({ transformers, alarms, time, order, settings_file_differs }, chosen) {
  const all = order.map((name) => [name, transformers[name]]);
  const exposed = all.filter(([, status]) => !status.protected).length;
  const tiles = all.map(([name, status]) => {
    const [tone, words] = verdict(status);
    const trip = status.last_trip && `tripped ${age(secondsSince(status.last_trip.time, time))}`;
    const link = { href: `#${encodeURIComponent(name)}`, "aria-current": name === chosen ? "true" : null };
    return h(`a.tile.${tone}`, link, h("b", name), badge(tone, words.replace("Protected, with an a", "A")), h("small", status.reason ?? [load(status), trip].filter(Boolean).join(", ")));
  });
  const headline = exposed ? `${exposed} of ${all.length} transformers not protected` : `All ${all.length} transformers are protected`;
  return h(
    "div",
    all.length > 1 && [banner(exposed ? "bad" : "good", "summary", headline), h("nav", tiles)],
    settings_file_differs && banner("warn", "settings-file", "The settings file differs from the settings in force", "A reload or a restart takes the file."),
    Object.entries(alarms).map(([name, cause]) => banner("warn", null, `Service alarm: ${name}`, sentence(cause))),
  );
}

export function standing(detail, status, now, records) {
  const [tone, words] = verdict(status);
  const facts = [
    status.reason && sentence(status.reason),
    status.tripped && `by ${status.elements.join(", ")}`,
    status.state_in_words,
    status.locked_out && "Locked out (86) until relay87 ctl reset",
    status.simulation && "Simulation is on",
    status.groups.length > 1 && `setting group ${status.group}`,
    status.blocked_elements.length > 0 && `${status.blocked_elements.join(", ")} blocked`,
    load(status),
    ...detail.facts,
  ];
  const trip = status.last_trip;
  const record = trip && records.find((each) => each.time === trip.time);
  const report = record && h("a", { href: record.report, target: "_blank" }, "Open its report");
  const seconds = trip && secondsSince(trip.time, now);
  return h(
    "div",
    { role: "status" },
    banner(tone, "verdict", `${detail.name}: ${words}`, facts),
    trip && banner(seconds < 10 ? "bad" : "idle", "last-trip", `Last trip ${age(seconds)}`, sentence(trip.message), clock(trip.time), [report]),
    Object.entries(detail.alarms).map(([name, cause]) => banner("warn", null, `Alarm: ${name}`, sentence(cause))),
    detail.hint && banner("warn", "hint", "Check the wiring", sentence(detail.hint)),
  );
}
