// The terms that the server listens for: added, taught, edited and removed.
import {h} from "../core/dom.js";
import {termKey} from "../core/format.js";
import {SLOW_SECONDS, act, change, load, setOutcome} from "../core/requests.js";
import {go, link, linkWith, setDraft, state, update} from "../core/state.js";
import {
  badge, button, checkBox, confirmed, draft, empty, focusWhenNew, form, labelled, outcome, readScore, scoreBox, shown,
  submitButton, textBox, warningNote,
} from "../parts/controls.js";
import {exampleList, keptExample, pickedExample, recordButton} from "../parts/examples.js";
import {syntaxHelp} from "../parts/syntax.js";
import {closeEditor, listHeader, listRow, listRows, loadRecords, openEditor, removalNotice} from "./lists.js";

const SOURCES = {lexicon: "from the lexicon", rules: "guessed from its spelling", given: "as you gave it", letters: "by its letters"};
const isTaught = term => Object.keys(term.heard_as).length > 0;
const weightOf = term => Math.max(...Object.values(term.heard_as));
const isUnsure = term => !term.typed && weightOf(term) < Math.max(0.6, term.threshold ?? state.session.threshold);
const patch = (term, json) => change("PATCH", "terms", {parameters: {query: term.query}, json, seconds: SLOW_SECONDS});

export function termsView() {
  const terms = load("terms", "terms", {}, {version: state.revision}), recordOf = loadRecords();
  const row = term => listRow(term.query, term, {
    title: [h("b.name", term.query), term.forms && badge("all forms"), isTaught(term) && badge("taught", "accent"),
      isUnsure(term) && badge(`unsure, weight ${weightOf(term).toFixed(2)}`, "warning")],
    record: recordOf(term.query),
    setThreshold: threshold => patch(term, {threshold}), editor: () => editor(term),
  });
  return [
    h("h1.unseen", "Terms"), addCard(terms.data ?? []),
    h("section.card", {"aria-label": "Terms"},
      listHeader("terms", terms.data?.length, ["Export", "terms.csv"], ["Export marks", "marks.csv"]),
      shown(terms, all => listRows(all, term => term.query, row,
        empty("There are no terms yet.", "Type one above, or import a list. Longer terms give fewer false alarms.")))),
  ];
}

/** A hit that the address names becomes an example, once. */
function takePicked() {
  const {example, label} = state.address.parameters, picked = pickedExample(example, label);
  go(linkWith({example: null, label: null}), {replace: true});
  update({examples: [...state.examples.filter(one => one.clip !== picked.clip), picked]});
}

function addCard(terms) {
  const {examples} = state, isHelpOpen = Boolean(draft("syntax is open")), query = draft("query").trim();
  const known = terms.find(term => termKey(term.query) === termKey(query));
  const add = () => act("add", async () => {
    if (known && !examples.length) {
      openEditor(known.query);
      return setOutcome(`saved ${known.query}`, {notice: "This is already one of the terms, and nothing was changed."});
    }
    const all = [...known?.example_clips.map(keptExample) ?? [], ...examples];
    const taught = examples.length > 0 && {examples: all.map(one => one.given), typed: known?.typed ?? Boolean(draft("typed"))};
    const term = await change("POST", "terms", {json: {query, ...taught}, seconds: SLOW_SECONDS});
    update({examples: [], drafts: {...state.drafts, typed: false, ...draft("query").trim() === query && {query: ""}}});
    const [guess] = Object.entries(term.heard_as);
    const heard = guess ? ` Its examples are heard as “${guess[0]}”, with a weight of ${guess[1].toFixed(2)}.` : "";
    return {notice: `Listening for “${term.query}”.${heard}`, warnings: term.warnings};
  });
  return h("section.card", {"aria-label": "Add a term", drawn: () => state.address.parameters.example && takePicked()},
    form(".body", {}, add,
      h(".search-box",
        textBox("query", "", {
          "aria-label": "A term to listen for", required: true, maxlength: 300, id: "new-term",
          placeholder: examples.length ? "A name for the term that these examples say" : "A word, a phrase or a pattern to listen for",
          drawn: (box, isNew) => isNew && (examples.length || state.address.parameters.example) && box.focus(),
        }),
        submitButton("add", known && examples.length ? "Add the examples" : "Add")),
      h(".row",
        recordButton("record", "Record an example", example => update({examples: [...state.examples, example]})),
        exampleList(examples, gone => update({examples: examples.filter(one => one !== gone)})),
        examples.length > 0 && !known && checkBox("Listen for the name's spelling too", draft("typed"), typed => setDraft("typed", typed)),
        h("span.grow"),
        button(".bare", {"aria-expanded": isHelpOpen}, () => setDraft("syntax is open", !isHelpOpen), h("span.wide-only", "What can I type?"), h("span.narrow-only", "Help"))),
      outcome("record"), outcome("add"),
      isHelpOpen && syntaxHelp({only: "terms", onPick: text => {
        setDraft("query", text);
        document.getElementById("new-term").focus();
      }})));
}

/** Without those of the words that were made up for its examples, which the server keeps by itself. */
function pronunciationLines({pronunciations, heard_as: heardAs, query}) {
  const wordsOf = text => text.toLowerCase().split(/\s+/), learnt = Object.keys(heardAs).flatMap(wordsOf);
  return Object.entries(pronunciations).filter(([word]) => !learnt.includes(word) || wordsOf(query).includes(word))
    .map(([word, way]) => `${word} = ${way}`).join("\n");
}

function readPronunciations(text) {
  return Object.fromEntries(text.split("\n").filter(line => line.trim()).map(line => {
    const [, word, way] = line.match(/^\s*([^=]*[^=\s])\s*=\s*(.*\S)\s*$/) ?? [];
    if (!word) throw new Error(`A pronunciation is a word, = and how it sounds, as in “Siobhan = shivawn”, which “${line}” is not.`);
    return [word, way];
  }));
}

/** Only what was edited is sent, so that nothing else can be lost. */
function edits(term) {
  const given = name => state.drafts[`edit ${name}`], examples = given("examples");
  const read = {query: text => text.trim(), threshold: readScore, forms: Boolean, typed: Boolean, pronunciations: readPronunciations};
  const changes = Object.fromEntries(Object.keys(read).filter(name => given(name) !== undefined).map(name => [name, read[name](given(name))]));
  if (examples?.length) return {typed: term.typed, ...changes, examples: examples.map(one => one.given)};
  return examples && isTaught(term) ? {...changes, heard_as: {}, typed: true} : changes;
}

function editor(term) {
  const examples = draft("edit examples", term.example_clips.map(keptExample)), setExamples = all => setDraft("edit examples", all);
  const save = () => act("save", async () => {
    const saved = await patch(term, edits(term));
    closeEditor(saved.query);
    setOutcome(`saved ${saved.query}`, {notice: "Saved. Running streams listen for it so from now on.", warnings: saved.warnings});
  });
  const remove = async () => {
    await change("DELETE", "terms", {parameters: {query: term.query}});
    openEditor(null);
    setOutcome("list", removalNotice(term.query, term, "-q or --queries"));
  };
  return form(".editor", {"aria-label": `Edit ${term.query}`, onkeydown: ({key}) => key === "Escape" && closeEditor(term.query)}, save,
    h(".editor-fields",
      h(".row.end",
        labelled(term.typed ? "Term" : "Name", textBox("edit query", term.query, {required: true, maxlength: 300, drawn: focusWhenNew})),
        labelled("Threshold", scoreBox("edit threshold", term.threshold, {placeholder: state.session.threshold.toFixed(2)}))),
      checkBox("Listen for every form of its words, such as plurals", draft("edit forms", term.forms), forms => setDraft("edit forms", forms)),
      labelled("Pronunciations", textBox("edit pronunciations", pronunciationLines(term), {tag: "textarea", rows: 2, placeholder: "Siobhan = shivawn"}),
        "One a line: a word, = and a spelling that sounds right, or phones between slashes."),
      h(".row", recordButton("record more", "Record an example", example => setExamples([...draft("edit examples", examples), example])),
        exampleList(examples, gone => setExamples(examples.filter(one => one.clip !== gone.clip)))),
      isTaught(term) && !term.example_clips.length && h("p.quiet", "The audio of its examples was not kept. New examples take their place."),
      (examples.length > 0 || isTaught(term)) && checkBox("Listen for the name's spelling too", draft("edit typed", term.typed), typed => setDraft("edit typed", typed)),
      outcome("record more")),
    explanation(term),
    h(".row.editor-actions", submitButton("save", "Save"), button("", {}, () => closeEditor(term.query), "Cancel"),
      state.session.archive && h("a", {href: link("search", {in: "archive", query: term.query})}, "Search the archive for it"),
      h("span.grow"), confirmed("remove", "Remove", term.example_clips.length ? "Remove it, with its examples?" : "Stop listening for it?", remove),
      outcome("save"), outcome("remove")));
}

function explanation(term) {
  const answer = load("explanation", "explain", {query: term.query}, {version: state.revision});
  return h("section.explanation", {"aria-label": "How it is listened for"}, h("h3", "How it is listened for"),
    shown(answer, ({readings, more, words, warnings}) => [
      h("ol.readings", readings.map(({text, weight}) => h("li", text, weight !== null && h("span.quiet", ` from its examples, weight ${weight.toFixed(2)}`)))),
      more && h("p.quiet", "…and in more ways."),
      h("dl.sounds", words.map(({word, sounds, source}) => [h("dt", word), h("dd", h("code", sounds.join(" | ")), h("span.quiet", ` ${SOURCES[source] ?? source}`))])),
      warnings.map(text => warningNote(text)),
    ]));
}
