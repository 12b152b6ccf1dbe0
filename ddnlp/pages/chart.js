// Draws a Chart of curves.py.
const colour = (index) => `var(--c${index % 8})`;

// An axis over these values: `place` maps one to pixels from `start` to `end`.
function axis(values, start, end, { log, whole, rounded }) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const ticks = [];
  if (log) {
    if (high <= low) [low, high] = [low / 2, high * 2];
    const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
    if (rounded || high < 5 * low) [low, high] = [10 ** first, 10 ** last];
    for (let power = first; power <= last; power += Math.ceil((last - first) / 7) || 1) {
      for (const lead of last - first <= 3 ? [1, 2, 5] : [1]) ticks.push(lead * 10 ** power);
    }
  } else {
    const least = 1e-9 * Math.max(1, Math.abs(high));
    if (high - low < least) [low, high] = [low - Math.max(1, least), high + Math.max(1, least)];
    const power = 10 ** Math.floor(Math.log10((high - low) / 5));
    const fit = [1, 2, 5, 10].find((lead) => (high - low) / (lead * power) <= 6) * power;
    const step = whole ? Math.max(1, fit) : fit;
    const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
    if (rounded) [low, high] = [first * step, last * step];
    for (let i = first; i <= last; i++) ticks.push(i * step);
  }
  const warp = log ? Math.log : (value) => value;
  const share = (value) => (warp(value) - warp(low)) / (warp(high) - warp(low));
  return {
    place: (value) => start + (end - start) * share(value),
    ticks: ticks.filter((tick) => share(tick) > -1e-6 && share(tick) < 1 + 1e-6),
  };
}

function tickLabel(value) {
  const size = Math.abs(value);
  return size > 0 && size < 1e-3 ? value.toExponential(0) : number(value, 8);
}

// `cursor` marks one x.
function chart(spec, { width = 560, height = 290, cursor = null } = {}) {
  const points = spec.series.flatMap((series) => series.points);
  const isBars = spec.kind === "bars";
  const bottom = height - 42;
  const values = spec.percent ? [0, 100] : [...points.map(([, y]) => y), ...(isBars ? [0, 1] : [])];
  const y = axis(values, bottom, 10, { log: spec.log_y, rounded: true });
  const left = 32 + 7.5 * Math.max(...y.ticks.map((tick) => tickLabel(tick).length));
  const across = isBars ? [-0.5, spec.categories.length - 0.5] : points.map(([x]) => x);
  const x = axis(across, left + 6, width - 16, { log: spec.log_x, whole: across.every(Number.isInteger) });
  const xLabels = isBars ? spec.categories.map((name, i) => [i, name]) : x.ticks.map((t) => [t, tickLabel(t)]);

  const isSparse = spec.series.every((series) => series.points.length <= 25);
  const marks = spec.series.map((series, place) => {
    const paint = colour(series.colour);
    const tip = (a, b) => svg("title", {}, `${series.name}: ${number(b)} at ${isBars ? spec.categories[a] : number(a)}`);
    if (isBars) {
      const step = (0.8 * (x.place(1) - x.place(0))) / spec.series.length;
      return series.points.map(([a, b]) => {
        const box = { x: x.place(a - 0.4) + place * step, y: y.place(b), width: 0.92 * step, height: bottom - y.place(b) };
        return svg("rect", { ...box, rx: 1.5, fill: paint }, tip(a, b));
      });
    }
    const moves = series.points.map(([a, b], i) =>
      i && spec.kind === "steps" ? `H${x.place(a)}V${y.place(b)}` : `${i ? "L" : "M"}${x.place(a)} ${y.place(b)}`);
    return [
      svg("path", { class: "curve", d: moves.join(""), stroke: paint, "stroke-dasharray": series.dashed && "6 4" }),
      series.points.map(([a, b]) =>
        svg("circle", { cx: x.place(a), cy: y.place(b), r: 3.2, fill: isSparse ? paint : "transparent" }, tip(a, b))),
    ];
  });
  const picture = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": spec.title },
    y.ticks.map((tick) => [
      svg("line", { class: "rule", x1: left, x2: width - 10, y1: y.place(tick), y2: y.place(tick) }),
      svg("text", { x: left - 6, y: y.place(tick) + 4, "text-anchor": "end" }, tickLabel(tick)),
    ]),
    xLabels.map(([at, text]) => svg("text", { x: x.place(at), y: bottom + 18, "text-anchor": "middle" }, text)),
    svg("text", { x: (left + width) / 2, y: height - 5, "text-anchor": "middle" }, spec.x),
    svg("text", { transform: `translate(12 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, spec.y),
    cursor != null && svg("line", { class: "cursor", x1: x.place(cursor), x2: x.place(cursor), y1: 6, y2: bottom }),
    marks,
  );
  const keys = spec.series.map(({ name, dashed, colour: index }) =>
    html("span", {}, html("i", { class: dashed && "dashed", style: `color: ${colour(index)}` }), name));
  return html("figure", {}, picture, html("figcaption", { class: "legend" }, keys));
}
