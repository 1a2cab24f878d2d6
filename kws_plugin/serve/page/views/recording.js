// One recording of the archive: its waveform and player, its transcript, its hits and its rules' verdicts.
import {h} from "../core/dom.js";
import {clock, counted} from "../core/format.js";
import {SLOW_SECONDS, load} from "../core/requests.js";
import {go, link, linkWith, setDraft, state} from "../core/state.js";
import {button, choice, draft, empty, exportButton, form, outcome, shown, textBox, warningNote} from "../parts/controls.js";
import {hitLabel, hitRow, playButton} from "../parts/hits.js";
import {icon} from "../parts/icons.js";
import {recordingFacts, verdictBadge} from "../parts/recordings.js";
import {waveform} from "../parts/waveform.js";
import {isPlaying, pause, play, setSpeed} from "../sound/player.js";
import {isRule} from "./results.js";
import {PART_SECONDS, partAt, transcript} from "./transcript.js";

const CLOSE_SECONDS = 60, POINTS = 400, SKIP_SECONDS = 5, LEAD_SECONDS = 1.5, MOST_ROWS = 100;
const SPEEDS = [0.75, 1, 1.25, 1.5, 2].map(speed => [String(speed), `${speed}×`]);

export function recordingView() {
  const path = `archive/recordings/${encodeURIComponent(state.address.parameters.id ?? "none")}`;
  return [
    h("a.back-link", {href: link("recordings")}, icon("previous"), "Recordings"),
    shown(load("recording", path, {}, {version: state.connections}), recording => whole(recording, path)),
  ];
}

/** The place in the recording, and the ways to move it. */
function cursorOf({id, audio, seconds}) {
  const own = state.playing?.id === id && state.playing, asked = Number(state.address.parameters.at) || 0;
  const within = time => Math.max(0, Math.min(time, seconds - 0.1));
  const remember = time => go(linkWith({at: Math.round(100 * time) / 100}), {replace: true});
  const time = own ? own.time : within(asked);
  const playFrom = start => {
    remember(within(start));
    if (audio) play(id, audio, within(start));
  };
  const moveTo = start => {
    if (own) playFrom(start);
    else remember(within(start));
    if (own?.isPaused) pause();
  };
  const toggle = () => {
    if (!isPlaying(id)) return playFrom(time);
    pause();
    remember(time);
  };
  return {time, isOn: isPlaying(id), playFrom, moveTo, toggle};
}

function whole(recording, path) {
  const {query = "", heard, label} = state.address.parameters, slow = {seconds: SLOW_SECONDS}, cursor = cursorOf(recording);
  const sought = isRule(query) ? {} : {query: query || (heard && (label ?? "example")), heard};
  const hits = load("hits", `${path}/hits`, sought, slow);
  const verdicts = load("verdicts", `${path}/verdicts`, isRule(query) ? {rule: query} : {}, slow);
  const evidence = verdicts.data?.flatMap(verdict => verdict.hits.filter(hit => hit.accepted)) ?? [];
  const marked = [...new Map([...evidence, ...hits.data ?? []].map(hit => [hit.id, hit])).values()];
  return [
    h("h1.name", {title: recording.file}, recording.name), recordingFacts(recording),
    recording.notice && warningNote(recording.notice),
    recording.audio && player(recording, path, cursor, marked),
    h(".columns.reading",
      h("section.card", {"aria-label": "Transcript"},
        h("header", h("h2", "Transcript"), partChoice(recording, cursor), exportButton("Subtitles", `${path}/transcript.vtt`)),
        outcome(`${path}/transcript.vtt`), transcript(recording, path, cursor, marked)),
      h(".column", verdicts.data?.length !== 0 && verdictsCard(verdicts, cursor), hitsCard(hits, cursor))),
  ];
}

function player(recording, path, cursor, hits) {
  const {seconds, id} = recording, {time} = cursor, isLong = seconds > 3 * CLOSE_SECONDS;
  const start = Math.floor(time / CLOSE_SECONDS) * CLOSE_SECONDS, end = Math.min(start + CLOSE_SECONDS, seconds);
  const peaks = (name, span) => load(name, `${path}/waveform`, {points: POINTS, ...span}, {seconds: SLOW_SECONDS});
  const all = peaks("waveform"), close = isLong && peaks("close waveform", {start, end});
  const picture = (answer, more) => waveform({channels: (!answer.isStale && answer.data?.channels) || [[]], hits, time, onSeek: cursor.playFrom, ...more});
  const skip = (kind, by, text) => button(`.bare.${kind}`, {"aria-label": `${SKIP_SECONDS} seconds ${kind}`, onclick: () => cursor.moveTo(time + by)}, null, text);
  return h("section.card.player", {"aria-label": "Player"}, h(".body",
    close && picture(close, {start, end: start + CLOSE_SECONDS, filled: end}),
    picture(all, {end: seconds, window: isLong && [start, end], kind: isLong && "overview"}),
    h(".row.transport",
      button(".play.large", {"aria-label": cursor.isOn ? "Pause" : "Play the recording"}, cursor.toggle,
        cursor.isOn && state.playing.isWaiting ? h("span.spinner") : icon(cursor.isOn ? "pause" : "play")),
      skip("back", -SKIP_SECONDS, `−${SKIP_SECONDS} s`), skip("on", SKIP_SECONDS, `+${SKIP_SECONDS} s`),
      h("span.grow.clock", h("b", {role: "timer"}, clock(time)), h("span.quiet", ` / ${clock(seconds)}`)),
      choice(String(state.speed), SPEEDS, speed => setSpeed(Number(speed)), {"aria-label": "Speed"})),
    outcome(id), !state.outcomes[id] && all.error && warningNote(`There is no waveform. ${all.error.message}`)));
}

function partChoice({seconds}, cursor) {
  const starts = Array.from({length: Math.ceil(seconds / PART_SECONDS)}, (_, part) => part * PART_SECONDS);
  const choices = starts.map(start => [String(start), `${clock(start)} – ${clock(Math.min(start + PART_SECONDS, seconds))}`]);
  return starts.length > 1 && choice(String(partAt(cursor.time)), choices, start => cursor.moveTo(Number(start)), {"aria-label": "Part"});
}

/** Here a hit plays in its recording, and goes on past its end. */
function rowsOf(hits, cursor) {
  return h("ul.hits", hits.map(hit => {
    const isOn = cursor.isOn && cursor.time >= hit.start - LEAD_SECONDS - 0.1 && cursor.time <= hit.end + LEAD_SECONDS;
    const press = () => isOn ? cursor.toggle() : cursor.playFrom(hit.start - LEAD_SECONDS);
    return hitRow(hit, {within: true, player: hit.clip ? playButton(hitLabel(hit), isOn, press) : undefined});
  }));
}

function hitsCard(hits, cursor) {
  const {query = ""} = state.address.parameters, most = draft("rows", MOST_ROWS);
  const submit = () => go(linkWith({query: draft("query", query).trim(), heard: null, label: null}), {replace: true});
  return h("section.card", {"aria-label": "Hits"},
    h("header", h("h2", hits.data && !hits.isStale ? counted(hits.data.length, "hit") : "Hits")),
    form(".body.with-icon", {role: "search"}, submit, icon("search"),
      textBox("query", query, {type: "search", "aria-label": "Find in this recording", placeholder: "Find in this recording"})),
    shown(hits, rows => rows.length ? [
      rowsOf(rows.slice(0, most), cursor),
      rows.length > most && h("footer", button("", {}, () => setDraft("rows", most + MOST_ROWS), "Show more")),
    ] : empty(query && !isRule(query) ? "It was not found here, nor was any of your terms." : "None of your terms is said here."), "Searching…"));
}

function verdictsCard(verdicts, cursor) {
  return h("section.card", {"aria-label": "Rules"}, h("header", h("h2", "Rules")),
    shown(verdicts, all => h("ul.verdicts", all.map(verdict => h("li", {key: verdict.name},
      h(".entry", h(".grow", h("b.name", verdict.name), h("p", h("code", verdict.rule))), verdictBadge(verdict)),
      verdict.hits.length > 0 && rowsOf(verdict.hits, cursor)))), "Judging…"));
}
