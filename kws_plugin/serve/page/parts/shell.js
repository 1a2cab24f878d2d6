// What is around every view: the tabs, the connection, the microphone's sign, and signing in.
import {signIn, signOut} from "../core/connection.js";
import {h} from "../core/dom.js";
import {act} from "../core/requests.js";
import {link, setDraft, state, update} from "../core/state.js";
import {
  actionButton, button, draft, focusWhenNew, form, iconButton, labelled, outcome, submitButton, textBox,
} from "./controls.js";
import {icon} from "./icons.js";
import {TABS} from "./keyboard.js";

const STATUSES = {connecting: "Connecting", up: "Connected", failing: "Not working", down: "Not connected", "signed out": "Signed out"};
const capitalised = text => text[0].toUpperCase() + text.slice(1);

export function topBar(tab) {
  const {connection: {status}, session, microphone, streams} = state;
  return h("header.top",
    h("a.brand", {href: link("live")}, h("img", {src: "page/icon.svg", alt: "", width: 26, height: 26}), "kws"),
    session && h("nav.tabs", {"aria-label": "Views"}, TABS.map(name =>
      h("a", {href: link(name), "aria-current": name === tab ? "page" : null}, icon(name), capitalised(name),
        name === "live" && streams.length > 0 && h("span.count", {title: "Live streams"}, streams.length)))),
    h(".tools",
      microphone && button(".danger.filled.on-air", {"aria-label": "The microphone is on: stop it"}, microphone.stop, icon("microphone"), "Stop"),
      h("span.connection", {role: "status", class: status.replace(" ", "-")}, h("span", STATUSES[status])),
      session && iconButton("keyboard", "Keys", () => update({isHelpOpen: true}), {class: "wide-only"}),
      h("a.button.bare", {href: "docs"}, "API"),
      session?.needs_token && actionButton(".bare", "sign out", signOut, "Sign out")));
}

export function banners() {
  const {status, detail} = state.connection;
  const more = status === "down" ? " Nothing here is live. Trying again…" : "";
  return h(".banners", detail && h("p.note.error", {role: "alert"}, detail, more), outcome("sign out"));
}

export function signInForm() {
  const submit = () => act("sign in", async () => {
    await signIn(draft("token").trim());
    setDraft("token", "");
  });
  const box = textBox("token", "", {type: "password", required: true, autocomplete: "current-password", drawn: focusWhenNew});
  return form(".card.sign-in", {}, submit,
    h("h1", "Sign in"), labelled("Token", box, "The value of KWS_TOKEN that the server was started with."),
    outcome("sign in"), submitButton("sign in", "Sign in"));
}
