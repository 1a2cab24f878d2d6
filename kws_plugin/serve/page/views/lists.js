// What the lists of terms and of rules have in common.
import {h} from "../core/dom.js";
import {counted, number, percent, termKey} from "../core/format.js";
import {SLOW_SECONDS, act, change, load} from "../core/requests.js";
import {go, link, linkWith, state} from "../core/state.js";
import {actionButton, badge, button, empty, exportButton, fileButton, filterBox, outcome, pageNumber, pager} from "../parts/controls.js";

const PAGE = 100;

/** `kind` is "terms" or "rules". */
export function importList(kind, files) {
  return act("import", async () => {
    const notices = [];
    for (const file of files) {
      const {added, changed, unchanged} = await change("POST", `${kind}/import`, {parameters: {name: file.name}, body: file, seconds: SLOW_SECONDS})
        .catch(error => {
          throw new Error([...notices, error.message, "Nothing in that file was imported."].join(" "));
        });
      notices.push(`${file.name}: ${number(added)} added, ${number(changed)} changed, ${number(unchanged)} already there.`);
    }
    return {notice: notices.join(" ")};
  });
}

export const listHeader = (kind, count, ...exports) => [
  h("header", h("h2", count === undefined ? `All ${kind}` : counted(count, kind.slice(0, -1))),
    count > 8 && filterBox("name", {"aria-label": `Find among the ${kind}`, placeholder: "Find"}),
    fileButton(state.running.has("import") ? "Importing…" : "Import", files => importList(kind, files)),
    count > 0 && exports.map(([text, path]) => exportButton(text, path))),
  h(".notes", outcome("import"), outcome("list"), exports.map(([, path]) => outcome(path))),
];

/** The page of `entries` that matches the filter, as `row` draws each. The one being edited is always there. */
export function listRows(entries, nameOf, row, ifNone) {
  const {name = "", edit} = state.address.parameters, first = (pageNumber() - 1) * PAGE;
  const matching = entries.filter(entry => termKey(nameOf(entry)).includes(termKey(name)))
    .sort((a, b) => nameOf(a).localeCompare(nameOf(b), undefined, {numeric: true}));
  const rows = matching.slice(first, first + PAGE), edited = entries.find(entry => nameOf(entry) === edit);
  if (!entries.length) return ifNone;
  if (!matching.length) return empty("Nothing matches this filter.", h("a", {href: linkWith({name: null})}, "Clear it"));
  return [
    h(".list-row.titles", {"aria-hidden": true}, h("span"), h("span", "Hits"), h("span", "Precision so far"), h("span", "Threshold"), h("span")),
    h("ul.entries", [...edited && !rows.includes(edited) ? [edited] : [], ...rows].map(row)), pager(PAGE, rows.length, matching.length),
  ];
}

/** By a term's key: how many hits it has, and what its marks say. */
export function loadRecords() {
  const marks = load("marks", "marks/summary", {}, {version: state.revision}).data ?? [];
  const counts = load("choices", "hits/choices", {}, {version: state.connections}).data?.counts, hits = new Map();
  for (const [query, count] of Object.entries(counts ?? {})) hits.set(termKey(query), count + (hits.get(termKey(query)) ?? 0));
  const byTerm = new Map(marks.map(summary => [termKey(summary.query), summary]));
  return name => ({hits: counts && (hits.get(termKey(name)) ?? 0), marks: byTerm.get(termKey(name))});
}

export const openEditor = name => go(linkWith({edit: name, page: state.address.parameters.page}));

/** The keyboard goes back to the row's own button. */
export function closeEditor(name) {
  openEditor(null);
  setTimeout(() => [...document.querySelectorAll("button.edit")].find(one => one.dataset.name === name)?.focus());
}

function offer(name, {threshold, right, wrong, right_kept: rightKept, wrong_kept: wrongKept}, setThreshold) {
  const effect = `keeps ${rightKept} of ${counted(right, "right hit")}, and drops ${wrong - wrongKept} of ${number(wrong)} wrong`;
  return h("p.offer", h("span", `Your marks support a threshold of ${threshold}: it ${effect}.`),
    actionButton(".pill", `offer ${name}`, () => setThreshold(threshold).then(() => {}), `Use ${threshold}`));
}

/** `entry` has {threshold, from_command_line}. With `setThreshold`, it offers the one that its marks support. */
export function listRow(name, entry, {title, record: {hits, marks}, setThreshold, editor}) {
  const usual = state.session.threshold;
  const isOpen = state.address.parameters.edit === name, marked = marks ? marks.right + marks.wrong : 0;
  const isOffered = setThreshold && marks?.threshold != null && marks.threshold !== (entry.threshold ?? usual);
  return h("li", {key: name, class: isOpen && "open"},
    h(".list-row",
      h(".title", title, entry.from_command_line && badge("command line", null, "It was given to kws serve, so it comes back at each start")),
      h("span", hits > 0 ? h("a", {href: link("search", {in: "hits", term: name})}, counted(hits, "hit")) : h("span.faint", hits === 0 && "no hits")),
      h("span.precision", marked ? [h("b", percent(marks.precision)), h("span.quiet", ` right, of ${number(marked)} marked`)] : h("span.faint", "no marks")),
      h("span.threshold", h("span.narrow-only.faint", "threshold "), entry.threshold === null ? h("span.faint", {title: "The usual one"}, usual.toFixed(2)) : h("b", entry.threshold)),
      button(".edit", {"aria-label": `Edit ${name}`, "aria-expanded": isOpen, "data-name": name}, () => isOpen ? closeEditor(name) : openEditor(name), isOpen ? "Close" : "Edit")),
    isOffered && offer(name, marks, setThreshold),
    h(".notes", outcome(`offer ${name}`), outcome(`saved ${name}`)),
    isOpen && editor());
}

export const removalNotice = (name, entry, option) => ({
  notice: `“${name}” is removed. Its past hits are kept.`,
  warnings: entry.from_command_line ? [`It was given on the command line, so it will be back when the server restarts. To be rid of it, take it out of ${option}.`] : [],
});
