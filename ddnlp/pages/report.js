// The page of `ddnlp report`; pages/report/page.py gathers its data.
function headline(run, index) {
  const pruned = run.pruned > 0 && ` · ${number(run.pruned)} pruned by a heuristic`;
  return html(
    "section",
    { class: "card headline", style: `--colour: ${colour(index)}` },
    html("h3", {}, run.name),
    html("p", {}, run.records ? [html("strong", {}, `${run.share}%`), " certified"] : "no records"),
    html("p", { class: "soft" }, `${number(run.certified)} of ${counted(run.records, "record")} · ${run.time}`, pruned),
  );
}

const tableCard = (name) => data.tables[name] && card(data.tables[name].title, table(data.tables[name]));
const chartCard = (spec) => spec && card(spec.title, chart(spec));
const namedChart = (name) => chartCard(data.charts.find((spec) => spec.name === name));
const abreast = (...cards) => cards.some(Boolean) && html("div", { class: "grid" }, cards);
const curves = data.charts.filter((spec) => spec.name.startsWith("record-"));

document.body.append(
  header("ddnlp report"),
  html(
    "main",
    {},
    html("h1", {}, "How decoding went"),
    html("div", { class: "grid fill", style: "--least: 15rem" }, data.runs.map(headline)),
    abreast(namedChart("certified"), namedChart("iterations")),
    tableCard("iterations"),
    tableCard("overview"),
    html("h2", {}, "Dual and primal values"),
    html(
      "p",
      { class: "soft" },
      curves.length
        ? "The records that took most iterations. The dual bounds every answer, or after a split those of one branch; the primal is the best answer so far."
        : "These curves need --trace, and a record that took several iterations.",
    ),
    curves.length > 0 &&
      html("div", { class: "grid", style: "--least: 24rem" }, curves.map((spec) => card(spec.title, chart(spec, { width: 430, height: 260 })))),
    html("h2", {}, "Gaps and branches"),
    abreast(namedChart("gaps"), html("div", { class: "grid", style: "align-content: start" }, tableCard("gaps"), tableCard("branches"))),
    tableCard("unproved"),
    html("h2", {}, "Time"),
    abreast(namedChart("time"), tableCard("times")),
    tableCard("slowest"),
  ),
);
