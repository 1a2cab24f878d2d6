// A stretch of sound, with its hits and the place that is playing.
import {h} from "../core/dom.js";
import {clock} from "../core/format.js";

const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14_400], MOST_TICKS = 7, QUIETEST = 0.05;
const MOST_BARS = 400;

function outline(peaks, loudest) {
  const size = Math.ceil(peaks.length / MOST_BARS), bars = [];
  for (let place = 0; place < peaks.length; place += size) {
    const peak = Math.max(0, ...peaks.slice(place, place + size).filter(Boolean));
    const half = Math.max(0.8, 46 * (peak / loudest) ** 0.7);
    bars.push(`M${place} ${(50 - half).toFixed(1)}h${0.7 * size}v${(2 * half).toFixed(1)}h${-0.7 * size}z`);
  }
  return bars.join("");
}

/**
 * `channels` are lists of peaks that lie evenly from `start` to `filled`, in a picture that runs to `end`:
 * all in seconds. `onSeek` gets the time that was clicked. `time` is the place that is playing.
 */
export function waveform({channels, start = 0, end, filled = end, hits = [], time, onSeek, window, kind}) {
  const span = Math.max(end - start, 0.01), place = seconds => `${100 * (seconds - start) / span}%`;
  const stretch = (from, to) => ({left: place(from), width: place(start + to - from)});
  const loudest = channels.flat().reduce((most, peak) => Math.max(most, peak), QUIETEST), ticks = [];
  const step = STEPS.find(seconds => span / seconds <= MOST_TICKS) ?? span / MOST_TICKS;
  for (let tick = Math.ceil(start / step) * step; tick < end - 0.08 * span; tick += step) ticks.push(tick);
  const onclick = onSeek && (({clientX, currentTarget}) => {
    const {left, width} = currentTarget.getBoundingClientRect();
    onSeek(start + span * Math.max(0, clientX - left) / width);
  });
  const lane = hit => channels.length > 1 && hit.channel <= channels.length
    && {top: `${100 * (hit.channel - 1) / channels.length}%`, height: `${100 / channels.length}%`};
  return h(".waveform", {class: [kind, onSeek && "seekable"], onclick, "aria-hidden": true},
    h(".lanes",
      hits.filter(hit => hit.end > start && hit.start < end).map(hit =>
        h("span.marker", {key: hit.id, title: `${hit.query} at ${clock(hit.start)}`, style: {...stretch(hit.start, hit.end), ...lane(hit)}})),
      channels.map(peaks => h("svg", {viewBox: `0 0 ${peaks.length || 1} 100`, preserveAspectRatio: "none", style: {width: place(filled)}},
        h("path", {d: peaks.length ? outline(peaks, loudest) : "M0 49.2h1v1.6h-1z"}))),
      window && h("span.window", {style: stretch(...window)}),
      time >= start && time <= end && h("span.playhead", {style: {left: place(time)}})),
    h(".axis", ticks.map(tick => h("span", {key: tick, style: {left: place(tick)}}, clock(tick)))));
}
