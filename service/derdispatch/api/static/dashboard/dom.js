// Making and changing elements. A string is always text, never markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("p.quiet", {title: "…"}, "text", child)`. The attributes are optional, and empty children are left out. */
export function el(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) setAttribute(node, key, value);
  node.append(...present(children));
  return node;
}

/** Give a node these children, keeping those that it has, so that an update loses no focus, click or selection. */
export function fill(node, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  wanted.forEach((next, index) => {
    const old = node.childNodes[index];
    if (!old) node.append(next);
    else if (purposeOf(old) !== purposeOf(next)) old.replaceWith(next);
    else if (!old.isEqualNode(next)) patch(old, next);
  });
  while (node.childNodes.length > wanted.length) node.lastChild.remove();
}

/** A button never turns into another under a click or the focus. It is replaced. */
const purposeOf = ({ nodeName, name, value, dataset }) =>
  nodeName === "BUTTON" ? JSON.stringify([name, value, dataset.action, dataset.order]) : nodeName;

function patch(old, next) {
  if (old instanceof Text) {
    old.data = next.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) setAttribute(old, name, value);
  fill(old, [...next.childNodes]);
}

function setAttribute(node, name, value) {
  if (name === "style")
    node.style.cssText = value; // The content security policy refuses the attribute.
  else node.setAttribute(name, value);
}

export function table(headings, rows) {
  return el(
    "table",
    el(
      "thead",
      el(
        "tr",
        headings.map((text) => el("th", { scope: "col" }, text)),
      ),
    ),
    el(
      "tbody",
      rows.map(([name, ...cells]) =>
        el(
          "tr",
          el("th", { scope: "row" }, name),
          cells.map((cell) => el("td", cell)),
        ),
      ),
    ),
  );
}

/** A list of [term, description]. Empty entries are left out. */
export function terms(pairs) {
  return pairs
    .filter(Boolean)
    .map(([term, ...description]) => el("div", el("dt", term), el("dd", description)));
}

/** A bar of one or more [share of its length, colour]. */
export function bar(...parts) {
  const width = (share) => (share > 0 ? Math.min(100 * share, 100) : 0);
  return el(
    "span.bar",
    parts.map(([share, colour]) => el("i", { style: `width: ${width(share)}%; color: var(--${colour})` })),
  );
}
