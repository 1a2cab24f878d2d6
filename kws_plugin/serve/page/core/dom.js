// Views describe the page with `h`, and `draw` changes only what differs, so focus and scrolling are kept.
// Text only ever becomes text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg", PROPERTIES = ["value", "checked"];

class Described {
  constructor(tag, attributes, children) {
    Object.assign(this, {tag, attributes, children});
  }
}

/**
 * `selector` is a tag with any classes, as in "li.hit". The attributes may be left out. Among them, `key`
 * tells siblings apart, `on…` are listeners, and `drawn(element, isNew)` is called after each drawing.
 */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split("."), attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  const all = [...classes, ...[attributes.class].flat()].filter(Boolean).join(" ");
  return new Described(tag || "div", {...attributes, class: all || null}, rest);
}

export function draw(parent, ...children) {
  const afterwards = [];
  patchChildren(parent, children, afterwards);
  afterwards.forEach(call => call());
}

/** Each child with an identity: its key, or else its place, which a child that is left out still holds. */
function* identified(children, prefix = "") {
  for (const [place, child] of children.entries()) {
    if (Array.isArray(child)) yield* identified(child, `${prefix}${place}.`);
    else if (child instanceof Described) yield [`${child.tag} ${prefix} ${child.attributes.key ?? place}`, child];
    else if (child || child === 0) yield [`${prefix}${place}`, String(child)];
  }
}

function patchChildren(parent, children, afterwards) {
  const had = parent.drawnChildren ?? new Map(), wanted = new Map(identified(children));
  for (const [identity, node] of had) if (!wanted.has(identity)) node.remove();
  parent.drawnChildren = new Map();
  let next = parent.firstChild;
  for (const [identity, child] of wanted) {
    const node = had.get(identity) ?? create(child, parent);
    if (typeof child !== "string") patch(node, child, afterwards);
    else if (node.data !== child) node.data = child;
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    parent.drawnChildren.set(identity, node);
  }
}

function create(child, parent) {
  if (typeof child === "string") return new Text();
  const isDrawing = child.tag === "svg" || parent.namespaceURI === SVG;
  return isDrawing ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function patch(element, {attributes, children}, afterwards) {
  const isNew = !element.drawnAttributes, had = element.drawnAttributes ?? {};
  patchChildren(element, children, afterwards);  // first, since a select's value needs its options
  for (const name in {...had, ...attributes}) {
    const value = attributes[name];
    if (PROPERTIES.includes(name)) {
      if (element[name] !== value && value !== undefined) element[name] = value;
    } else if (name === "drawn") {
      if (value) afterwards.push(() => value(element, isNew));
    } else if (value !== had[name] && name !== "key") {
      setAttribute(element, name, value, had[name]);
    }
  }
  element.drawnAttributes = attributes;
}

function setAttribute(element, name, value, earlier) {
  if (name.startsWith("on")) {
    element[name] = value ? event => void value(event) : null;  // one that gave false would cancel the event
  } else if (name === "style") {  // the server's security policy forbids the attribute itself
    for (const property in {...earlier, ...value}) element.style.setProperty(property, value?.[property] ?? "");
  } else if (value === null || value === undefined || (value === false && !name.startsWith("aria-"))) {
    element.removeAttribute(name);
  } else {
    element.setAttribute(name, value);
  }
}
