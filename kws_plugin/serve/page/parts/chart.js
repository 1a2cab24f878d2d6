// Counts by day, as bars. Many days are gathered into weeks, months or years.
import {h} from "../core/dom.js";
import {counted, day, number} from "../core/format.js";
import {linkWith} from "../core/state.js";

const MOST_BARS = 100, LEAST_DAYS = 30, DAY = 86_400_000;
const iso = time => new Date(time).toISOString().slice(0, 10);
const part = time => [new Date(time).getUTCFullYear(), new Date(time).getUTCMonth()];
const UNITS = [
  {name: "day", days: 1, first: time => time, next: time => time + DAY},
  {name: "week", days: 7, first: time => time - DAY * ((new Date(time).getUTCDay() + 6) % 7), next: time => time + 7 * DAY},
  {name: "month", days: 30, first: time => Date.UTC(...part(time)), next: time => Date.UTC(part(time)[0], part(time)[1] + 1)},
  {name: "year", days: Infinity, first: time => Date.UTC(part(time)[0]), next: time => Date.UTC(part(time)[0] + 1)},
];

/** `days` are {day, hits}, in order. A click on a bar keeps only its days. */
export function dayChart(days, noun) {
  if (!days?.length) return null;
  const last = Date.parse(days.at(-1).day), first = Math.min(Date.parse(days[0].day), last - (LEAST_DAYS - 1) * DAY);
  const unit = UNITS.find(one => (last - first) / DAY < MOST_BARS * one.days), counts = new Map();
  for (let time = unit.first(first); time <= last; time = unit.next(time)) counts.set(time, 0);
  for (const one of days) {
    const time = unit.first(Date.parse(one.day));
    counts.set(time, counts.get(time) + one.hits);
  }
  const most = Math.max(...counts.values());
  const bars = [...counts].map(([time, count]) => {
    const since = iso(time), until = iso(unit.next(time) - DAY);
    const title = `${day(since)}${since === until ? "" : ` to ${day(until)}`}: ${counted(count, noun)}`;
    return h("a.bar", {href: count ? linkWith({since, until}) : null, title, tabindex: -1},
      h("span", {style: {height: count ? `max(2px, ${100 * count / most}%)` : "0"}}));
  });
  return h("figure.chart", {role: "img", "aria-label": `A chart of ${noun}s by ${unit.name}, with at most ${number(most)}`},
    h(".bars", bars),
    h("figcaption", h("span", day(iso(unit.first(first)))), h("span", `up to ${number(most)} a ${unit.name}`), h("span", day(iso(last)))));
}
