// The keys that work on every view, and the list of them.
import {h} from "../core/dom.js";
import {go, link, state, update} from "../core/state.js";
import {iconButton} from "./controls.js";
import {setMark} from "./hits.js";

const KEYS = [
  [["J", "K"], "The next hit, and the one before. So do ↓ and ↑"],
  [["Space"], "Play the hit, or stop"],
  [["R", "W"], "Mark it right or wrong, and go to the next. If you played this one, the next plays too"],
  [["U"], "Take its mark away"],
  [["P"], "In a recording: play or pause"],
  [["←", "→"], "In a recording: 5 seconds back or on"],
  [["/"], "Search"],
  [["1 – 5"], "The five views, in order"],
  [["?"], "This list"],
];
export const TABS = ["live", "search", "recordings", "terms", "rules"];
let lastPlayed;

function step(row, by) {
  const rows = [...document.querySelectorAll("li.hit")];
  const next = row ? rows[rows.indexOf(row) + by] : rows.find(one => one.getBoundingClientRect().top > 60);
  next?.querySelector(".play").focus({preventScroll: true, focusVisible: true});
  next?.scrollIntoView({block: "nearest"});
  return next;
}

function mark(row, given) {
  setMark(row.hit, given);
  if (!given) return;
  const next = step(row, 1);
  if (lastPlayed === row) next?.querySelector('.play[aria-pressed="false"]')?.click();
}

function search() {
  if (state.address.view !== "search") go(link("search"));
  queueMicrotask(() => document.querySelector(".search-box input")?.select());
}

const press = selector => document.querySelector(selector)?.click();

function actionFor(key, row) {
  const always = {j: () => step(row, 1), k: () => step(row, -1), "/": search, "?": () => update({isHelpOpen: true})};
  const onRow = row && {
    arrowdown: always.j, arrowup: always.k,
    r: () => mark(row, "right"), w: () => mark(row, "wrong"), u: () => mark(row, null),
  };
  const inRecording = state.address.view === "recording" && {
    p: () => press(".transport .play"), arrowleft: () => press(".transport .back"), arrowright: () => press(".transport .on"),
  };
  const tab = TABS[Number(key) - 1];
  return tab ? () => go(link(tab)) : new Map(Object.entries({...always, ...onRow, ...inRecording})).get(key);
}

addEventListener("keydown", event => {
  const {target, key = ""} = event;
  if (key === "Escape" && state.menu) {
    target.closest(".menu")?.querySelector("button").focus();
    return update({menu: null});
  }
  if (key === "Escape" && target.matches("input, textarea") && !target.closest(".editor")) {
    event.preventDefault();  // which would empty a search field
    return target.blur();
  }
  const isTaken = event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey;
  if (isTaken || !state.session || target.closest("input:not([type=checkbox]), textarea, select, dialog, .popup")) return;
  const action = actionFor(key.toLowerCase(), target.closest("li.hit"));
  if (!action) return;
  event.preventDefault();
  action();
});

addEventListener("click", ({target}) => {
  if (target.closest(".play")) lastPlayed = target.closest("li.hit");
  if (state.menu && !target.closest(".menu")) update({menu: null});
}, {capture: true});

export function keyList() {
  const close = () => update({isHelpOpen: false});
  const drawn = dialog => dialog.open !== state.isHelpOpen && (dialog.open ? dialog.close() : dialog.showModal());
  return h("dialog", {"aria-label": "Keys", drawn, onclose: close, onclick: event => event.target === event.currentTarget && close()},
    h(".card", h("header", h("h2", "Keys"), iconButton("close", "Close", close)),
      h("dl.keys", KEYS.map(([keys, text]) => [h("dt", keys.map(key => h("kbd", key))), h("dd", text)]))));
}
