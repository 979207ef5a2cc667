// Asks for the token, and forgets it.

import { h } from "../core/dom.js";
import { request, session } from "../core/service.js";
import { redraw } from "../core/state.js";
import { caution, field } from "../widgets/parts.js";

let [typed, fault] = ["", null];

/** The page starts afresh, so that nothing of the last user's is left in it. */
function restartWith(token) {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
  location.reload();
}

export const signOut = () => restartWith(null);

async function signIn(event) {
  event.preventDefault();
  // One that is pasted from a message often comes in curly quotes.
  const token = typed.trim().replace(/^[“”‘’„«»]+|[“”‘’„«»]+$/g, "");
  const odd = token.match(/[^\x20-\x7e\xa1-\xff]/u);
  try {
    if (odd) throw new Error(`a token cannot hold the character ${odd[0]}`);
    await request("me", { token });
    restartWith(token);
  } catch (error) {
    fault = error.status === 401 ? "The service does not know that token." : `Not signed in: ${error.message}.`;
    redraw();
  }
}

export function signInForm() {
  const box = { type: "password", required: true, autofocus: true };
  return h(
    "main",
    { id: "sign-in" },
    h(
      "form",
      { onsubmit: signIn },
      h("h1", "riskwire"),
      field("This service needs your token", typed, (text) => (typed = text), box),
      h("div", { role: "alert" }, caution(fault ?? (session.token && "The service no longer knows your token."))),
      h("div.buttons", h("button.primary", "Sign in")),
    ),
  );
}
