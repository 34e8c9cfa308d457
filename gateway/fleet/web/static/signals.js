// The signal log: what operators changed, and what the sites said.

import { field } from "/static/controls.js";
import { h, small } from "/static/dom.js";
import { when } from "/static/format.js";
import { listing } from "./listing.js";

function lines(signals, now) {
  const line = ({ at, site, event, text }) => {
    const about = [when(at, now), event].filter(Boolean).join(" · ");
    return h("li", {}, h("div", {}, site && [h("strong", {}, site), " "], text, small(about)));
  };
  return h("ul", { class: "rows", "aria-label": "Signal log" }, signals.map(line));
}

export function signalLog(refresh) {
  const input = { name: "find", type: "search", maxlength: 200 };
  return listing("Signal log", field("Find a site, event or word", input), lines, refresh);
}
