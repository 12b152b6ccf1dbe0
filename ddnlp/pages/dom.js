// What every page shares. Text reaches the page only through `html` and `svg`, as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) element.append(child);
  }
  return element;
}

function html(name, attributes = {}, ...children) {
  return filled(document.createElement(name), attributes, children);
}

function svg(name, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

function card(title, ...children) {
  return html("section", { class: "card" }, html("h3", {}, title), children);
}

function table({ header, rows, words }) {
  const row = (name, cells) =>
    html("tr", {}, cells.map((cell, i) => html(name, { class: words.includes(i) && "words" }, cell)));
  const body = html("tbody", {}, rows.map((cells) => row("td", cells)));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, row("th", header)), body));
}

function number(value, digits = 3) {
  if (value == null) return "none";
  const size = Math.abs(value);
  const text = size >= 1e9 || (size > 0 && size < 0.5 * 10 ** -digits)
    ? value.toExponential(1)
    : (value + 0).toLocaleString("en", { maximumFractionDigits: digits });
  return text.replace("-", "−");
}

function counted(count, noun, plural = `${noun}s`) {
  return `${number(count)} ${count === 1 ? noun : plural}`;
}

function header(title, ...controls) {
  const root = document.documentElement;
  const isDark = () =>
    root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  const click = () => (root.dataset.theme = isDark() ? "light" : "dark");
  return html("header", {}, html("b", {}, title), controls, html("button", { click }, "Light / dark"));
}
