import {h} from "../core/dom.js";

const STROKES = {
  live: "M3 10v4M7.5 7v10M12 3.5v17M16.5 8v8M21 10.5v3",
  search: "M4 10.5a6.5 6.5 0 1 0 13 0a6.5 6.5 0 1 0-13 0M15.5 15.5l5 5",
  recordings: "M3.5 6.5a1.5 1.5 0 0 1 1.5-1.5h4.5l2 2.5H19a1.5 1.5 0 0 1 1.5 1.5v8.5A1.5 1.5 0 0 1 19 19H5a1.5 1.5 0 0 1-1.5-1.5z",
  terms: "M4 4h7.5l9 9-7.5 7.5-9-9zM8.5 8.5h.01",
  rules: "M4 7l2 2 3-4M4 16l2 2 3-4M13 7.5h7M13 16.5h7",
  microphone: "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21",
  upload: "M12 16V4M7 9l5-5 5 5M4 16v4h16v-4",
  download: "M12 4v12M7 11l5 5 5-5M4 16v4h16v-4",
  right: "M5 12.5l4.5 4.5L19 7.5",
  close: "M6.5 6.5l11 11M17.5 6.5l-11 11",
  more: "M5 12h1M11.5 12h1M18 12h1",
  previous: "M14.5 6l-6 6 6 6",
  next: "M9.5 6l6 6-6 6",
  filter: "M4 7h16M7 12h10M10 17h4",
  keyboard: "M3 6.5h18v11H3zM7 10h.01M10.3 10h.01M13.7 10h.01M17 10h.01M8 14h8",
};
const SHAPES = {play: "M8.5 5.5v13l10.5-6.5z", stop: "M7.5 7.5h9v9h-9z", pause: "M7.5 6h2v12h-2zM14.5 6h2v12h-2z"};

export const icon = name => h("svg.icon", {viewBox: "0 0 24 24", "aria-hidden": true, class: name in SHAPES && "solid"},
  h("path", {d: STROKES[name] ?? SHAPES[name]}));
