// Starts the dispatcher's page, and keeps it up to date.

import { ApiError, get } from "/static/api.js";
import { whileBusy } from "/static/controls.js";
import { card, fill, h, stack } from "/static/dom.js";
import { time, useZone } from "/static/format.js";
import { mayRead, showDoor, toggleLogin } from "/static/login.js";
import { eventForm, eventList } from "./events.js";
import { signalLog } from "./signals.js";
import { siteList, totals } from "./sites.js";

const REFRESH_MS = 3000;
const PATIENCE_MS = 10_000;

const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);
const [summary, events] = [card(), card()];
const [sites, log] = [siteList(refresh), signalLog(refresh)];
let [wanted, busy, timer] = [false, false];

function show(fleet, signals) {
  useZone(fleet.timezone);
  document.title = `Dispatcher · ${fleet.name} · Shedline`;
  byId("fleet-name").textContent = fleet.name;
  byId("clock").textContent = time(fleet.now);
  byId("clock").title = `The fleet's time (${fleet.timezone})`;
  fill(summary, h("h1", {}, "Dispatcher"), totals(fleet.totals));
  fill(events, h("h2", {}, "Events"), eventList(fleet.events, refresh));
  sites.show(fleet.sites, fleet.now);
  log.show(signals, fleet.now);
  if (summary.isConnected) return;
  const creation = eventForm(fleet.programmes, refresh);
  main.replaceChildren(stack(summary, events, creation, sites.card, log.card));
}

async function read() {
  const open = await mayRead();
  byId("lost").hidden = true;
  if (!open) await showDoor(main);
  const paths = [`fleet?${sites.query()}`, `signals?${log.query()}`];
  const replies = await Promise.all(paths.map((path) => get(path, PATIENCE_MS)));
  if (!wanted) show(...replies); // otherwise they answer a question that has since changed
}

/** One reading at a time, however fast somebody types. A hidden tab does not repeat it. */
async function refresh() {
  wanted = true;
  if (busy) return;
  clearTimeout(timer);
  busy = true;
  try {
    while (wanted) {
      wanted = false;
      await read();
    }
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    byId("lost").hidden = false;
  } finally {
    busy = false;
    if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
  }
}

byId("account").addEventListener("click", ({ target }) => whileBusy(target, toggleLogin));
document.addEventListener("visibilitychange", refresh);
refresh();
