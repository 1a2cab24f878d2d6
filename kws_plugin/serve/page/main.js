// Draws the view that the address names, whenever the state changes.
import {connect} from "./core/connection.js";
import {draw, h} from "./core/dom.js";
import {cancelUnused} from "./core/requests.js";
import {go, link, onChange, state, update} from "./core/state.js";
import {empty} from "./parts/controls.js";
import {keyList} from "./parts/keyboard.js";
import {banners, signInForm, topBar} from "./parts/shell.js";
import {stop} from "./sound/player.js";
import {addFiles} from "./sound/takes.js";
import {callView} from "./views/call.js";
import {liveView} from "./views/live.js";
import {recordingView} from "./views/recording.js";
import {recordingsView} from "./views/recordings.js";
import {rulesView} from "./views/rules.js";
import {searchView} from "./views/search.js";
import {termsView} from "./views/terms.js";
import {importList} from "./views/lists.js";

// Each view, its title, and the tab that it is under.
const VIEWS = new Map(Object.entries({
  live: [liveView, "Live", "live"],
  search: [searchView, "Search", "search"],
  recordings: [recordingsView, "Recordings", "recordings"],
  recording: [recordingView, "Recording", "recordings"],
  call: [callView, "Call", "recordings"],
  terms: [termsView, "Terms", "terms"],
  rules: [rulesView, "Rules", "rules"],
}));
const UNKNOWN = [() => empty("There is no such view.", h("a", {href: link("live")}, "Go to Live")), "Not found"];
let shownPlace, shownPage;

/** The sound and the examples of one view must not go on in another, which has no control for them. */
function arriveAt({view, parameters: {id, page}}) {
  const place = `${view} ${id}`, isAnother = place !== shownPlace;
  if (isAnother && shownPlace) {
    stop();
    if (state.microphone?.purpose === "example") state.microphone.stop();
  }
  if (shownPlace && (isAnother || page !== shownPage) && !history.state?.wasShown) scrollTo(0, 0);
  if (!history.state?.wasShown) history.replaceState({wasShown: true}, "");
  [shownPlace, shownPage] = [place, page];
  return place;
}

onChange(() => {
  const [view, title, tab] = VIEWS.get(state.address.view) ?? UNKNOWN, {query} = state.address.parameters;
  const content = state.session ? view() : state.connection.status === "signed out" && signInForm();
  document.title = [state.microphone && "● Microphone on", query, title, "kws"].filter(Boolean).join(" · ");
  draw(document.getElementById("app"),
    topBar(tab), banners(), h("main", {key: state.session ? arriveAt(state.address) : "outside", class: state.address.view}, content), keyList(),
    state.isDropping && h(".dropping", isList() ? `Drop a list of ${state.address.view} to import it` : "Drop recordings to search them"));
  cancelUnused();
});

const isList = () => ["terms", "rules"].includes(state.address.view);
const hasFiles = event => event.dataTransfer?.types.includes("Files");

addEventListener("dragover", event => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  if (state.session && !state.isDropping) update({isDropping: true});
});
addEventListener("dragleave", event => event.relatedTarget || update({isDropping: false}));
addEventListener("drop", event => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  update({isDropping: false});
  if (!state.session) return;
  const files = [...event.dataTransfer.files];
  if (isList() && !files.some(file => /^(audio|video)\//.test(file.type))) return importList(state.address.view, files);
  go(link("live"));
  addFiles(files);
});
connect();
