// Logging in: at the door where reading needs it, and otherwise at the first change.

import { get, post } from "./api.js";
import { ask, field, form, notify } from "./controls.js";
import { card, faint, h, title } from "./dom.js";

const account = document.getElementById("account");
let session;

function remember(latest) {
  session = latest;
  account.textContent = session.logged_in ? "Log out" : "Log in";
  account.hidden = !session.password_login;
}

const logIn = async ({ password }) => remember(await post("login", { password }));

function passwordFields() {
  if (!session.password_login) return faint("This site has no password: it takes only a token.");
  const input = { name: "password", type: "password", autocomplete: "current-password" };
  return [
    // Password managers want a name to keep it under.
    h("input", { autocomplete: "username", value: "shedline", hidden: true }),
    field("Password", { ...input, required: true, autofocus: true }),
    faint("Whoever installed Shedline has the password."),
  ];
}

const askToLogIn = () => ask("Log in to make changes", passwordFields(), "Log in", logIn);

/** Whether the site may be read without logging in first. */
export async function mayRead() {
  remember(await get("session"));
  return session.logged_in || !session.login_to_read;
}

/** Fill `place` with the login, and wait for it to succeed. */
export function showDoor(place) {
  account.hidden = true;
  return new Promise((resolve) => {
    const entry = form(passwordFields(), "Log in", (values) => logIn(values).then(resolve));
    place.replaceChildren(h("div", { class: "login" }, card(null, title("Log in"), entry)));
    place.querySelector("[autofocus]")?.focus();
  });
}

/** Post a change, asking for the password first if need be. */
export async function change(path, body) {
  remember(await get("session"));
  if (!session.logged_in) await askToLogIn();
  return post(path, body);
}

export async function toggleLogin() {
  if (!session.logged_in) return askToLogIn();
  await post("logout");
  if (!(await mayRead())) return location.reload();
  notify("You are logged out.");
}
