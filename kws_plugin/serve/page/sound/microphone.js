// The microphone has one user at a time, and is on only while `state.microphone` says so.
import {connection} from "../core/connection.js";
import {state, update} from "../core/state.js";

const REFUSALS = {
  NotAllowedError: "The browser may not use the microphone. Allow it beside the address bar.",
  NotFoundError: "This device has no microphone.",
};

/**
 * Calls `use({rate, onSamples, stopped, stop})`, and closes the microphone when that ends or anyone stops it.
 * Set the listener with `onSamples(listener)`. `stopped` is a promise. `purpose` is "listening" or "example".
 */
export async function withMicrophone(purpose, use) {
  if (state.microphone) throw new Error("The microphone is already in use: stop it first.");
  if (!navigator.mediaDevices) throw new Error("Browsers allow the microphone only on https:// and on localhost.");
  let device, context, resolve;
  const stopped = new Promise(given => resolve = given), own = {purpose, isOn: false, stop};

  function stop() {
    device?.getTracks().forEach(track => track.stop());
    if (context && context.state !== "closed") context.close().catch(() => {});
    if (state.microphone === own) update({microphone: null});
    resolve();
  }

  update({microphone: own});
  try {
    device = await navigator.mediaDevices.getUserMedia({audio: {channelCount: 1, noiseSuppression: false}}).catch(error => {
      throw new Error(REFUSALS[error.name] ?? `The microphone cannot be used: ${error.message}.`);
    });
    if (state.microphone !== own) return;  // it was stopped while the browser asked
    device.getTracks()[0].onended = stop;
    context = new AudioContext();
    await context.audioWorklet.addModule("page/sound/capture.js").catch(() => {
      if (state.microphone === own) throw new Error("The server cannot be reached.");
    });
    if (state.microphone !== own) return;
    const capture = new AudioWorkletNode(context, "capture", {numberOfOutputs: 0});
    const onSamples = listener => {
      if (state.microphone !== own) return;
      capture.port.onmessage = ({data}) => state.microphone === own && listener(data);
      context.createMediaStreamSource(device).connect(capture);
      own.isOn = true;
      update();
    };
    return await use({rate: context.sampleRate, onSamples, stopped, stop});
  } finally {
    stop();
  }
}

connection.addEventListener("signed out", () => state.microphone?.stop());
