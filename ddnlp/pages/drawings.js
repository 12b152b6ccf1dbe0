// One function for each kind of panel in ddnlp/explain. Each gets the panel with its record's
// shared entries, and returns an element. Lengths are in pixels at a font size of 18.
const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size = 18) {
  ruler.font = `700 ${size}px system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

const widest = (texts, size) => texts.reduce((most, text) => Math.max(most, textWidth(text, size)), 0);
const group = (isDisputed, ...children) => svg("g", { class: isDisputed && "disputed" }, children);
const label = (x, y, text, kind = null) => svg("text", { x, y, class: kind }, text);
const line = (d) => svg("path", { class: "line", d });

// It grows and shrinks with its card, within limits; past them the card scrolls.
function drawing(width, height, ...children) {
  const style = `width: 100%; max-width: ${Math.min(width / 13, Math.max(width / 24, (27 * width) / height))}rem; min-width: ${width / 27}rem`;
  const element = svg("svg", { class: "drawing", viewBox: `0 0 ${width} ${height}`, style }, children);
  element.dataset.width = width;
  return element;
}

// The middles of columns of these widths, and the width of all.
function columns(widths, gap) {
  let total = 4;
  const middles = widths.map((width) => (total += width + gap) - (width + gap) / 2);
  return [middles, total + 4];
}

function boxed(x, y, text) {
  const width = Math.max(36, textWidth(text) + 16);
  return [svg("rect", { class: "box", x: x - width / 2, y: y - 21, width, height: 30, rx: 7 }), label(x, y, text, "label")];
}

// Words and tags each have a row; a phrase stands above its highest child.
function drawTree({ nodes, marked, words }) {
  const children = nodes.map(() => []);
  nodes.forEach(([, parent], node) => parent >= 0 && children[parent].push(node));
  const isWord = (node) => nodes[node][0] === null;
  const isTag = (node) => children[node].length === 1 && isWord(children[node][0]);
  const leaves = nodes.map((_, node) => node).filter((node) => !children[node].length);
  const place = new Map(leaves.filter(isWord).map((node, i) => [node, i]));
  const text = (node) => (isWord(node) ? words[place.get(node)] : nodes[node][0]);
  const widths = leaves.map((leaf) => {
    const over = [];
    for (let node = nodes[leaf][1]; node >= 0 && children[node].length === 1; node = nodes[node][1]) over.push(text(node));
    return Math.max(36, textWidth(text(leaf)), widest(over) + 16);
  });
  const [middles, width] = columns(widths, 14);
  const x = [], level = [];
  leaves.forEach((leaf, i) => ([x[leaf], level[leaf]] = [middles[i], 0]));
  for (let node = nodes.length - 1; node >= 0; node--) {
    if (!children[node].length) continue;
    x[node] = (x[children[node][0]] + x[children[node].at(-1)]) / 2;
    level[node] = 1 + Math.max(...children[node].map((child) => level[child]));
  }
  const y = (node) => 24 + 50 * (level[0] - level[node]);
  const marks = nodes.map(([, parent], node) => {
    const word = isTag(node) ? children[node][0] : node;
    const isDisputed = marked.includes(place.get(word));
    // A child far below is reached by a bend, so that no line cuts through its sisters.
    const edge = parent >= 0 &&
      line(`M${x[parent]} ${y(parent) + 9}L${x[node]} ${y(parent) + 29}V${y(node) - (isTag(node) ? 21 : 19)}`);
    const own = isTag(node) ? boxed(x[node], y(node), text(node)) : label(x[node], y(node), text(node), !isWord(node) && "label");
    return [edge, group(isDisputed && isTag(node), own)];
  });
  return drawing(width, 36 + 50 * level[0], marks);
}

function drawTags({ tags, marked, words }) {
  const [x, width] = columns(words.map((word, i) => Math.max(36, textWidth(word), textWidth(tags[i]) + 16)), 14);
  const marks = words.map((word, i) => [
    line(`M${x[i]} 33V55`),
    group(marked.includes(i), boxed(x[i], 24, tags[i])),
    label(x[i], 74, word),
  ]);
  return drawing(width, 86, line(`M${x[0]} 18H${x.at(-1)}`), marks);
}

// An arc stands one level above the highest shorter arc that it overlaps.
function drawArcs({ arcs, words }) {
  const names = ["root", ...words];
  const [x, width] = columns(names.map((name) => Math.max(34, textWidth(name))), 14);
  const span = ([head, dependent]) => Math.abs(head - dependent);
  const tops = names.map(() => 0);
  const placed = arcs.toSorted((a, b) => span(a) - span(b)).map(([head, dependent, standing]) => {
    const [first, last] = [Math.min(head, dependent), Math.max(head, dependent)];
    const level = 1 + Math.max(...tops.slice(first, last));
    tops.fill(level, first, last);
    return { head, dependent, standing, level };
  });
  const base = 12 + 19 * Math.max(1, ...tops);
  const marks = placed.map(({ head, dependent, standing, level }) => {
    const side = Math.sign(dependent - head);
    const [from, to, top] = [x[head] + side * Math.max(4, 13 - 2 * level), x[dependent], base - 8 - 19 * level];
    const bend = side * Math.min(16, Math.abs(to - from) / 2);
    return svg(
      "g",
      { class: `arc ${standing}` },
      line(`M${from} ${base}V${top + 16}Q${from} ${top} ${from + bend} ${top}H${to - bend}Q${to} ${top} ${to} ${top + 16}V${base - 7}`),
      svg("path", { class: "tip", d: `M${to} ${base + 1}l-5 -10h10z` }),
      svg("title", {}, `${names[head]} → ${names[dependent]}`),
    );
  });
  const row = names.map((name, i) => [label(x[i], base + 21, name, !i && "small"), i > 0 && label(x[i], base + 38, i, "small")]);
  return drawing(width, base + 44, marks, row);
}

// Rows are source words. A link of one direction alone is a triangle.
function drawGrid({ both, forward, reverse, words, target }) {
  const size = 28, left = widest(words) + 12, top = 0.82 * widest(target) + 24;
  const [right, bottom] = [left + size * target.length, top + size * words.length];
  const overhang = Math.max(...target.map((word, j) => 0.58 * textWidth(word) - size * (target.length - j - 1)));
  const link = (kind, outline) => ([i, j]) =>
    svg("path", { class: kind, d: `M${left + size * j + 3} ${top + size * i + 3}${outline}` }, svg("title", {}, `${words[i]} – ${target[j]}`));
  const rules = [
    ...[...words, ""].map((_, i) => `M${left} ${top + size * i}H${right}`),
    ...[...target, ""].map((_, j) => `M${left + size * j} ${top}V${bottom}`),
  ];
  return drawing(
    right + overhang + 4,
    bottom + 2,
    svg("path", { class: "cell", d: rules.join("") }),
    words.map((word, i) => svg("text", { x: left - 8, y: top + size * i + 20, "text-anchor": "end" }, word)),
    target.map((word, j) =>
      svg("text", { transform: `translate(${left + size * j + 18} ${top - 6}) rotate(-55)`, "text-anchor": "start" }, word)),
    both.map(link("both", "h22v22h-22z")),
    forward.map(link("forward", "h22l-11 22z")),
    reverse.map(link("reverse", "l22 11l-22 11z")),
  );
}

// Source words with how often each is translated, and under them the phrases in target order.
function drawCoverage({ phrases, words }) {
  const counts = words.map((_, i) => phrases.filter(([start, end]) => start <= i && i < end).length);
  const widths = words.map((word) => Math.max(40, textWidth(word)));
  for (const [start, end, text] of phrases) {
    const lack = textWidth(text) + 16 - widths.slice(start, end).reduce((sum, width) => sum + width + 12, -12);
    for (let i = start; i < end && lack > 0; i++) widths[i] += lack / (end - start);
  }
  const [x, width] = columns(widths, 12);
  // A row runs left to right, and a jump backwards starts the next.
  let row = 0;
  const bars = phrases.map(([start, end, text], i) => {
    if (i && start < phrases[i - 1][1]) row++;
    const [left, right, y] = [x[start] - widths[start] / 2 - 3, x[end - 1] + widths[end - 1] / 2 + 3, 92 + 52 * row];
    return [
      group(
        counts.slice(start, end).some((count) => count > 1),
        svg("rect", { class: "box", x: left, y, width: right - left, height: 32, rx: 7 }),
        label((left + right) / 2, y + 22, text),
      ),
      label((left + right) / 2, y - 5, `#${i + 1}`, "small"),
    ];
  });
  const heads = words.map((word, i) => group(counts[i] !== 1, label(x[i], 22, `${counts[i]}×`, "label"), label(x[i], 50, word)));
  const picture = drawing(width, 130 + 52 * row, heads, svg("path", { class: "cell", d: `M0 64H${width}` }), bars);
  const text = phrases.map(([, , words]) => words).join(" ");
  const whole = html("div", {}, picture, html("p", { class: "prose" }, html("span", { class: "soft" }, "reads"), html("span", {}, text)));
  whole.dataset.width = width;
  return whole;
}

function drawTour({ edges, places }) {
  const points = places.map(([x, y]) => [24 + 760 * x, 28 + 760 * y]);
  const degrees = points.map(() => 0);
  for (const city of edges.flat()) degrees[city]++;
  const cities = points.map(([cx, cy], city) => {
    const isDisputed = points.length > 2 && degrees[city] !== 2;
    return group(
      isDisputed,
      svg("circle", { class: "on", cx, cy, r: isDisputed ? 6 : 4 }, svg("title", {}, `city ${city + 1}: ${counted(degrees[city], "edge")}`)),
      (points.length <= 60 || (isDisputed && points.length <= 150)) && label(cx, cy - 10, city + 1, "small halo"),
    );
  });
  const [width, height] = [0, 1].map((axis) => 24 + Math.max(...points.map((point) => point[axis])));
  return drawing(width, height, line(edges.map(([a, b]) => `M${points[a]}L${points[b]}`).join("")), cities);
}

function drawText({ sentences }) {
  const token = ([text, isKept, isDisputed]) => html(isKept ? "span" : "del", { class: isDisputed && "disputed" }, text);
  return html("div", { class: "prose" }, sentences.map(([place, tokens]) => [html("span", { class: "soft" }, place), html("p", {}, tokens.map(token))]));
}

function drawCells({ cells }) {
  return html("div", { class: "cells" }, cells.map(([name, value, isDisputed]) =>
    html("span", { class: isDisputed && "disputed" }, html("small", {}, name), value)));
}

// What a panel's marks mean, where it uses them.
function key({ kind, arcs, forward, reverse }) {
  const entries = [];
  if (kind === "grid" && forward.length + reverse.length) {
    entries.push(
      ["both", "■", "both"],
      ["forward", "▼", "forward only, where each column picks a row"],
      ["reverse", "▶", "reverse only, where each row picks a column"],
    );
  } else if (kind === "arcs" && arcs.some(([, , standing]) => standing === "doubted")) {
    entries.push(["forward", "━", "disputed"], ["forward", "╌", "disputed by a factor not drawn"]);
  }
  const shown = entries.map(([paint, sign, text]) => html("span", {}, html("b", { class: paint }, sign), ` ${text}`));
  return entries.length > 0 && html("p", { class: "legend soft" }, shown);
}

const drawers = {
  tree: drawTree,
  tags: drawTags,
  arcs: drawArcs,
  grid: drawGrid,
  coverage: drawCoverage,
  tour: drawTour,
  text: drawText,
  cells: drawCells,
};
