// The fleet's events: the list, and creating, modifying and cancelling one.

import { ask, button, choice, field, form, notify } from "/static/controls.js";
import { badge, card, faint, h, small } from "/static/dom.js";
import { kw, period } from "/static/format.js";
import { change } from "/static/login.js";
import { siteCount } from "./sites.js";

const KINDS = {
  level: "A shed level, 0 to 9",
  price: "A price for a kWh",
  kw: "kW from each site",
  total: "kW from all together",
  percent: "Percent below a baseline",
};
const STAGES = {
  far: ["To come", "good"],
  active: ["Running", "warm"],
  completed: ["Over"],
  cancelled: ["Cancelled"],
};
const VALUE = { name: "value", type: "number", step: "any", required: true };
const START_HINT = "now, +10m, 14:00 or 2027-07-19 14:00";
const DURATION_HINT = "Such as 90m or 2h";

function asked({ kind, value, total, baseline }) {
  if (kind === "kw") return `${kw(value)} ${total ? "in total" : "from each site"}`;
  if (kind === "percent") return `${value}% below the ${baseline ?? "site's own"} baseline`;
  return kind === "price" ? `A price of ${value} a kWh` : `Level ${value}`;
}

/** A field left empty is not sent. */
const filled = (values) =>
  Object.fromEntries(
    Object.entries(values)
      .map(([name, text]) => [name, text.trim()])
      .filter(([, text]) => text),
  );

function modify({ id, stage }, refresh) {
  const fields = [
    faint("What you leave empty stays as it is."),
    field("Value", { ...VALUE, required: false }),
    stage === "far" && field("Start", { name: "start" }, START_HINT),
    field("Duration", { name: "duration" }, DURATION_HINT),
  ];
  const save = ({ value, ...times }) =>
    change("events/modify", { id, ...filled(times), value: value ? Number(value) : null });
  return ask(`Modify ${id}`, fields, "Save", save).then(refresh);
}

function cancel({ id }, refresh) {
  const warning = faint("Its sites return to normal when they next poll.");
  const send = () => change("events/cancel", { id });
  return ask(`Cancel ${id}?`, warning, "Cancel the event", send).then(refresh);
}

function eventLine(event, refresh) {
  const { id, stage, programme, site_count, first_sites } = event;
  const whom = site_count > first_sites.length ? siteCount(site_count) : first_sites.join(", ");
  const target = { "data-for": `${id} ${stage}` };
  const act = (label, work) => button(label, () => work(event, refresh), target);
  const terms = h(
    "div",
    {},
    [h("strong", {}, asked(event)), " ", badge(...STAGES[stage])],
    small(period(event)),
    small([whom, programme, id].filter(Boolean).join(" · ")),
  );
  const actions = h("div", { class: "actions" }, act("Modify", modify), act("Cancel", cancel));
  return h("li", {}, terms, ["far", "active"].includes(stage) && actions);
}

export function eventList(events, refresh) {
  if (!events.length) return faint("There are no events.");
  const lines = events.map((event) => eventLine(event, refresh));
  return h("ul", { class: "rows wrapping", "aria-label": "Events" }, lines);
}

export function eventForm(programmes, refresh) {
  const amount = field("Value", VALUE);
  async function create({ kind, value, to, ...rest }) {
    const { id } = await change("events", {
      ...filled(rest),
      kind: kind === "total" ? "kw" : kind,
      total: kind === "total",
      value: Number(value),
      to: to.split(",").map((name) => name.trim()).filter(Boolean),
    });
    amount.control.value = ""; // so that a second press makes no second event
    notify(`Created ${id}.`);
    await refresh();
  }
  const named = Object.fromEntries([["", "None"], ...programmes.map((name) => [name, name])]);
  const fields = h(
    "div",
    { class: "fields even" },
    choice("Ask for", { name: "kind" }, KINDS, "level"),
    amount,
    field("Start", { name: "start", value: "now" }, START_HINT),
    field("Duration", { name: "duration", value: "1h", required: true }, DURATION_HINT),
    choice("Programme", { name: "programme" }, named, ""),
    field("Sites or groups", { name: "to" }, "With commas between; empty for all, or the programme's"),
    field("Baseline", { name: "baseline" }, "For a percentage, such as 10-of-10"),
  );
  return card("New event", form(fields, "Create the event", create));
}
