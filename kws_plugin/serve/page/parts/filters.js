// The filters of a list. Each is a parameter of the address.
import {h} from "../core/dom.js";
import {utcOffset} from "../core/format.js";
import {load} from "../core/requests.js";
import {go, linkWith, setDraft, state} from "../core/state.js";
import {button, choice, draft, filterBox, labelled} from "./controls.js";
import {icon} from "./icons.js";

const NAMES = ["name", "call", "term", "since", "until", "where", "mark"];
const MARKS = [["", "Any"], ["none", "Not marked"], ["right", "Right"], ["wrong", "Wrong"]];
const set = changes => go(linkWith(changes), {replace: true});

export const activeFilters = () => NAMES.filter(name => state.address.parameters[name]?.length);
export const withoutFilters = () => linkWith(Object.fromEntries(NAMES.map(name => [name, null])));

/** As the archive's routes take them. */
export function archiveFilter() {
  const {name, since, until, where} = state.address.parameters;
  return {name, since, until, where};
}

/** As the routes for hits and streams take them. */
export function storeFilter() {
  const {name, since, until, where} = state.address.parameters;
  return {stream_contains: name, since, until, where, utc_offset: utcOffset()};
}

export const chip = (text, address, label) =>
  h("span.chip", h("span", text), h("a", {href: address, "aria-label": label, title: label}, icon("close")));

function dateBox(name, label) {
  // A year is "0002" while it is being typed.
  const onchange = ({target}) => {
    setDraft(name, target.value);
    if (!target.value.startsWith("0")) set({[name]: target.value});
  };
  return labelled(label, h("input", {type: "date", max: "9999-12-31", value: draft(name, state.address.parameters[name]), onchange}));
}

function fieldChoice(name, values) {
  const {where} = state.address.parameters, own = where.find(pair => pair.startsWith(`${name}=`));
  const pairs = new Set([...values.map(value => `${name}=${value}`), ...own ? [own] : []]);
  const choices = [["", "Any"], ...[...pairs].map(pair => [pair, pair.slice(name.length + 1)])];
  return labelled(name, choice(own, choices, pair => set({where: [...where.filter(other => other !== own), pair].filter(Boolean)})));
}

/** `ofHits` adds the filters that only hits have. */
export function filters({isArchive, ofHits}) {
  const {term, mark, call, label, where} = state.address.parameters, count = activeFilters().length;
  const known = load("choices", isArchive ? "archive" : "hits/choices", {}, {version: state.connections}).data;
  const fields = {...Object.fromEntries(where.map(pair => [pair.split("=")[0], []])), ...known?.fields};
  const terms = [...new Set([...known?.queries ?? [], ...term ? [term] : []])].map(query => [query, query]);
  const isOpen = Boolean(draft("filters are open"));
  return h(".filters", {class: isOpen && "open", role: "group", "aria-label": "Filters"},
    button(".filters-toggle", {"aria-expanded": isOpen}, () => setDraft("filters are open", !isOpen),
      icon("filter"), "Filters", count > 0 && h("span.count", count)),
    h(".fields",
      labelled(isArchive ? "Recording" : "Call", call && !isArchive
        ? chip(label ?? "One call", linkWith({call: null, label: null}), "Show all calls")
        : filterBox("name", {placeholder: "Part of its name"})),
      ofHits && !isArchive && labelled("Term", choice(term, [["", "Any"], ...terms], value => set({term: value}))),
      dateBox("since", "From"), dateBox("until", "To"),
      Object.entries(fields).map(([name, values]) => fieldChoice(name, values)),
      ofHits && labelled("Mark", choice(mark, MARKS, value => set({mark: value}))),
      count > 0 && h("a.clear", {href: withoutFilters()}, "Clear")));
}
