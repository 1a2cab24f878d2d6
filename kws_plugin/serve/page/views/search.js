// One box for terms, patterns and rules, over the archive or over past hits.
import {h} from "../core/dom.js";
import {SLOW_SECONDS, act, reload, request} from "../core/requests.js";
import {go, link, linkWith, setDraft, state} from "../core/state.js";
import {button, draft, form, outcome, spinner, switcher, textBox} from "../parts/controls.js";
import {recordButton} from "../parts/examples.js";
import {chip, filters} from "../parts/filters.js";
import {clipButton} from "../parts/hits.js";
import {icon} from "../parts/icons.js";
import {syntaxHelp} from "../parts/syntax.js";
import {archiveHits, archiveVerdicts, isRule, pastHits, pastVerdicts} from "./results.js";

const NO_EXAMPLE = {example: null, heard: null};
let recorded;  // the latest example that was recorded here, to play back: {heard, clip}

/** What the example was heard as goes into the address, so that a reload or a link need not learn it again. */
async function searchBy(example, label) {
  const {address} = state, json = {query: label, examples: [example.given]};
  const {data} = await request("archive/examples", {method: "POST", json, seconds: SLOW_SECONDS});
  const heard = JSON.stringify({heard_as: data.heard_as, pronunciations: data.pronunciations});
  recorded = {heard, clip: example.clip};
  const isSame = name => state.address.parameters[name] === address.parameters[name];
  if (state.address.view !== "search" || !["query", "example"].every(isSame)) return;  // another search has begun
  go(linkWith({in: "archive", query: null, label, heard}), {replace: Boolean(address.parameters.example)});
}

function exampleNote({example, heard, label = "An example"}) {
  if (!example && !heard) return null;
  const clip = example ? `/api/examples/${example}` : recorded?.heard === heard && recorded.clip;
  const learn = (_, isNew) => isNew && !heard && act(`learn ${example}`, () => searchBy({given: {hit: example}}, label));
  return h(".row", {key: example ?? "recorded", drawn: learn},
    h("span.quiet", "Searching by the sound of"), clip && clipButton(clip, label, clip),
    chip(label, linkWith({...NO_EXAMPLE, label: null}), "Stop searching by this example"),
    state.running.has(`learn ${example}`) && h("span.waiting", {role: "status"}, spinner(), "Listening to it…"),
    outcome(`learn ${example}`), clip && outcome(clip));
}

export function searchView() {
  const {parameters} = state.address, {query = "", heard, example} = parameters, hasArchive = state.session.archive;
  const isArchive = hasArchive && parameters.in !== "hits", isAsked = Boolean(query || heard || example);
  const isHelpOpen = draft("syntax is open", isArchive && !isAsked);
  const submit = () => {
    const typed = draft("query", query).trim();
    go(linkWith({query: typed, ...NO_EXAMPLE, ...!parameters.call && {label: null}, ...typed !== query && {less_likely: null, verdict: null}}));
    reload("found", "summary");
    document.activeElement.blur();  // so that the keys for hits work, and a phone's keyboard goes
  };
  const other = place => link("search", {in: place, query, since: parameters.since, until: parameters.until});
  const results = isRule(query) ? (isArchive ? archiveVerdicts : pastVerdicts) : isArchive ? archiveHits : pastHits;
  return [
    h("h1.unseen", "Search"),
    h("section.card", {"aria-label": "What to search for"}, h(".body",
      form(".search-box", {role: "search"}, submit,
        h(".with-icon", icon("search"), textBox("query", query, {
          type: "search", "aria-label": "A term, a pattern or a rule", maxlength: 2000, enterkeyhint: "search",
          placeholder: isArchive ? "A term, a pattern or a rule" : "A term or a rule, or nothing for all",
          drawn: (box, isNew) => isNew && isArchive && !isAsked && box.focus(),
        })),
        h("button.primary", "Search")),
      h(".row",
        hasArchive && switcher("Where to search", [
          {text: "Archive", address: other("archive"), isChosen: isArchive}, {text: "Past hits", address: other("hits"), isChosen: !isArchive}]),
        h("span.grow"),
        isArchive && recordButton("say it", "Say it", given => searchBy(given, "your recording")),
        button(".bare", {"aria-expanded": isHelpOpen}, () => setDraft("syntax is open", !isHelpOpen), h("span.wide-only", "What can I type?"), h("span.narrow-only", "Help"))),
      state.running.has("say it") && !state.microphone && h("p.waiting", {role: "status"}, spinner(), "Listening to your example…"),
      outcome("say it"), isArchive && exampleNote(parameters),
      isHelpOpen && syntaxHelp({isArchive, onPick: text => {
        setDraft("query", text);
        document.querySelector(".search-box input").focus();
      }}),
      (!isArchive || isAsked) && filters({isArchive, ofHits: !isRule(query)}))),
    (!isArchive || query || heard) && h("section.card.results", {"aria-label": "Results", key: results.name}, results()),
  ];
}
