// The archive's recordings, and the calls that the server has heard.
import {h} from "../core/dom.js";
import {counted, duration} from "../core/format.js";
import {load} from "../core/requests.js";
import {link, state} from "../core/state.js";
import {empty, pager, paging, shown, switcher} from "../parts/controls.js";
import {activeFilters, archiveFilter, filters, storeFilter, withoutFilters} from "../parts/filters.js";
import {recordingRow, streamRow} from "../parts/recordings.js";

const PAGE = 50;

function list(rows, total, row, ...ifNone) {
  if (total) return [h("ul.entries", rows.map(one => h("li", {key: one.id}, row(one)))), pager(PAGE, rows.length, total)];
  return activeFilters().length ? empty("Nothing matches these filters.", h("a", {href: withoutFilters()}, "Clear the filters")) : empty(...ifNone);
}

function ofArchive() {
  const answer = load("found", "archive/recordings", {...archiveFilter(), ...paging(PAGE)}), {data} = answer;
  return [
    h("header", h("h2", data ? counted(data.total, "recording") : "Recordings"), data?.total > 0 && h("span.quiet", duration(data.seconds))),
    shown(answer, () => list(data.recordings, data.total, recordingRow, "The archive is empty.", "Add recordings with kws index.")),
  ];
}

function ofCalls() {
  const answer = load("found", "streams/past", {...storeFilter(), ...paging(PAGE)});
  return [
    h("header", h("h2", answer.data ? counted(answer.total, "call") : "Calls")),
    shown(answer, streams => list(streams, answer.total, streamRow, "No call has been heard yet.", "Calls, uploads and uses of the microphone are listed here.")),
  ];
}

export function recordingsView() {
  const hasArchive = state.session.archive, isArchive = hasArchive && state.address.parameters.in !== "calls";
  return [
    h("h1.unseen", "Recordings"),
    h("section.card", {"aria-label": "Which recordings"}, h(".body",
      hasArchive && switcher("Kind", [
        {text: "Archive", address: link("recordings"), isChosen: isArchive},
        {text: "Calls", address: link("recordings", {in: "calls"}), isChosen: !isArchive}]),
      filters({isArchive, ofHits: false}))),
    h("section.card.results", {"aria-label": "Results", key: String(isArchive)}, isArchive ? ofArchive() : ofCalls()),
  ];
}
