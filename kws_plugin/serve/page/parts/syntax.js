// Help on what can be typed.
import {h} from "../core/dom.js";
import {button} from "./controls.js";

const PATTERNS = [
  ["lost card", "these words, however they are read: $132, 9th, Dr"],
  ["vote~", "every form: votes, voted, voting"],
  ["refund*", "every word that begins so"],
  ["(credit|debit) card", "either word"],
  ["lost [my] card", "with or without the word"],
  ["{number} dollars", "any number or amount"],
];
const RULES = [
  ['"lost" AND "card"', "both are said. There is OR too, and brackets"],
  ['NOT "thank you"', "it is never said"],
  ['"lost" NEAR/20 "card"', "within 20 s of each other"],
  ['"cancel" THEN/60 "refund"', "in this order, within 60 s"],
  ['"hello" ON 1 IN FIRST 30', "on channel 1, in the first 30 s; or IN LAST"],
  ['ABOUT "this call may be recorded"', "most of a script is said, in order"],
];

const table = (title, note, rows, onPick) => h("div", h("h3", title), h("p.quiet", note),
  h("dl", rows.map(([text, meaning]) => [h("dt", button(".code", {}, () => onPick(text), text)), h("dd", meaning)])));

/** `only` is "terms" or "rules". `onPick` gets the text of a sample that is pressed. */
export function syntaxHelp({only, isArchive = true, onPick}) {
  const terms = isArchive ? "Find each place where something is said." : "Past hits are those of the terms that were listened for. Type a part of one, or a pattern.";
  return h(".syntax",
    only !== "rules" && table("Terms and patterns", terms, PATTERNS, onPick),
    only !== "terms" && table("Rules", "Find whole recordings and calls. A rule has its terms in quotes.", RULES, onPick));
}
