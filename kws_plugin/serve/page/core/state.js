// The one store. The page is a function of it, and the address holds all of it that is worth a link.

const forOneAddress = () => ({
  drafts: {},  // what has been typed and not yet sent, by the name of its field
  outcomes: {},  // by the name of an action: its `error`, or a `notice` of what it did
  menu: null,  // the id of the hit whose menu is open
  held: null,  // the lists as they were when the pointer came over them
});

export const signedOut = () => ({
  session: null,  // how the server is set up
  answers: new Map(),  // by name: what the views have asked for
  arrived: [],  // the latest hits from the feed, the newest first
  streams: [],
  takes: [],  // the microphone's and the dropped files' results, the newest first
  examples: [],  // for the term that is being added
  ...forOneAddress(),
});

export const state = {
  address: readAddress(),
  connection: {status: "connecting"},  // or "up", "failing", "down" or "signed out"; with a `detail`
  connections: 0,  // how often the feed has opened: what was loaded before may have missed something
  revision: 0,  // goes up when terms, rules or marks change
  news: 0,  // goes up, at most once a heartbeat, when hits have arrived
  running: new Set(),  // the names of actions
  microphone: null,  // {purpose, isOn, stop}
  playing: null,  // {id, time, isPaused, isWaiting}
  speed: 1,
  isDropping: false,
  isHelpOpen: false,
  ...signedOut(),
};

let redraw = () => {}, isDue = false;

export function onChange(listener) {
  redraw = listener;
  update();
}

/** Also call it, with no changes, after changing something that the store holds. */
export function update(changes = {}) {
  Object.assign(state, changes);
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    redraw();
  });
}

export const setDraft = (name, value) => update({drafts: {...state.drafts, [name]: value}});

/** A value of null, undefined, false or "" is left out, and a list repeats its name. */
export function queryString(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map(one => [name, one]));
  const text = String(new URLSearchParams(pairs.filter(([, value]) => value || value === 0)));
  return text && `?${text}`;
}

function readAddress() {
  const [, view, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s), given = new URLSearchParams(search);
  return {view: view || "live", parameters: {...Object.fromEntries(given), where: given.getAll("where")}};
}

export const link = (view, parameters = {}) => `#/${view}${queryString(parameters)}`;

/** The present address with some changes. Any change but a turn of the page goes back to the first page. */
export const linkWith = changes =>
  link(state.address.view, {...state.address.parameters, page: null, upto: null, ...changes});

/** With `replace`, as while one types, Back does not stop here and nothing that was typed is forgotten. */
export function go(address, {replace = false} = {}) {
  history[replace || address === location.hash ? "replaceState" : "pushState"](null, "", address);
  update({address: readAddress(), ...replace ? {} : forOneAddress()});
}

addEventListener("hashchange", () => update({address: readAddress(), ...forOneAddress()}));
