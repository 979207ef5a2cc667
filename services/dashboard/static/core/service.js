// Requests, and answers that keep themselves up to date for as long as something on the page uses them.

import { redraw } from "./state.js";

const PATIENCE_MS = 300_000;
const RETRY_MS = 2_000;
const LONGEST_PAUSE_MS = 30_000;

export const session = { token: sessionStorage.getItem("token"), isRefused: false };

function addressOf(route, query = {}) {
  const pairs = Object.entries(query).filter(([, value]) => value != null);
  return `${route.startsWith("dashboard/") ? "" : "api/v1/"}${route}?${new URLSearchParams(pairs)}`;
}

export const routeTo = (name, id) => `${name}/${encodeURIComponent(id)}`;

/** The response, if it is a success. Otherwise it throws the service's own words, with the `status`. */
export async function fetched(route, { query, body, method, headers, signal, token = session.token } = {}) {
  const response = await fetch(addressOf(route, query), {
    method: method ?? (body ? "POST" : "GET"),
    body: body && JSON.stringify(body),
    headers: { ...headers, ...(token && { Authorization: `Bearer ${token}` }) },
    signal: AbortSignal.any([AbortSignal.timeout(PATIENCE_MS), ...(signal ? [signal] : [])]),
  }).catch(() => Promise.reject(new Error("the service does not answer")));
  if (response.ok) return response;
  if (response.status === 401 && token === session.token) session.isRefused = true;
  const { error } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? `the service answered ${response.status}`), { status: response.status });
}

export const request = async (route, options) => (await fetched(route, options)).json();

/** A request that changes something, after which every panel is out of date. */
export async function act(route, options) {
  const answer = await request(route, options);
  refresh();
  return answer;
}

class Resource {
  data = null;
  error = null;
  isUsed = true;

  constructor(route, options, seconds) {
    Object.assign(this, { route, options, seconds });
    this.load();
  }

  /** A slow answer is asked for less often. */
  async load() {
    this.stop();
    const [{ signal }, started] = [(this.controller = new AbortController()), performance.now()];
    const outcome = await request(this.route, { ...this.options, signal }).then(
      (data) => ({ data, error: null }),
      (error) => ({ error, ...(error.status === 404 && { data: null }) }),
    );
    if (signal.aborted) return;
    Object.assign(this, outcome, { controller: null });
    const pause = this.error ? RETRY_MS : 1000 * this.seconds;
    const rest = Math.min(4 * (performance.now() - started), LONGEST_PAUSE_MS);
    if (this.seconds) this.timer = setTimeout(() => this.load(), Math.max(pause, this.error ? 0 : rest));
    redraw();
  }

  stop() {
    clearTimeout(this.timer);
    this.controller?.abort();
  }
}

const resources = new Map();

/**
 * The `data` and the last `error` of a request that is repeated every so many `seconds`, or with 0 made once. It is known
 * by its whole address, so an answer about one book can never be drawn as another's.
 */
export function use(route, query, seconds, body) {
  const name = addressOf(route, query) + (JSON.stringify(body) ?? "");
  if (!resources.has(name)) resources.set(name, new Resource(route, { query, body }, seconds));
  return Object.assign(resources.get(name), { isUsed: true });
}

/** Follows each drawing, and drops what it did not use. */
export function sweep() {
  for (const [name, resource] of resources) {
    if (!resource.isUsed) {
      resource.stop();
      resources.delete(name);
    }
    resource.isUsed = false;
  }
}

/** Asks again at once: on one route, or on all. */
export function refresh(route) {
  for (const one of resources.values()) {
    if (one.seconds && (route ? one.route === route && !one.controller : true)) one.load();
  }
}

/** Drops every answer, as they are of another run or another day. */
export function forget() {
  resources.forEach((resource) => resource.stop());
  resources.clear();
}
