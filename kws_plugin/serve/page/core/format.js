// Numbers and times as people read them.

const numbers = new Intl.NumberFormat("en");
const dates = options => new Intl.DateTimeFormat(undefined, options);
const times = dates({timeStyle: "medium"}), days = dates({dateStyle: "medium"});
const moments = dates({dateStyle: "medium", timeStyle: "short"});
const thisYears = dates({month: "short", day: "numeric", hour: "numeric", minute: "2-digit"});

export const SOURCES = {
  websocket: "WebSocket", twilio: "Twilio", audiosocket: "Asterisk", wyoming: "Home Assistant",
  upload: "upload", folder: "watched folder",
};

export const number = value => numbers.format(value);
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const percent = share => `${Math.round(100 * share)}%`;
export const utcOffset = () => -new Date().getTimezoneOffset();

/** What two spellings of one term have in common. */
export const termKey = text => text.trim().replace(/\s+/g, " ").toLowerCase();

export function clock(seconds) {
  const whole = Math.floor(seconds), minutes = Math.floor(whole / 60);
  const pair = value => String(value % 60).padStart(2, "0");
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${pair(minutes)}`}:${pair(whole)}`;
}

export function duration(seconds) {
  if (seconds < 120) return counted(Math.round(seconds), "second");
  return seconds < 7200 ? counted(Math.round(seconds / 60), "minute") : counted(Math.round(seconds / 3600), "hour");
}

/** Of a date such as 2025-03-31, which is the same day in every time zone. */
export const day = text => days.format(new Date(`${text.slice(0, 10)}T12:00`));

export function moment(text) {
  const time = new Date(text), now = new Date();
  if (time.toDateString() === now.toDateString()) return times.format(time);
  return (time.getFullYear() === now.getFullYear() ? thisYears : moments).format(time);
}
