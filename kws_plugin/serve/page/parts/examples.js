// Spoken examples, each {label, clip, given}: `given` is what the API takes for it.
import {h} from "../core/dom.js";
import {act, setOutcome} from "../core/requests.js";
import {state} from "../core/state.js";
import {recordExample} from "../sound/examples.js";
import {button, iconButton, outcome} from "./controls.js";
import {clipButton} from "./hits.js";
import {icon} from "./icons.js";

export const keptExample = (clip, place) => ({label: `Example ${place + 1}`, clip, given: {hit: clip.split("/").pop()}});
export const pickedExample = (id, label) => ({label: label ?? "A hit", clip: `/api/examples/${id}`, given: {hit: id}});

/** `take` gets the example once it has been recorded. A failure shows in `outcome(name)`. */
export function recordButton(name, text, take) {
  const isOn = state.running.has(name) && state.microphone?.purpose === "example", {address} = state;
  const press = () => isOn ? state.microphone.stop() : act(name, async () => {
    const example = await recordExample();
    if (!state.session || state.address.view !== address.view) return;
    if (example) await take(example);
    else setOutcome(name, {error: "Nothing was recorded."});
  });
  return button("", {class: isOn && "danger filled"}, press,
    icon(isOn ? "stop" : "microphone"), h("span", isOn ? "Stop recording" : text));
}

export const exampleList = (examples, remove) => examples.length > 0 && [
  h("ul.examples", {"aria-label": "Examples"}, examples.map(one => h("li.chip", {key: one.clip},
    clipButton(one.clip, one.label, one.clip), h("span", one.label), iconButton("close", `Remove ${one.label}`, () => remove(one))))),
  examples.map(one => outcome(one.clip)),
];
