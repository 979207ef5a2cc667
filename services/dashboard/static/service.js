// Requests, views that keep themselves up to date, and the socket.

import { $ } from "./dom.js";
import { onChoice } from "./state.js";

const SILENCE_MS = 5000;
const PATIENCE_MS = 120000;
const token = () => sessionStorage.getItem("token");

export async function request(path, query = {}, body) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: token() ? { Authorization: `Bearer ${token()}` } : {},
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.status === 401 && !$("#sign-in").open) $("#sign-in").showModal();
  const answer = await response.json().catch(() => ({ error: `the service answered ${response.status}` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export const api = (route, query, body) => request(`api/v1/${route}`, query, body);

$("#sign-in form").onsubmit = () => sessionStorage.setItem("token", $("#token").value.trim());

/**
 * Keeps `element` drawn from `load(wanted())`, while `wanted()` is not null. A slow answer is asked for less often,
 * one for an earlier choice is dropped, and a failure is shown over the old figures. Returns a function that
 * refreshes it at once.
 */
export function view(element, seconds, wanted, load, draw) {
  let timer, asked, turn = 0;
  async function refresh() {
    clearTimeout(timer);
    const mine = ++turn, subject = wanted(), started = performance.now();
    if (asked !== JSON.stringify(subject)) element.classList.add("waiting");
    asked = JSON.stringify(subject);
    if (subject !== null) {
      try {
        const answer = await load(subject);
        if (mine !== turn) return;
        delete element.dataset.fault;
        draw(answer, subject);
      } catch (error) {
        if (mine !== turn) return;
        element.dataset.fault = `Not current: ${error.message}`;
      }
      element.classList.remove("waiting");
    }
    const pause = subject === null || element.dataset.fault ? 1000 : 1000 * seconds;
    timer = setTimeout(refresh, Math.max(pause, Math.min(5 * (performance.now() - started), 30000)));
  }
  onChoice(() => asked !== JSON.stringify(wanted()) && refresh());
  timer = setTimeout(refresh);
  return refresh;
}

/** Calls `receive` with each message, and `lose` whenever the socket closes or falls silent. It reconnects for ever. */
export function listen(receive, lose) {
  const address = new URL("api/v1/live", location.href.split("#")[0]);
  address.protocol = address.protocol.replace("http", "ws");
  // A browser cannot give a socket headers, and a token in the address would reach logs.
  const hex = [...new TextEncoder().encode(token() ?? "")].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  const socket = new WebSocket(address, ["riskwire", ...(hex ? [`bearer.${hex}`] : [])]);
  let watchdog = setTimeout(drop, SILENCE_MS);
  function drop() {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = null;
    socket.close();
    lose();
    setTimeout(listen, 1000, receive, lose);
  }
  socket.onclose = drop;
  socket.onmessage = (event) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, SILENCE_MS);
    receive(JSON.parse(event.data));
    socket.send("next");
  };
}
