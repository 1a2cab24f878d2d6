// The one way to ask the server: with a time limit, a way to cancel, and a failure that is one sentence.
import {queryString, state, update} from "./state.js";

const USUAL_SECONDS = 20, REMEMBERED_ANSWERS = 20;
export const SLOW_SECONDS = 180;  // for a search of the archive, or learning from examples

export const refusals = new EventTarget();  // "unauthorized", when the sign-in has been lost
export const apiAddress = (path, parameters = {}) => `api/${path}${queryString(parameters)}`;

/**
 * The answer's JSON as `data`, or with `as: "blob"` its bytes,
 * with any `total` from its headers. A failure has the HTTP `status`, or 0.
 * The time limit, in `seconds`, starts again for as long as `isAlive()`. `onSent` gets a share from 0 to 1.
 */
export function request(path, options = {}) {
  const {method = "GET", parameters, json, body, headers = {}, signal, seconds = USUAL_SECONDS} = options;
  const call = new XMLHttpRequest();  // unlike fetch, it tells how much of a file has been sent
  let timer;
  return new Promise((resolve, reject) => {
    const fail = (message, status = 0) => {
      reject(Object.assign(new Error(message), {status, isCancelled: Boolean(signal?.aborted)}));
      call.abort();
    };
    const wait = () => timer = setTimeout(
      () => options.isAlive?.() ? wait() : fail(`The server did not answer within ${seconds} s.`), 1000 * seconds);
    call.open(method, apiAddress(path, parameters));
    call.responseType = options.as ?? "json";
    if (json) call.setRequestHeader("content-type", "application/json");
    for (const [name, value] of Object.entries(headers)) call.setRequestHeader(name, value);
    if (options.onSent) call.upload.onprogress = ({loaded, total}) => options.onSent(loaded / total);
    call.onerror = () => fail("The server cannot be reached.");
    call.onload = async () => {
      const {status, response: data} = call;
      if (status < 300) return resolve({data, total: Number(call.getResponseHeader("x-total-count"))});
      const refusal = data instanceof Blob ? await new Response(data).json().catch(() => null) : data;
      fail(sentence(refusal?.detail ?? `the server answered with status ${status}`), status);
      if (status === 401) refusals.dispatchEvent(new Event("unauthorized"));
    };
    signal?.addEventListener("abort", () => fail("Cancelled."));
    wait();
    call.send(json ? JSON.stringify(json) : body);
  }).finally(() => clearTimeout(timer));
}

/** A file's name at the start keeps its case. */
export function sentence(text) {
  const begun = String(text).replace(/^[a-z](?=[a-z]* )/, letter => letter.toUpperCase());
  return /[.?!]$/.test(begun) ? begun : `${begun}.`;
}

const remembered = new Map(), used = new Set();

/**
 * For a view: what is known so far of an answer, as {data, total, error, isPending, isStale}.
 *
 * A new question under the same `name` cancels the old one, whose data stays, as stale, until the answer
 * comes. A new `version` asks the same question again, once the last answer is in.
 */
export function load(name, path, parameters = {}, {version = 0, seconds} = {}) {
  const address = apiAddress(path, parameters), had = state.answers.get(name), isSame = had?.address === address;
  const isRetry = had?.error && had.connections !== state.connections;
  used.add(name);
  if (isSame && (had.isPending || (had.version === version && !had.isExpired && !isRetry))) return had;
  had?.cancel();
  const known = isSame ? had : remembered.get(address), stale = !known && had?.path === path && had;
  const {data, total} = known || stale || {}, controller = new AbortController();
  const answer = {
    name, path, address, version, data, total, connections: state.connections,
    isPending: true, isStale: Boolean(stale || had?.isExpired), cancel: () => controller.abort(),
  };
  state.answers.set(name, answer);
  request(path, {parameters, seconds, signal: controller.signal}).then(
    result => remember(address, Object.assign(answer, result)),
    error => {
      Object.assign(answer, {error, data: isSame && !error.status && !answer.isStale ? data : undefined});
      if (error.status) remembered.delete(address);
    },
  ).then(() => {
    Object.assign(answer, {isPending: false, isStale: false});
    update();
  });
  return answer;
}

/** So that Back shows its rows at once, where they were. */
function remember(address, answer) {
  remembered.delete(address);
  remembered.set(address, answer);
  if (remembered.size > REMEMBERED_ANSWERS) remembered.delete(remembered.keys().next().value);
}

export function reload(...names) {
  for (const name of names) if (state.answers.has(name)) state.answers.get(name).isExpired = true;
  update();
}

/** After each drawing: what no view asked for this time is cancelled. */
export function cancelUnused() {
  for (const [name, answer] of state.answers) {
    if (used.has(name)) continue;
    answer.cancel();
    state.answers.delete(name);
  }
  used.clear();
}

export function forgetAnswers() {
  state.answers.forEach(answer => answer.cancel());
  remembered.clear();
}

export const setOutcome = (name, outcome) => update({outcomes: {...state.outcomes, [name]: outcome}});

/** Runs `action` unless it is running. Its error, or the notice that it returns, shows in `outcome(name)`. */
export async function act(name, action) {
  if (state.running.has(name)) return;
  state.running.add(name);
  setOutcome(name, null);
  try {
    const result = await action();
    if (result) setOutcome(name, result);
  } catch (error) {
    if (!error.isCancelled) setOutcome(name, {error: error.message});
  } finally {
    state.running.delete(name);
    update();
  }
}

/** A request that changes terms, rules or marks. The views that show those then load them again. */
export async function change(method, path, options) {
  const {data} = await request(path, {method, ...options});
  update({revision: state.revision + 1});
  return data;
}
