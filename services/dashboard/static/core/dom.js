// Describes elements, and makes the page match the description by changing what is there. Focus, clicks in progress and
// selected text thus outlive updates. Everything goes in as text: nothing here, or anywhere in the page, parses markup.

const PROPERTIES = new Set(["value", "checked", "disabled"]);
const HOOKS = new Set(["key", "drawn", "removed"]);

class Part {
  constructor(tag, props, children) {
    Object.assign(this, { tag, props, children, slot: null, node: null });
  }
}

/**
 * `h("td.text", {title}, ...children)`. Children that are null, false or empty are left out. A child is matched to the
 * last drawing by its `key`, or else its place. `drawn(element)` is called after each drawing, and `removed(element)` once.
 */
export function h(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const props = children[0]?.constructor === Object ? children.shift() : {};
  const look = classes.filter(Boolean).join(" ");
  return new Part(tag, look ? { ...props, class: look } : props, slotted(children));
}

function slotted(children, path = "", found = []) {
  children.forEach((child, place) => {
    if (Array.isArray(child)) return slotted(child, `${path}${place}.`, found);
    if (!child && child !== 0) return;
    const part = child instanceof Part ? child : new Part("", { text: String(child) }, []);
    part.slot = `${path}${part.props.key === undefined ? place : `=${part.props.key}`} ${part.tag}`;
    found.push(part);
  });
  return found;
}

const shown = new WeakMap();

export function show(root, ...children) {
  const [parts, hooks] = [slotted(children), []];
  patchChildren(root, shown.get(root) ?? [], parts, hooks);
  shown.set(root, parts);
  hooks.forEach((part) => part.props.drawn(part.node));
}

function patchChildren(parent, before, after, hooks) {
  const wanted = new Set(after.map((part) => part.slot));
  const kept = new Map();
  for (const old of before) {
    if (wanted.has(old.slot) && !kept.has(old.slot)) {
      kept.set(old.slot, old);
    } else {
      release(old);
      old.node.remove();
    }
  }
  let next = parent.firstChild;
  for (const part of after) {
    patch(kept.get(part.slot), part, hooks);
    kept.delete(part.slot);
    if (part.node === next) next = next.nextSibling;
    else parent.insertBefore(part.node, next);
  }
}

function patch(old, part, hooks) {
  const node = (part.node = old?.node ?? (part.tag ? document.createElement(part.tag) : new Text()));
  const [before, after] = [old?.props ?? {}, part.props];
  if (!part.tag) {
    if (before.text !== after.text) node.data = after.text;
    return;
  }
  patchChildren(node, old?.children ?? [], part.children, hooks);
  for (const name in before) if (!(name in after)) assign(node, name, null);
  for (const name in after) {
    if (after[name] !== (PROPERTIES.has(name) ? node[name] : before[name])) assign(node, name, after[name]);
  }
  if (after.drawn) hooks.push(part);
}

function assign(node, name, value) {
  if (HOOKS.has(name)) return;
  // A handler's result is dropped. Were it false, the browser would cancel the event, and Tab would go nowhere.
  if (name.startsWith("on")) node[name] = value ? (event) => void value(event) : null;
  else if (PROPERTIES.has(name)) node[name] = value ?? "";
  else if (value == null || (value === false && !name.startsWith("aria-"))) node.removeAttribute(name);
  else node.setAttribute(name, value);
}

function release(part) {
  part.props.removed?.(part.node);
  part.children.forEach(release);
}
