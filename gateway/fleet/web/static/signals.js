// The signal log: what operators changed, and what the sites said.

import { field } from "/static/controls.js";
import { row, small, table } from "/static/dom.js";
import { day, time } from "/static/format.js";
import { listing } from "./listing.js";

function signalTable(signals) {
  const line = ({ at, site, event, text }) =>
    row([time(at), small(day(at))], [site, small(event)], text);
  return table("Signal log", ["Time", "About", "Signal"], signals.map(line));
}

export function signalLog(refresh) {
  const find = field("Find a site, event or word", { name: "find", type: "search", maxlength: 200 });
  return listing("Signal log", find, signalTable, refresh);
}
