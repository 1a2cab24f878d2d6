// A recording's words, a part at a time, so that one of hours stays quick.
import {h} from "../core/dom.js";
import {clock} from "../core/format.js";
import {load} from "../core/requests.js";
import {button, empty, shown} from "../parts/controls.js";

export const PART_SECONDS = 300;
const LEAD_SECONDS = 0.1, OWN_SCROLL_SECONDS = 5;
let scrolledAt = -Infinity, followed;

export const partAt = time => Math.floor(time / PART_SECONDS) * PART_SECONDS;

/** Keeps the line that is playing in sight, unless the reader is scrolling or pointing at the words. */
function follow(box) {
  const line = box.querySelector(".current"), isNew = !followed?.isConnected;
  if (!line || line === followed) return;
  followed = line;
  const isInSight = line.offsetTop >= box.scrollTop && line.offsetTop + line.offsetHeight <= box.scrollTop + box.clientHeight;
  if (!isInSight && (isNew || performance.now() - scrolledAt > 1000 * OWN_SCROLL_SECONDS)) {
    box.scrollTop = line.offsetTop - box.clientHeight / 3;
  }
}

function lineRow(line, isCurrent, {channels}, cursor, hits) {
  const own = hits.filter(hit => hit.channel === line.channel && hit.start < line.end && hit.end > line.start);
  const overlap = (word, hit) => Math.min(word.end, hit.end) - Math.max(word.start, hit.start);
  const words = line.words.map((word, place) => {
    const hit = own.find(one => overlap(word, one) >= 0.5 * Math.min(word.end - word.start, one.end - one.start));
    const isNow = cursor.isOn && cursor.time + LEAD_SECONDS >= word.start && cursor.time + LEAD_SECONDS < (line.words[place + 1]?.start ?? word.end);
    const onclick = () => getSelection().isCollapsed && cursor.playFrom(word.start - LEAD_SECONDS);
    const isJoined = /['’]$/.test(word.text) && line.text.includes(word.text + line.words[place + 1]?.text);
    return [h(hit ? "mark.word" : "span.word", {class: isNow && "now", title: hit && `${hit.query}, ${hit.score.toFixed(2)}`, onclick}, word.text), !isJoined && " "];
  });
  return h("li.line", {key: `${line.channel} ${line.start}`, class: [isCurrent && "current", line.channel % 2 === 0 && "other-side"]},
    button(".link.stamp", {"aria-label": `Play from ${clock(line.start)}`}, () => cursor.playFrom(line.start - LEAD_SECONDS), clock(line.start)),
    channels > 1 && h("span.side", {title: `Channel ${line.channel}`}, line.channel),
    h("p", words));
}

export function transcript(recording, path, cursor, hits) {
  const start = partAt(cursor.time + 2 * LEAD_SECONDS), end = start + PART_SECONDS;
  const scrolled = () => scrolledAt = performance.now();
  const turn = (text, time) => h("li.turn", button(".link", {}, () => cursor.moveTo(time), text));
  return shown(load("transcript", `${path}/transcript`, {start, end}), ({lines, lacks}) => {
    const current = lines.findLast(line => line.start <= cursor.time + 2 * LEAD_SECONDS) ?? lines[0];
    return [
      h("ol.transcript", {drawn: follow, onwheel: scrolled, ontouchmove: scrolled},
        start > 0 && turn("Earlier", start - PART_SECONDS),
        lines.map(line => lineRow(line, line === current, recording, cursor, hits)),
        !lines.length && h("li", empty(recording.seconds > PART_SECONDS ? "No words were heard in this part." : "No words were heard.")),
        end < recording.seconds && turn("Later", end)),
      lacks.length > 0 && h("footer.quiet", lacks.join(" ")),
    ];
  });
}
