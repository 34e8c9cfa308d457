// The sites, each by itself and all together.

import { choice, field } from "/static/controls.js";
import { badge, figures, row, small, table } from "/static/dom.js";
import { UNKNOWN, kw, number, when } from "/static/format.js";
import { listing } from "./listing.js";

const OPTS = { optIn: ["Opted in", "good"], optOut: ["Opted out", "warm"] };
const SHOWN = {
  all: "All sites",
  silent: "Out of touch",
  "opted-out": "Opted out",
  unanswered: "Yet to answer",
  short: "Delivering less than asked",
};

export const siteCount = (count) => `${number(count, 0)} ${count === 1 ? "site" : "sites"}`;

/** A large fleet's sums would not fit a phone in kW. */
const power = (value) => (Math.abs(value) < 1000 ? kw(value) : `${number(value / 1000, 2)} MW`);

export function totals({ sites, in_touch, opted_out, load, capacity, asked, delivered }) {
  const sum = (name, total) => [name, power(total.kw), total.sites && siteCount(total.sites)];
  const out = opted_out && `; ${number(opted_out, 0)} opted out`;
  return figures(
    ["Sites in touch", number(in_touch, 0), `of ${number(sites, 0)}${out || ""}`],
    sum("Load", load),
    sum("Can shed", capacity),
    sum("Asked now", asked),
    sum("Delivered now", delivered),
  );
}

function contact({ last_contact, silent }, now) {
  if (!last_contact) return badge("Never");
  return [when(last_contact, now), silent && [" ", badge("Silent", "bad")]];
}

function siteTable(sites, now) {
  const line = (site) =>
    row(
      site.name,
      contact(site, now),
      site.event ? [badge(...(OPTS[site.opt] ?? ["No answer"])), small(site.event)] : UNKNOWN,
      [kw(site.load_kw), small(site.measured && `at ${when(site.measured, now)}`)],
      ...[site.baseline_kw, site.capacity_kw, site.asked_kw, site.delivered_kw].map(kw),
    );
  const amounts = ["Load", "Baseline", "Can shed", "Asked", "Delivered"];
  return table("Sites", ["Site", "Last contact", "Answer", ...amounts], sites.map(line));
}

export function siteList(refresh) {
  const filters = [
    field("Find a site or group", { name: "find", type: "search", maxlength: 200 }),
    choice("Show", { name: "show" }, SHOWN, "all"),
  ];
  return listing("Sites", filters, siteTable, refresh);
}
