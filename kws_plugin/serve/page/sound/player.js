// The page's one player, for clips, examples and whole recordings.
import {connection} from "../core/connection.js";
import {request, setOutcome} from "../core/requests.js";
import {state, update} from "../core/state.js";

const STALLED_SECONDS = 60;
const audio = new Audio();
let source, timer;

export const isPlaying = id => state.playing?.id === id && !state.playing.isPaused;

export function stop() {
  clearTimeout(timer);
  audio.removeAttribute("src");
  audio.load();
  update({playing: null});
}

/** `address` is a path of the API's, or a blob's. A failure shows in `outcome(id)`. */
export function play(id, address, from) {
  if (state.playing?.id !== id || source !== address) {
    source = address;
    audio.src = address.replace(/^\//, "");
  }
  if (from !== undefined) audio.currentTime = from;
  audio.playbackRate = audio.defaultPlaybackRate = state.speed;
  update({playing: {id, time: from ?? audio.currentTime, isPaused: false, isWaiting: true}});
  setOutcome(id, null);
  audio.play().then(show, error => error.name === "NotAllowedError" && fail("The browser did not let it play."));
}

export const toggle = (id, address) => isPlaying(id) ? stop() : play(id, address);
export const pause = () => audio.pause();

export function setSpeed(speed) {
  audio.playbackRate = audio.defaultPlaybackRate = speed;
  update({speed});
}

function fail(error) {
  setOutcome(state.playing.id, {error});
  stop();
}

function show() {
  if (!state.playing) return;
  const isWaiting = !audio.paused && audio.readyState < audio.HAVE_FUTURE_DATA;
  clearTimeout(timer);
  if (isWaiting) timer = setTimeout(fail, 1000 * STALLED_SECONDS, "The server did not send the audio in time.");
  update({playing: {id: state.playing.id, time: audio.currentTime, isPaused: audio.paused, isWaiting}});
}

for (const event of ["timeupdate", "playing", "pause", "waiting"]) audio.addEventListener(event, show);
audio.onended = stop;
audio.onerror = async () => {
  if (!state.playing) return;
  const {id} = state.playing, [, path] = source.split("/api/");
  stop();
  // The player does not say what the server answered, so ask again.
  const refusal = path && await request(path, {headers: {range: "bytes=44-45"}}).then(() => null, error => error);
  setOutcome(id, {error: refusal?.message ?? "This browser cannot play it."});
};
connection.addEventListener("signed out", stop);
