// One call, live or ended, with its hits in order.
import {h} from "../core/dom.js";
import {counted} from "../core/format.js";
import {load} from "../core/requests.js";
import {link, state} from "../core/state.js";
import {badge, empty, exportButton, outcome, pager, paging, shown} from "../parts/controls.js";
import {hitList} from "../parts/hits.js";
import {icon} from "../parts/icons.js";
import {streamFacts} from "../parts/recordings.js";
import {waveform} from "../parts/waveform.js";

const PAGE = 200;

export function callView() {
  const {id = "none"} = state.address.parameters, live = state.streams.find(stream => stream.id === id);
  const latest = state.arrived.find(hit => hit.stream_id === id)?.id, version = `${state.connections} ${Boolean(live)} ${latest}`;
  const stored = load("call", `streams/${encodeURIComponent(id)}`, {}, {version});
  // A call that goes on is in order of arrival, so that a late hit never moves the rows above it.
  const hits = load("hits", "hits", {stream_id: id, order: live || !stored.data?.ended ? "oldest" : "start", ...paging(PAGE)}, {version});
  return [
    h("a.back-link", {href: link("recordings", {in: "calls"})}, icon("previous"), "Calls"),
    shown(stored, data => {
      const stream = live ?? data;
      return [
        h("section.card", {"aria-label": "The call"}, h(".body",
          h(".row.tight", h("h1.grow.name", stream.stream), live && badge("live", "good")), streamFacts(stream),
          waveform({channels: [[]], end: Math.max(stream.seconds, 1), hits: hits.data?.filter(hit => !hit.rule || hit.evidence?.length), kind: "timeline"}),
          h("p.quiet", state.session.clip_days
            ? `Of a call, only a clip of each hit is kept, for ${counted(state.session.clip_days, "day")}.` : "This server keeps no audio of calls."))),
        h("section.card", {"aria-label": "Hits"},
          h("header", h("h2", counted(stream.hits, "hit")), stream.hits > 0 && exportButton("CSV", "hits.csv", {stream_id: id})),
          outcome("hits.csv"),
          shown(hits, rows => [
            rows.length ? hitList(rows, {within: true}) : empty(live ? "No term has been said yet." : "This call has no hits."),
            pager(PAGE, rows.length, rows.length < PAGE ? undefined : stream.hits),
          ])),
      ];
    }),
  ];
}
