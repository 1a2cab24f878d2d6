// The rules that the server judges each call by.
import {h} from "../core/dom.js";
import {act, change, load, setOutcome} from "../core/requests.js";
import {go, link, linkWith, setDraft, state, update} from "../core/state.js";
import {
  button, confirmed, draft, empty, focusWhenNew, form, labelled, outcome, readScore, scoreBox, shown, submitButton, textBox,
} from "../parts/controls.js";
import {syntaxHelp} from "../parts/syntax.js";
import {closeEditor, listHeader, listRow, listRows, loadRecords, openEditor, removalNotice} from "./lists.js";

const patch = (rule, json) => change("PATCH", "rules", {parameters: {name: rule.name}, json});
const tryIt = (rule, text) => rule && h("a", {href: link("search", {query: rule})}, text);

export function rulesView() {
  const rules = load("rules", "rules", {}, {version: state.revision}), recordOf = loadRecords();
  const row = rule => listRow(rule.name, rule, {
    title: [h("b.name", rule.name), h("code.rule", rule.rule)], record: recordOf(rule.name), editor: () => editor(rule),
  });
  return [
    h("h1.unseen", "Rules"), addCard(rules.data),
    h("section.card", {"aria-label": "Rules"},
      listHeader("rules", rules.data?.length, ["Export", "rules.txt"]),
      shown(rules, all => listRows(all, rule => rule.name, row,
        empty("There are no rules yet.", "A rule raises an alert about a whole call: that it lacks the greeting, say, or has a lost card and then a refund.")))),
  ];
}

/** The error, and under it the rule with the place that the error names. */
function ruleOutcome(name, text) {
  const [, place] = state.outcomes[name]?.error?.match(/character (\d+)/) ?? [], letters = [...text];
  return [outcome(name), place && h("p.pointed", h("code", letters.slice(0, place - 1).join(""), h("mark", letters[place - 1] ?? " "), letters.slice(place).join("")))];
}

function addCard(rules) {
  const given = state.address.parameters.rule ?? "", name = draft("new name").trim(), rule = draft("rule", given).trim();
  const isHelpOpen = draft("syntax is open", rules?.length === 0 && !given);
  const add = () => act("add", async () => {
    if (rules?.some(one => one.name === name)) throw new Error(`There is already a rule named “${name}”. Edit it below, or choose another name.`);
    await change("POST", "rules", {json: {name, rule}});
    go(linkWith({rule: null}), {replace: true});
    update({drafts: {}});
    return {notice: `Calls are judged by “${name}” from now on.`};
  });
  return h("section.card", {"aria-label": "Add a rule"}, form(".body", {}, add,
    h(".search-box.two",
      textBox("new name", "", {"aria-label": "The rule's name", placeholder: "Its name", required: true, maxlength: 100, drawn: given && focusWhenNew}),
      textBox("rule", given, {"aria-label": "The rule", placeholder: '"lost card" THEN/60 "refund"', required: true, maxlength: 2000, id: "new-rule", class: "mono"}),
      submitButton("add", "Add")),
    h(".row", tryIt(rule, "Try it first"), h("span.grow"),
      button(".bare", {"aria-expanded": isHelpOpen}, () => setDraft("syntax is open", !isHelpOpen), h("span.wide-only", "What can I type?"), h("span.narrow-only", "Help"))),
    ruleOutcome("add", rule),
    isHelpOpen && syntaxHelp({only: "rules", onPick: text => {
      setDraft("rule", text);
      document.getElementById("new-rule").focus();
    }})));
}

function editor(rule) {
  const text = draft("edit rule", rule.rule).trim();
  const save = () => act("save", async () => {
    const threshold = readScore(draft("edit threshold", rule.threshold));
    const saved = await patch(rule, {name: draft("edit name", rule.name).trim(), rule: text, threshold});
    closeEditor(saved.name);
    setOutcome(`saved ${saved.name}`, {notice: "Saved."});
  });
  const remove = async () => {
    await change("DELETE", "rules", {parameters: {name: rule.name}});
    openEditor(null);
    setOutcome("list", removalNotice(rule.name, rule, "--rule or --rules"));
  };
  return form(".editor", {"aria-label": `Edit ${rule.name}`, onkeydown: ({key}) => key === "Escape" && closeEditor(rule.name)}, save,
    h(".editor-fields",
      h(".row.end",
        labelled("Name", textBox("edit name", rule.name, {required: true, maxlength: 100, drawn: focusWhenNew})),
        labelled("Terms' threshold", scoreBox("edit threshold", rule.threshold, {placeholder: state.session.threshold.toFixed(2)}))),
      labelled("Rule", textBox("edit rule", rule.rule, {tag: "textarea", rows: 3, required: true, maxlength: 2000, class: "mono"}))),
    h("section.explanation", {"aria-label": "How it is listened for"}, h("h3", "How it is listened for"),
      h("p.quiet", "The server listens for these, and judges each call by what it hears of them:"),
      h("ul.readings", rule.terms.map(term => h("li", term)))),
    h(".row.editor-actions", submitButton("save", "Save"), button("", {}, () => closeEditor(rule.name), "Cancel"),
      tryIt(text, state.session.archive ? "Try it on the archive" : "Try it on past calls"),
      h("span.grow"), confirmed("remove", "Remove", "Stop judging calls by it?", remove), ruleOutcome("save", text), outcome("remove")));
}
