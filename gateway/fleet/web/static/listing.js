// A long list, which the dispatcher searches and hands over a page at a time.

import { button } from "/static/controls.js";
import { card, faint, fill, h } from "/static/dom.js";
import { number } from "/static/format.js";

/** The values of `filters` make its `query`; `refresh` is called whenever that changes. */
export function listing(heading, filters, draw, refresh) {
  let page = 1;
  const turnTo = (wanted) => {
    page = Math.max(wanted, 1);
    return refresh();
  };
  const handlers = { oninput: () => turnTo(1), onsubmit: (event) => event.preventDefault() };
  const search = h("form", handlers, h("div", { class: "fields even" }, filters));
  const [rows, pager] = [h("div"), h("div", { class: "actions" })];

  function show(list, now) {
    page = list.page;
    fill(rows, list.count ? draw(list.rows, now) : faint("There is nothing to show."));
    pager.hidden = list.pages === 1;
    fill(
      pager,
      button("Previous", () => turnTo(page - 1)),
      button("Next", () => turnTo(page + 1)),
      faint(`Page ${page} of ${list.pages} (${number(list.count, 0)} rows)`),
    );
  }
  return {
    card: card(heading, search, rows, pager),
    query: () => new URLSearchParams([...new FormData(search), ["page", page]]),
    show,
  };
}
