// Views are trees of plain objects. `show` brings the document into line with one, and touches only what differs,
// so that a click or a selection outlives an update. Strings become text nodes: nothing is ever parsed as HTML.

const SVG = "http://www.w3.org/2000/svg";

// h("td.number", {colspan: 2}, "text", [more, children]). Children that are null, false or "" are left out.
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const hasAttributes = rest[0]?.constructor === Object && !("tag" in rest[0]);
  const attributes = hasAttributes ? { ...rest.shift() } : {};
  if (classes.length) attributes.class = classes.join(" ");
  return { tag, attributes, children: flat(rest) };
}

// A view with a `data-key` keeps its node wherever it moves in a list, and so keeps the focus.
export function show(parent, ...views) {
  const wanted = flat(views), keys = new Set(wanted.map((view) => view.attributes?.["data-key"]));
  const keyed = new Map();
  for (const node of [...parent.children].filter((each) => "key" in each.dataset)) {
    keys.has(node.dataset.key) ? keyed.set(node.dataset.key, node) : node.remove();
  }
  wanted.forEach((view, place) => {
    let node = parent.childNodes[place];
    const key = view.attributes?.["data-key"];
    if (node?.dataset?.key !== key) {
      const own = keyed.get(key) ?? (view.tag ? create(view.tag, parent) : document.createTextNode(""));
      node = parent.insertBefore(own, node ?? null);
    }
    const isText = typeof view !== "object";
    if (!node || (isText ? node.nodeType !== Node.TEXT_NODE : node.localName !== view.tag)) {
      const made = isText ? document.createTextNode("") : create(view.tag, parent);
      node ? node.replaceWith(made) : parent.append(made);
      node = made;
    }
    if (!isText) update(node, view);
    else if (node.data !== String(view)) node.data = view;
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function flat(views) {
  return views.flat(Infinity).filter((view) => view || view === 0);
}

function create(tag, parent) {
  return tag === "svg" || parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(node, { attributes, children }) {
  for (const name of node.getAttributeNames()) if (attributes[name] == null) node.removeAttribute(name);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  show(node, children);
}
