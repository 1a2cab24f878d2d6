// What a search found: hits or verdicts, in the archive or among past hits.
import {h} from "../core/dom.js";
import {counted, number} from "../core/format.js";
import {SLOW_SECONDS, load, reload} from "../core/requests.js";
import {go, link, linkWith, state} from "../core/state.js";
import {dayChart} from "../parts/chart.js";
import {
  button, choice, empty, exportButton, outcome, pageNumber, pager, paging, shown, spinner, switcher, warningNote,
} from "../parts/controls.js";
import {activeFilters, archiveFilter, storeFilter, withoutFilters} from "../parts/filters.js";
import {hitList} from "../parts/hits.js";
import {recordingRow, streamRow, verdictBadge} from "../parts/recordings.js";

const HITS = 50, VERDICTS = 20, ORDERS = [["", "Best first"], ["newest", "Newest first"], ["oldest", "Oldest first"]];

/** A rule has its terms in quotes, of any of the kinds that keyboards give. */
export const isRule = text => /["“„«].*["”“»]|^\s*(NOT|ABOUT)\s+["“„«]/s.test(text);

function heading(answer, total, ...tools) {
  const isRunning = answer.isPending && (answer.isStale || !answer.data);
  return h("header", h("h2", {"aria-live": "polite"}, isRunning ? [spinner(), "Searching…"] : answer.error ? "No results" : total), tools);
}

function nothing(title, ...advice) {
  if (!activeFilters().length) return empty(title, advice);
  return empty("Nothing matches these filters.", h("a", {href: withoutFilters()}, "Clear the filters"));
}

const warnings = data => data.warnings?.length > 0 && h(".body", data.warnings.map(text => warningNote(text)));

/** Hits whose new marks no longer fit the filter have left the list, so the next page would skip as many. */
function hitPager(hits, total, kept) {
  const {mark} = state.address.parameters, gone = mark ? hits.filter(hit => (hit.mark ?? "none") !== mark).length : 0;
  const refresh = () => {
    reload("found", "summary");
    scrollTo(0, 0);
  };
  return gone ? h(".pager", button(".primary", {}, refresh, `Put away the ${number(gone)} just marked`)) : pager(HITS, hits.length, total, kept);
}

export function archiveHits() {
  const {query, heard, label, mark, order, less_likely: lessLikely} = state.address.parameters;
  const asked = {query: query || label || "example", heard, ...archiveFilter(), mark, order, less_likely: lessLikely};
  const found = load("found", "archive/hits", {...asked, ...paging(HITS)}, {seconds: SLOW_SECONDS}), {data} = found;
  const hasHits = data?.total > 0;
  const lessLikelyLink = data?.less_likely > 0 && h("a", {href: linkWith({less_likely: !lessLikely && "true"})},
    `${lessLikely ? "Hide" : "Show"} ${number(data.less_likely)} less likely`);
  return [
    heading(found, data && counted(data.total, "hit"), lessLikelyLink,
      hasHits && choice(order, ORDERS, value => go(linkWith({order: value})), {"aria-label": "Order"}),
      hasHits && exportButton("CSV", "archive/hits.csv", asked)),
    outcome("archive/hits.csv"),
    shown(found, () => [
      Object.keys(data.heard_as).length > 0 && h("p.body.quiet", "Its examples are heard as ",
        Object.entries(data.heard_as).map(([words, weight]) => `“${words}” (weight ${weight.toFixed(2)})`).join(", "), "."),
      warnings(data), dayChart(data.days, "hit"),
      hasHits ? hitList(data.hits) : nothing("It was not found in the archive.",
        data.less_likely ? "Some places sound a little like it: show the less likely hits." : "Try fewer words, another spelling, or say it."),
      hitPager(data.hits, data.total),
    ], "Searching the archive…"),
  ];
}

export function pastHits() {
  const {query, term, call, mark, upto} = state.address.parameters;
  const typed = query ? load("matching", "terms/matching", {query}) : {data: []};
  if (!typed.data || typed.isStale) return [heading(typed), shown({...typed, data: null}, null, "Searching past hits…")];
  const terms = query ? typed.data.filter(one => !term || one === term) : [term];
  if (!terms.length) {
    return [heading(typed, "0 hits"), nothing(`No past hit is of a term like “${query}”.`, "Past hits are those of the terms that were being listened for. ",
      state.session.archive && h("a", {href: link("search", {in: "archive", query})}, "Search the archive for it"))];
  }
  const asked = {...storeFilter(), query: terms, stream_id: call, mark};
  // Later pages stop at the first page's newest hit, so that new hits do not push rows from page to page.
  const found = load("found", "hits", {...asked, ...upto && {until: upto}, ...paging(HITS)});
  const summary = load("summary", "hits/summary", {...asked, ...upto && {until: upto}});
  const total = summary.isStale ? undefined : summary.data?.total, first = found.data?.[0];
  const newest = state.news > 0 && pageNumber() === 1 && !found.isPending && load("newest", "hits", {...asked, limit: 1}, {version: state.news});
  const hasNewer = newest && !newest.isStale && newest.data?.[0]?.time > (first?.time ?? "");
  return [
    heading(found, total === undefined ? "Hits" : counted(total, "hit"),
      hasNewer && button(".pill", {}, () => reload("found", "summary"), "Show new hits"),
      first && exportButton("CSV", "hits.csv", asked)),
    outcome("hits.csv"),
    shown(found, hits => [
      first && (dayChart(summary.data?.days, "hit") ?? h("figure.chart")),
      first || pageNumber() > 1 ? hitList(hits) : query ? nothing("It has no hits.")
        : nothing("Nothing has been heard yet.", "Hits are kept here as calls, files and the microphone bring them."),
      hitPager(hits, total, {upto: upto ?? (first && new Date(Date.parse(first.time) + 1).toISOString())}),
    ], "Searching past hits…"),
  ];
}

const verdictRows = (rows, row) => h("ul.verdicts", rows.map(one => h("li", {key: one.id},
  row(one, verdictBadge(one.verdict)), one.verdict.hits.length > 0 && hitList(one.verdict.hits, {within: true}))));

const keepRule = rule => h("a", {href: link("rules", {rule})}, "Keep as a rule");

export function archiveVerdicts() {
  const {query: rule, verdict = "holds"} = state.address.parameters, asked = {rule, verdict, ...archiveFilter()};
  const found = load("found", "archive/verdicts", {...asked, ...paging(VERDICTS)}, {seconds: SLOW_SECONDS}), {data} = found;
  const tab = (name, text) => ({text, count: data.counts[name], address: linkWith({verdict: name}), isChosen: name === verdict});
  return [
    heading(found, data && `It holds in ${number(data.counts.holds)} of ${counted(data.counts.holds + data.counts.fails, "recording")}`,
      data && [keepRule(rule), data.total > 0 && exportButton("CSV", "archive/verdicts.csv", asked)]),
    outcome("archive/verdicts.csv"),
    shown(found, () => [
      h(".body", switcher("Verdicts", [tab("holds", "Holds"), tab("fails", "Does not"), tab("unsure", "To check")])),
      warnings(data), dayChart(data.days, "recording"),
      data.total ? verdictRows(data.recordings, recordingRow)
        : nothing({holds: "It holds in no recording.", fails: "It holds in every recording.", unsure: "No verdict is in doubt."}[verdict]),
      pager(VERDICTS, data.recordings.length, data.total),
    ], "Judging each recording…"),
  ];
}

export function pastVerdicts() {
  const {query: rule} = state.address.parameters, asked = {rule, ...storeFilter()};
  const found = load("found", "verdicts", {...asked, ...paging(VERDICTS)}, {seconds: SLOW_SECONDS}), {data} = found;
  return [
    heading(found, data && `It holds in ${number(data.total)} of ${counted(data.judged, "call")}`,
      data && [keepRule(rule), data.total > 0 && exportButton("CSV", "verdicts.csv", asked)]),
    outcome("verdicts.csv"),
    shown(found, () => [
      warnings(data), dayChart(data.days, "call"),
      data.total ? verdictRows(data.streams, streamRow) : nothing("It holds in no past call."),
      pager(VERDICTS, data.streams.length, data.total),
    ], "Judging each call…"),
  ];
}
