// A take is audio that this tab gives the server: one use of the microphone, or one dropped file.
// Each has its own status, hits and warnings: {key, name, status, seconds, hits, peaks, warnings, error}.
import {connection, isConnected, openSocket} from "../core/connection.js";
import {apiAddress, request, sentence} from "../core/requests.js";
import {state, update} from "../core/state.js";
import {withMicrophone} from "./microphone.js";

export const PEAKS_A_SECOND = 25;
const AT_ONCE = 2;  // a browser has only six connections to a server
const MOST_BYTES_DRAWN = 60e6, MOST_SECONDS_DRAWN = 1200;  // the browser decodes a whole file at once
const NAME_CHARACTERS = 200;

export const isBusy = take => ["queued", "sending", "searching", "listening"].includes(take.status);
export const streamOf = take => state.streams.find(stream => stream.tag === take.key);

function newTake(name, status, more) {
  const key = crypto.getRandomValues(new Uint32Array(3)).join("-");
  return {key, name, status, seconds: 0, hits: [], peaks: [], warnings: [], cancel() {}, ...more};
}

function set(take, changes) {
  Object.assign(take, changes);
  update();
}

function addPeaks(take, samples, rate, from) {
  for (let index = 0; index < samples.length; index++) {
    const place = Math.floor((from + index / rate) * PEAKS_A_SECOND), size = Math.abs(samples[index]);
    if (!(take.peaks[place] >= size)) take.peaks[place] = size;
  }
}

export function listen() {
  return withMicrophone("listening", ({rate, onSamples, stopped, stop}) => {
    const take = newTake(`Microphone, ${new Date().toLocaleTimeString()}`, "listening");
    const socket = openSocket(apiAddress("listen", {stream: take.name, rate, encoding: "f32le"}));
    const end = changes => {
      if (isBusy(take)) set(take, changes);
      stop();
      socket.close();
    };
    take.cancel = () => end({status: "cancelled"});
    take.lose = socket.onclose = () => end({status: "failed", error: "The connection to the server was lost."});
    socket.onmessage = ({data}) => {
      const message = JSON.parse(data);
      if (message.type === "error") end({status: "failed", error: sentence(message.detail)});
      if (message.type === "end") end({status: "done", seconds: message.seconds});
      if (message.type === "hit") set(take, {hits: [...take.hits, message]});
      if (message.type !== "ready") return;
      set(take, {streamId: message.id});
      onSamples(samples => {
        socket.send(samples);
        addPeaks(take, samples, rate, take.seconds);
        set(take, {seconds: take.seconds + samples.length / rate});
      });
    };
    update({takes: [take, ...state.takes]});
    return stopped.then(() => {
      if (!isBusy(take)) return;
      if (socket.readyState !== WebSocket.OPEN) return take.cancel();
      socket.send(JSON.stringify({type: "end"}));
      set(take, {status: "searching"});
    });
  });
}

export function addFiles(files) {
  const takes = [...files].map(file => newTake([...file.name].slice(-NAME_CHARACTERS).join(""), "queued", {file}));
  update({takes: [...takes, ...state.takes]});
  takes.forEach(take => enqueue(take));
}

const queue = [];

/** `format` says how a file with no header is stored: {encoding, rate, channels}. */
export function enqueue(take, format = take.format) {
  queue.push(take);
  set(take, {status: "queued", format, error: null, hits: [], cancel() {
    queue.splice(queue.indexOf(take), 1);
    set(take, {status: "cancelled"});
  }});
  startNext();
}

function startNext() {
  const running = state.takes.filter(take => take.file && isBusy(take) && take.status !== "queued");
  if (running.length < AT_ONCE && queue.length) upload(queue.shift()).then(startNext);
}

async function upload(take) {
  const controller = new AbortController(), {file} = take;
  set(take, {status: "sending", sent: 0, cancel: () => controller.abort()});
  try {
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Error("The browser cannot read it. If it is a folder, drop the files that are in it.");
    });
    const {data} = await request("uploads", {
      method: "POST", body: file, signal: controller.signal, isAlive: isConnected,
      parameters: {stream: take.name, tag: take.key, ...take.format},
      onSent: sent => set(take, {sent, status: sent < 1 ? "sending" : "searching"}),
    });
    const warnings = data.warnings.map(text => withoutName(text, take));
    set(take, {status: "done", seconds: data.seconds, hits: data.hits, warnings, streamId: data.stream_id});
    // The server reads more formats than a browser does. Hits then lie on a flat line.
    if (file.size <= MOST_BYTES_DRAWN && data.seconds <= MOST_SECONDS_DRAWN) drawFile(take).catch(() => {});
  } catch (error) {
    const mayBeRaw = error.status === 422 && (/no header/.test(error.message) || Boolean(take.format));
    const cause = withoutName(error.message, take);
    set(take, error.isCancelled ? {status: "cancelled"} : {status: "failed", error: cause, mayBeRaw});
  }
}

function withoutName(text, {name}) {
  return sentence(text.toLowerCase().startsWith(`${name}: `.toLowerCase()) ? text.slice(name.length + 2) : text);
}

async function drawFile(take) {
  const sound = await new OfflineAudioContext(1, 1, 8000).decodeAudioData(await take.file.arrayBuffer());
  for (let channel = 0; channel < sound.numberOfChannels; channel++) {
    addPeaks(take, sound.getChannelData(channel), sound.sampleRate, 0);
  }
  update();
}

export const dismiss = take => update({takes: state.takes.filter(other => other !== take)});

connection.addEventListener("lost", () => state.takes.forEach(take => take.lose?.()));
connection.addEventListener("signed out", () => state.takes.filter(isBusy).forEach(take => take.cancel()));
addEventListener("beforeunload", event => state.takes.some(isBusy) && event.preventDefault());
