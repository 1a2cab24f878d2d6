// A recording of the archive, or a call, as a row; and a rule's verdict on one.
import {h} from "../core/dom.js";
import {SOURCES, clock, counted, day, moment} from "../core/format.js";
import {link, state} from "../core/state.js";
import {badge} from "./controls.js";
import {fieldBadges} from "./hits.js";

const DATE_SOURCES = {metadata: "the metadata", name: "the file's name", tags: "the file's tags", time: "the file's time"};

export function verdictBadge({holds, unsure, score}) {
  const text = unsure ? (holds ? "May hold" : "May not hold") : holds ? "Holds" : "Does not hold";
  return badge(`${text} · ${score.toFixed(2)}`, unsure ? "warning" : holds && "accent", "The probability that the rule is true");
}

export const recordingFacts = recording => h("p.facts",
  recording.date && h("span.fact", {title: `From ${DATE_SOURCES[recording.date_source]}`}, day(recording.date)),
  h("span.fact", clock(recording.seconds), " long"),
  recording.channels > 1 && h("span.fact", counted(recording.channels, "channel")), fieldBadges(recording.fields));

export const streamFacts = stream => h("p.facts",
  h("span.fact", moment(stream.started)), h("span.fact", clock(stream.seconds), stream.ended ? " long" : " so far"),
  h("span.fact", SOURCES[stream.source] ?? stream.source), fieldBadges(stream.fields));

export const recordingRow = (recording, aside) => h(".entry",
  h(".grow", h("a.name", {href: link("recording", {id: recording.id, query: state.address.parameters.query}), title: recording.file}, recording.name),
    recordingFacts(recording)), aside);

export const streamRow = (stream, aside) => h(".entry",
  h(".grow", h("a.name", {href: link("call", {id: stream.id})}, stream.stream), streamFacts(stream)),
  !stream.ended && badge("live", "good"), aside ?? h("span.quiet", counted(stream.hits, "hit")));
