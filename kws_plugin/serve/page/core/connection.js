// Signing in and out, and the feed, whose heartbeat is the only proof that the server is there.
import {forgetAnswers, refusals, request, sentence} from "./requests.js";
import {signedOut, state, update} from "./state.js";

const SILENT_SECONDS = 7, RETRY_SECONDS = 2, CHECK_SECONDS = 5, KEPT_HITS = 200;
const otherTabs = new BroadcastChannel("kws session");
export const connection = new EventTarget();  // "hit", with the hit as its detail; "lost"; "signed out"
let socket, timer, attempt;

export const isConnected = () => ["up", "failing"].includes(state.connection.status);

export function openSocket(address) {
  return new WebSocket(new URL(address, location.href.replace(/^http/, "ws")));
}

function stopFollowing() {
  clearTimeout(timer);
  attempt?.abort();
  if (socket) Object.assign(socket, {onmessage: null, onclose: null}).close();
  socket = null;
}

function lose(detail) {
  stopFollowing();
  update({connection: {status: "down", detail}, streams: []});
  connection.dispatchEvent(new Event("lost"));
  timer = setTimeout(connect, 1000 * RETRY_SECONDS);
}

function leave() {
  if (state.connection.status === "signed out") return;
  stopFollowing();
  connection.dispatchEvent(new Event("signed out"));
  forgetAnswers();
  update({...signedOut(), connection: {status: "signed out"}});
}

function follow() {
  let revision, hasNews = false;
  const expectMore = () => {
    clearTimeout(timer);
    timer = setTimeout(() => lose("The server is not answering."), 1000 * SILENT_SECONDS);
  };
  socket = openSocket("api/events");
  socket.onclose = () => lose("The server cannot be reached.");
  socket.onmessage = ({data}) => {
    const message = JSON.parse(data);
    expectMore();
    if (message.type === "error") return lose(sentence(message.detail));
    if (message.type === "ready") update({connections: state.connections + 1, arrived: []});
    if (message.type === "hit") {
      hasNews = true;
      update({arrived: [message, ...state.arrived.slice(0, KEPT_HITS)]});
      connection.dispatchEvent(new CustomEvent("hit", {detail: message}));
    }
    if (message.type === "heartbeat") {
      const hasChanged = revision === undefined ? state.connections > 1 : revision !== message.revision;
      update({
        connection: message.status === "ok" ? {status: "up"} : {status: "failing", detail: sentence(message.status)},
        streams: message.streams, revision: state.revision + hasChanged, news: state.news + hasNews,
      });
      [revision, hasNews] = [message.revision, false];
    }
  };
  expectMore();
}

async function openSession(headers) {
  stopFollowing();
  const {signal} = attempt = new AbortController();
  const {data: session} = await request("session", {method: "POST", headers, signal, seconds: SILENT_SECONDS});
  update({session, ...state.connection.status === "signed out" && {connection: {status: "connecting"}}});
  follow();
}

export function connect() {
  openSession().catch(error => error.status === 401 || error.isCancelled || lose(error.message));
}

export async function signIn(token) {
  const wrong = "That is not this server's token.", [stranger] = token.match(/[^ -~]/u) ?? [];
  if (stranger) throw new Error(`${wrong} It has the character ${stranger}, which no token has: was it pasted with quotes?`);
  await openSession({authorization: `Bearer ${token}`}).catch(error => {
    throw error.status === 401 ? new Error(wrong) : error;
  });
  otherTabs.postMessage("signed in");
}

export async function signOut() {
  await request("session", {method: "DELETE"});
  leave();
  otherTabs.postMessage("signed out");
}

refusals.addEventListener("unauthorized", leave);
otherTabs.onmessage = ({data}) => data === "signed out" ? leave() : connect();
// An open socket outlives the cookie that opened it, so only a request shows that the sign-in is lost.
setInterval(() => {
  if (isConnected() && state.session.needs_token) request("hits", {parameters: {limit: 1}}).catch(() => {});
}, 1000 * CHECK_SECONDS);
