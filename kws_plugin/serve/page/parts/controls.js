// Buttons, fields and messages that all the views use.
import {h} from "../core/dom.js";
import {number} from "../core/format.js";
import {act, reload, request} from "../core/requests.js";
import {go, linkWith, setDraft, state} from "../core/state.js";
import {icon} from "./icons.js";

const TYPING_MILLISECONDS = 250;

/** The second click of a double click does nothing, even if the button has since become another. */
export const once = press => event => {
  if (event.detail > 1) event.preventDefault();
  else press(event);
};

export const button = (selector, attributes, press, ...children) =>
  h(`button${selector}`, {type: "button", onclick: once(press), ...attributes}, children);

export const iconButton = (name, label, press, attributes = {}) =>
  button(".bare.square", {"aria-label": label, title: label, ...attributes}, press, icon(name));

export const spinner = () => h("span.spinner", {"aria-hidden": true});

/** It runs `action` under `name`, and shows that it is running. Put `outcome(name)` beside it. */
export function actionButton(selector, name, action, ...children) {
  const isRunning = state.running.has(name);
  return button(selector, {"aria-busy": isRunning}, () => act(name, action), isRunning && spinner(), children);
}

export const form = (selector, attributes, submit, ...children) => h(`form${selector}`, {
  ...attributes,
  onsubmit(event) {
    event.preventDefault();
    submit();
  },
}, children);

export const submitButton = (name, ...children) =>
  h("button.primary", {"aria-busy": state.running.has(name)}, state.running.has(name) && spinner(), children);

export const errorNote = (...text) => h("p.note.error", {role: "alert"}, text);
export const warningNote = (...text) => h("p.note.warning", {role: "status"}, text);

export function outcome(name) {
  const {error, notice, warnings = []} = state.outcomes[name] ?? {};
  return [error && errorNote(error), notice && h("p.note.good", {role: "status"}, notice), warnings.map(text => warningNote(text))];
}

/** What `show` makes of an answer's data; or its failure, or a sign that it is on its way. */
export function shown(answer, show, waiting = "Loading…") {
  const mayPass = answer.error && (!answer.error.status || answer.error.status >= 500);
  return h(".answer", {"aria-busy": answer.isPending && (answer.isStale || !answer.data)},
    answer.error && errorNote(answer.error.message, mayPass && button(".link", {}, () => reload(answer.name), "Try again")),
    answer.data ? show(answer.data) : answer.isPending && h("p.waiting", {role: "status"}, spinner(), waiting));
}

export const empty = (title, ...advice) => h(".empty", h("b", title), advice.length > 0 && h("p", advice));
export const badge = (text, kind, title) => h("span.badge", {class: kind, title}, text);
export const labelled = (label, control, hint) => h("label.field", h("span", label), control, hint && h("small", hint));

/** Whatever has been typed under `name`, or else `initial`. */
export const draft = (name, initial = "") => state.drafts[name] ?? initial;

export const textBox = (name, initial, {tag = "input", ...attributes} = {}) => h(tag, {
  value: String(draft(name, initial)), autocomplete: "off", spellcheck: "false", autocapitalize: "off",
  oninput: ({target}) => setDraft(name, target.value), ...attributes,
});

/** Text, and not a number field, which drops what it cannot read without a word. */
export const scoreBox = (name, initial, attributes) => textBox(name, initial ?? "", {inputmode: "decimal", class: "score-box", ...attributes});

export function readScore(text) {
  if (String(text ?? "").trim() === "") return null;
  const value = Number(String(text).replace(",", "."));
  if (value >= 0 && value <= 1) return value;
  throw new Error(`A threshold is a number from 0 to 1, such as 0.6, which “${text}” is not.`);
}

export const checkBox = (label, checked, set) =>
  h("label.check", h("input", {type: "checkbox", checked: Boolean(checked), onchange: ({target}) => set(target.checked)}), label);

/** `choices` are pairs of a value and its text. */
export const choice = (value, choices, set, attributes = {}) =>
  h("select", {value: value ?? "", onchange: ({target}) => set(target.value), ...attributes},
    choices.map(([own, text]) => h("option", {key: own, value: own}, text)));

let typing;

/** It sets a parameter of the address as one types. */
export function filterBox(parameter, attributes) {
  const {address} = state;
  return textBox(parameter, address.parameters[parameter] ?? "", {type: "search", ...attributes, oninput({target}) {
    setDraft(parameter, target.value);
    clearTimeout(typing);
    typing = setTimeout(() => {
      if (parameter in state.drafts) go(linkWith({[parameter]: state.drafts[parameter].trim()}), {replace: true});
    }, TYPING_MILLISECONDS);
  }});
}

/** `tabs` are {text, count, address, isChosen}. */
export const switcher = (label, tabs) => h("nav.switcher", {"aria-label": label}, tabs.map(tab =>
  h("a", {href: tab.address, "aria-current": tab.isChosen ? "true" : null},
    tab.text, tab.count !== undefined && h("span.count", number(tab.count)))));

export const pageNumber = () => Math.max(1, Math.min(1e6, Math.floor(Number(state.address.parameters.page)) || 1));
export const paging = size => ({limit: size, offset: (pageNumber() - 1) * size});

/** `total` may be unknown yet. `kept` are parameters that hold the list still while its pages are turned. */
export function pager(size, count, total, kept = {}) {
  const page = pageNumber(), first = (page - 1) * size, hasMore = total === undefined ? count === size : first + count < total;
  const turn = (name, label, to, isPossible) => h("a.button.square", {
    href: isPossible ? linkWith({...kept, page: to > 1 && to, ...to === 1 && {upto: null}}) : null, "aria-label": label, title: label,
    role: "link", "aria-disabled": !isPossible, onclick: once(() => {}),
  }, icon(name));
  return (page > 1 || hasMore) && h("nav.pager", {"aria-label": "Pages"},
    h("span.quiet", count ? `${number(first + 1)}–${number(first + count)}` : "Past the end", total !== undefined && ` of ${number(total)}`),
    turn("previous", "Previous page", count ? page - 1 : 1, page > 1), turn("next", "Next page", page + 1, hasMore));
}

/** The server's refusal shows in `outcome(path)`, where a plain link would save it as the file. */
export function exportButton(text, path, parameters = {}) {
  return actionButton("", path, async () => {
    const {data} = await request(path, {parameters, as: "blob", seconds: 600});
    const href = URL.createObjectURL(data);
    Object.assign(document.createElement("a"), {href, download: path.split("/").pop()}).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }, !state.running.has(path) && icon("download"), text);
}

/** `take` gets the chosen files. */
export function fileButton(text, take, attributes = {}) {
  const onchange = ({target}) => {
    if (target.files.length) take([...target.files]);
    target.value = "";
  };
  return [button("", {}, ({currentTarget}) => currentTarget.nextSibling.click(), icon("upload"), text),
    h("input", {type: "file", hidden: true, onchange, ...attributes})];
}

export const focusWhenNew = (element, isNew) => isNew && element.focus({preventScroll: false});

/** A step that cannot be undone is asked twice. */
export function confirmed(name, text, question, action) {
  if (!draft(`confirm ${name}`)) return button(".danger", {key: "ask"}, () => setDraft(`confirm ${name}`, true), text);
  return h("span.row", h("span", question), actionButton(".danger.filled", name, action, text),
    button("", {drawn: focusWhenNew}, () => setDraft(`confirm ${name}`, false), "Keep it"));
}
