// A hit as a row to play and mark, whether it was heard live or found in the archive.
import {h} from "../core/dom.js";
import {SOURCES, clock, day, moment, termKey} from "../core/format.js";
import {change, setOutcome} from "../core/requests.js";
import {link, state, update} from "../core/state.js";
import {isPlaying, toggle} from "../sound/player.js";
import {badge, button, focusWhenNew, iconButton, outcome, spinner} from "./controls.js";
import {icon} from "./icons.js";

export const hitLabel = hit => `${hit.query} at ${clock(hit.start)}`;

function placeLink(hit) {
  const {query, heard} = state.address.parameters;
  return hit.recording ? link("recording", {id: hit.recording, at: hit.start, query, heard}) : link("call", {id: hit.stream_id});
}

export function playButton(label, isOn, press, attributes = {}) {
  const isWaiting = isOn && state.playing.isWaiting;
  return button(".play", {"aria-label": `Play ${label}`, "aria-pressed": isOn, ...attributes}, press,
    isWaiting ? spinner() : icon(isOn ? "stop" : "play"));
}

/** With no `clip`, it says why when it is pressed. */
export function clipButton(id, label, clip) {
  const press = () => clip ? toggle(id, clip) : setOutcome(id, {error: "Its audio is not kept."});
  return playButton(label, isPlaying(id), press, {class: !clip && "silent"});
}

let marking = Promise.resolve();

/** It shows at once. Marks are sent one after another, so that the last one given is the one kept. */
export function setMark(hit, mark) {
  const {id, file, channel, query, start, end, score, mark: earlier} = hit;
  const [path, json] = hit.recording ? ["marks", {hit: id, file, channel, query, start, end, score, mark}] : [`hits/${id}/mark`, {mark}];
  hit.mark = mark;
  setOutcome(hit.id, null);
  marking = marking.then(() => change("PUT", path, {json})).catch(error => {
    hit.mark = earlier;
    setOutcome(hit.id, {error: `The mark was not stored. ${error.message}`});
  });
}

const markButton = (hit, mark, name) => iconButton(name, `Mark as ${mark}`, () => setMark(hit, hit.mark === mark ? null : mark),
  {class: ["mark", mark], "aria-pressed": hit.mark === mark, title: `Mark as ${mark} (${mark[0].toUpperCase()})`});

export const score = value => h("span.score", {title: "The probability that it is right"},
  h("span.meter", h("span", {class: value < 0.5 && "low", style: {width: `${100 * value}%`}})), value.toFixed(2));

export const fieldBadges = fields => Object.entries(fields ?? {}).filter(([, value]) => value)
  .map(([name, value]) => h("span.fact", h("span.faint", `${name}: `), value));

function menu(hit) {
  const isOpen = state.menu === hit.id, example = {example: hit.id, label: hitLabel(hit)};
  const items = [
    hit.recording
      ? ["Only this recording", link("search", {...state.address.parameters, query: hit.query, page: null, in: "archive", name: hit.name})]
      : ["Only this call", link("search", {in: "hits", call: hit.stream_id, label: hit.stream})],
    !hit.recording && [`All hits of “${hit.query}”`, link("search", {in: "hits", term: hit.query})],
    hit.clip && !hit.rule && state.session.archive && ["Search the archive by this sound", link("search", {in: "archive", ...example})],
    hit.clip && !hit.rule && ["Teach a term with this sound", link("terms", example)],
  ].filter(Boolean);
  const onfocusout = ({currentTarget, relatedTarget}) => {
    if (isOpen && relatedTarget && !currentTarget.contains(relatedTarget)) update({menu: null});
  };
  return h(".menu", {onfocusout},
    iconButton("more", "More", () => update({menu: isOpen ? null : hit.id}), {"aria-expanded": isOpen}),
    isOpen && h(".popup", items.map(([text, href], place) => h("a", {href, drawn: !place && focusWhenNew}, text))));
}

function words(hit) {
  if (hit.rule) {
    const evidence = hit.evidence.map(one => `“${one.heard || one.query}” at ${clock(one.start)}`).join(", ");
    return [badge("rule", "accent", hit.rule), " ", h("b", hit.query), " ", h("span.quiet", evidence || hit.rule)];
  }
  const spaced = hit.before && !/['’-]$/.test(hit.before) ? `${hit.before} ` : hit.before;
  return [h("span.context", spaced), h("mark", hit.heard || hit.query), h("span.context", hit.after && ` ${hit.after}`)];
}

/** `within` is true in the list of one recording or call. `player` replaces the button that plays its clip. */
export function hitRow(hit, {within = false, player} = {}) {
  const differs = !hit.rule && hit.heard && termKey(hit.heard) !== termKey(hit.query);
  const when = hit.recording ? hit.date && day(hit.date) : moment(hit.time);
  return h("li.hit", {key: hit.id, class: [hit.mark, hit.accepted === false && "unlikely"], drawn: row => row.hit = hit},
    player ?? clipButton(hit.id, hitLabel(hit), hit.clip),
    h("p.words", words(hit)),
    h("p.facts",
      hit.accepted === false && badge("less likely"),
      differs && h("span.fact", h("span.faint", "term: "), hit.query),
      hit.missing?.length > 0 && h("span.fact", h("span.faint", "not heard: "), hit.missing.join(" ")),
      !within && h("a.fact.name", {href: placeLink(hit), title: hit.file ?? SOURCES[hit.source]}, hit.name ?? hit.stream),
      h("span.fact.at", `at ${clock(hit.start)}`, hit.channel > 1 && `, channel ${hit.channel}`),
      !within && [when && h("span.fact.when", when), fieldBadges(hit.fields)]),
    score(hit.score),
    h(".actions", markButton(hit, "right", "right"), markButton(hit, "wrong", "close"), menu(hit)),
    h(".outcome", outcome(hit.id)));
}

export const hitList = (hits, options) => h("ul.hits", hits.map(hit => hitRow(hit, options)));
