// The microphone, dropped files, the live streams and the latest hits.
import {h} from "../core/dom.js";
import {SOURCES, clock, counted, percent} from "../core/format.js";
import {act, load} from "../core/requests.js";
import {link, setDraft, state, update} from "../core/state.js";
import {
  badge, button, choice, draft, empty, errorNote, fileButton, form, iconButton, labelled, outcome, shown, warningNote,
} from "../parts/controls.js";
import {fieldBadges, hitLabel, hitList} from "../parts/hits.js";
import {icon} from "../parts/icons.js";
import {waveform} from "../parts/waveform.js";
import {isPlaying, toggle} from "../sound/player.js";
import {PEAKS_A_SECOND, addFiles, dismiss, enqueue, isBusy, listen, streamOf} from "../sound/takes.js";

const LATEST = 30, MOST_STREAMS = 100, MOST_CHIPS = 12, LISTENING_SECONDS = 12, LATE_SECONDS = 2, TOUCH_SECONDS = 8;
const ENCODINGS = [["s16le", "16-bit PCM"], ["ulaw", "µ-law"], ["alaw", "A-law"], ["f32le", "32-bit float"], ["u8", "8-bit PCM"]];
const RATES = [8000, 11025, 16000, 22050, 32000, 44100, 48000].map(rate => [String(rate), `${rate / 1000} kHz`]);

export function liveView() {
  const latest = load("latest", "hits", {limit: LATEST}, {version: state.connections});
  const loaded = new Set(latest.data?.map(hit => hit.id));
  const firstLoaded = state.arrived.findIndex(hit => loaded.has(hit.id));
  const hits = [...firstLoaded < 0 ? state.arrived : state.arrived.slice(0, firstLoaded), ...latest.data ?? []];
  const now = {hits, streams: state.streams};
  return [h("h1.unseen", "Live"), h(".columns", h(".column", listenCard(), streamsCard(now)), hitsCard(latest, now))];
}

let touchTimer;

/** While a list is pointed at, or the keyboard is in it, no row comes or goes. A touch holds it for a while. */
function holding(now) {
  const hold = () => state.held || update({held: now});
  const release = () => setTimeout(() => {
    const isHovered = matchMedia("(hover: hover)").matches && document.querySelector(".holding:hover");
    if (state.held && !isHovered && !document.querySelector(".holding :focus-visible")) update({held: null});
  });
  return {
    class: "holding", onpointermove: hold, onpointerdown: hold, onfocusin: hold, onfocusout: release,
    onpointerleave({pointerType}) {
      clearTimeout(touchTimer);
      touchTimer = setTimeout(release, pointerType === "mouse" ? 0 : 1000 * TOUCH_SECONDS);
    },
  };
}

function hitsCard(latest, now) {
  const hits = (state.held?.hits.length ? state.held : now).hits.slice(0, LATEST);
  const newest = now.hits.findIndex(hit => hit.id === hits[0]?.id), waiting = newest < 0 ? now.hits.length : newest;
  return h("section.card", {"aria-label": "Latest hits"},
    h("header", h("h2", "Latest hits"),
      waiting > 0 && button(".pill", {}, () => update({held: null}), `${waiting} new`),
      h("a", {href: link("search", {in: "hits"})}, "All hits")),
    h("div", holding(now), shown(latest, () => hits.length ? hitList(hits)
      : empty("Nothing has been heard yet.", "Hits from calls, files and the microphone come here as they happen."))),
    h("p.unseen", {"aria-live": "polite"}, state.arrived[0] && `Heard ${hitLabel(state.arrived[0])}`));
}

function streamsCard(now) {
  const isKnown = state.connection.status !== "down", running = new Map(now.streams.map(stream => [stream.id, stream]));
  const streams = isKnown ? (state.held ?? now).streams : [];
  const row = held => {
    const stream = running.get(held.id) ?? held;
    return h("li", {key: stream.id},
      h("span.dot", {class: running.has(held.id) && "on"}),
      h(".grow", h("a.name", {href: link("call", {id: stream.id})}, stream.stream),
        h("p.facts", h("span.fact", SOURCES[stream.source] ?? stream.source), h("span.fact", counted(stream.hits, "hit")), fieldBadges(stream.fields),
          stream.waiting > LATE_SECONDS && stream.source !== "upload" && badge(`${Math.round(stream.waiting)} s behind`, "warning"))),
      h("span.quiet", running.has(held.id) ? clock(stream.seconds) : "ended"));
  };
  return h("section.card.streams", {"aria-label": "Live streams"},
    h("header", h("h2", "Live streams", running.size > 0 && h("span.count", running.size))),
    h("div", holding(now), streams.length ? h("ul.rows", streams.slice(0, MOST_STREAMS).map(row))
      : empty(isKnown ? "No audio is coming in." : "Unknown, while the server is away.")),
    streams.length > MOST_STREAMS && h("footer", h("a", {href: link("recordings", {in: "calls"})}, "Find the others")));
}

function listenCard() {
  const isOn = state.microphone?.purpose === "listening", version = state.revision;
  const hasNothing = ["terms", "rules"].map(path => load(path, path, {}, {version})).every(({data}) => data?.length === 0);
  return h("section.card", {"aria-label": "Listen"},
    h("header", h("h2", "Listen")),
    h(".body",
      h(".row",
        button("", {class: isOn ? "danger filled" : "primary"}, () => isOn ? state.microphone.stop() : act("listen", listen),
          icon(isOn ? "stop" : "microphone"), isOn ? "Stop the microphone" : "Start the microphone"),
        fileButton("Choose files", addFiles, {multiple: true})),
      outcome("listen"),
      hasNothing && warningNote("There is nothing to listen for yet. ", h("a", {href: link("terms")}, "Add a term"), " first."),
      !state.takes.length && h("p.quiet", "Say one of your terms, or drop recordings anywhere on this page.")),
    h("ul.takes", state.takes.map(takeRow)));
}

function statusOf(take, stream) {
  if (take.status === "done") return `${counted(take.hits.length, "hit")} in ${clock(take.seconds)}`;
  if (take.status === "sending") return `Sending, ${percent(take.sent)}`;
  if (take.status === "listening") return state.microphone?.isOn ? `Listening, ${clock(take.seconds)}` : "Starting…";
  if (take.status === "searching" && stream?.length) return `Searching, ${clock(stream.seconds)} of ${clock(stream.length)}`;
  if (take.status === "searching") return stream ? `Searching, ${clock(stream.seconds)} so far` : "Searching…";
  return {queued: "Waiting for its turn", cancelled: "Cancelled", failed: "Failed"}[take.status];
}

function takeWaveform(take, hits) {
  if (take.status !== "listening") return waveform({channels: [take.peaks], end: take.seconds, hits});
  const start = Math.max(0, take.seconds - LISTENING_SECONDS), peaks = take.peaks.slice(Math.floor(start * PEAKS_A_SECOND));
  return waveform({channels: [peaks], start, end: start + LISTENING_SECONDS, filled: take.seconds, hits});
}

function takeRow(take) {
  const stream = streamOf(take), id = take.streamId ?? stream?.id;
  const hits = take.file && stream && isBusy(take) ? state.arrived.filter(hit => hit.stream_id === id).reverse() : take.hits;
  const share = take.status === "sending" ? take.sent : stream?.length ? stream.seconds / stream.length : null;
  const chips = hits.slice(-MOST_CHIPS), key = hit => `take ${hit.id}`;
  return h("li.take", {key: take.key, class: take.status},
    h(".row.tight",
      h(".grow", id ? h("a.name", {href: link("call", {id})}, take.name) : h("b.name", take.name), h("p.quiet.status", statusOf(take, stream))),
      take.file && ["failed", "cancelled"].includes(take.status) && !take.mayBeRaw && button("", {}, () => enqueue(take), "Try again"),
      !isBusy(take) ? iconButton("close", `Dismiss ${take.name}`, () => dismiss(take))
        : take.status !== "listening" && button("", {"aria-label": `Cancel ${take.name}`}, take.cancel, "Cancel")),
    take.file && isBusy(take) && h("progress", {key: String(share === null), value: share ?? undefined, "aria-label": `Progress of ${take.name}`}),
    (take.status === "listening" || take.seconds > 0) && takeWaveform(take, hits),
    chips.length > 0 && h(".row.chips",
      hits.length > chips.length && h("a", {href: link("call", {id})}, `${hits.length - chips.length} earlier`),
      chips.map(hit => button(".said", {key: hit.id, "aria-label": `Play ${hitLabel(hit)}`, "aria-pressed": isPlaying(key(hit)), disabled: !hit.clip},
        () => toggle(key(hit), hit.clip), icon(isPlaying(key(hit)) ? "stop" : "play"), hit.query, h("span.faint", clock(hit.start))))),
    chips.map(hit => outcome(key(hit))),
    take.warnings.map(text => warningNote(text)),
    take.error && (take.mayBeRaw ? formatForm(take) : errorNote(take.error)));
}

function formatForm(take) {
  const value = (name, usual) => draft(`${take.key} ${name}`, take.format?.[name] ?? usual);
  const format = {encoding: value("encoding", "s16le"), rate: value("rate", "8000"), channels: value("channels", "1")};
  const field = (name, label, choices) => labelled(label, choice(format[name], choices, given => setDraft(`${take.key} ${name}`, given)));
  const cause = take.format ? take.error : /audio has no header/.test(take.error)
    ? "This file has no header. Say how its sound is stored."
    : "This is not audio in a known format. If it is bare samples, say how they are stored.";
  return form("", {}, () => enqueue(take, format), errorNote(cause),
    h(".row.end", field("encoding", "Encoding", ENCODINGS), field("rate", "Rate", RATES),
      field("channels", "Channels", [["1", "1"], ["2", "2"]]), h("button", "Search it")));
}
