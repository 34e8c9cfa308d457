// Savings: the totals, and each event's part in them.

import { get } from "../api.js";
import { loader } from "../controls.js";
import { card, faint, figures, h, notes, row, stack, table, title } from "../dom.js";
import { date, kw, kwh, number, percent, share } from "../format.js";
import { watch } from "../live.js";
import { comparison, exports, reportAddress } from "./report.js";

export default function savings(signal) {
  const place = stack();
  watch(
    ["savings"],
    loader(place, async () => content(await get("savings"))),
    signal,
  );
  return stack(title("Savings", "Measured at the meter, against the programme's baseline."), place);
}

function content(totals) {
  if (!totals.event_count) {
    return card(null, faint("Nothing is measured yet. An event appears here soon after its end."));
  }
  const { programme: shed, event_count, event_hours } = totals;
  const headline = figures(
    ["Events", event_count, `${number(event_hours)} hours in all`],
    ["Energy shed", kwh(shed.kwh), "during events"],
    ["Mean shed", kw(shed.mean_kw), share(shed.percent)],
    shed.money && ["Bill savings", number(shed.money.total, 2), "in the tariff's currency"],
  );
  return [
    card(null, headline, notes(totals.notes)),
    card("By event", byEvent(totals.events, unlistedKwh(totals))),
    card("Against both baselines", comparison(totals)),
    exports("savings"),
  ];
}

function unlistedKwh({ events, event_count, programme }) {
  if (events.length === event_count || programme.kwh == null) return null;
  return events.reduce((rest, event) => rest - (event.programme.kwh ?? 0), programme.kwh);
}

function byEvent(events, earlierKwh) {
  let soFarKwh = earlierKwh;
  const rows = events.map((event) => {
    const { programme: shed } = event;
    if (shed.kwh != null) soFarKwh = (soFarKwh ?? 0) + shed.kwh;
    const link = h("a", { href: reportAddress(event) }, event.id);
    const delivered = percent(shed.delivered_percent);
    return row(link, date(event.start), kw(shed.mean_kw), delivered, kwh(shed.kwh), kwh(soFarKwh));
  });
  const headings = ["Event", "Date", "Mean shed", "Delivered", "Energy", "Running total"];
  return table("By event", headings, rows.reverse());
}
