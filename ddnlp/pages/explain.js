// The page of --explain; ddnlp/pages/explain/walk.py gathers its data. A record's slides are its
// iterations and then its answer. The address ends in #ID.SLIDE, so that a slide can be linked to.
const SECONDS_A_SLIDE = 1.2;
// A drawing wider than this takes the whole width of the page.
const WIDE = 900;

const records = data.records;
let record = records[0], slide = 0, timer = null;

const nameOf = ({ input, file, line }) => input || `${file.split("/").at(-1)}, line ${line}`;

const scope = () => (record.pruned ? " among the candidates that a heuristic left" : " under the model");

function story(step) {
  const isLast = step === record.steps.at(-1) && step.iteration === record.iterations;
  const isOpen = !(step.primal != null && step.dual - step.primal <= Math.min(1e-3, 1e-6 * Math.max(1, Math.abs(step.primal))));
  const isProved = isLast && record.status === "certified" && !record.branches && !isOpen;
  const parts = [step.branch && `Branch ${step.branch}, where the search has fixed some variables.`, step.story];
  if (step.agreed && isOpen && !isLast) parts.push("But the bound is still above the best answer.");
  if (isProved) {
    parts.push(step.agreed ? `That proves the answer best${scope()}.` : `Yet the bound has met the best answer found, which proves it best${scope()}.`);
  } else if (isLast && record.status === "certified") {
    parts.push(record.branches ? "No branch is left open." : "The exact search closes the rest of the gap.");
  } else if (step.moving) {
    const how = record.is_ad3 ? "under AD3's penalty" : "with step size";
    parts.push(`${counted(step.moving, "multiplier moves", "multipliers move")}${step.step ? `, ${how} ${number(step.step)}` : ""}.`);
  } else if (step.moving === 0) {
    parts.push(record.is_ad3 ? "No multiplier moves." : "No multiplier moves: the search goes on among what is still open.");
  } else if (!isLast) {
    const next = record.steps[slide + 1];
    const hidden = (next ? next.iteration - 1 : record.iterations) - step.iteration;
    parts.push(hidden > 0 ? `The next ${counted(hidden, "iteration is", "iterations are")} not drawn.` : "The search turns to another branch.");
  }
  return [isProved || (step.agreed && !isOpen) ? "good" : "bad", parts.filter(Boolean).join(" ")];
}

function verdict() {
  const cause = record.message ? ` ${record.message}` : "";
  const [tone, text] = {
    certified: ["good", `Certified: no answer scores higher${scope()}.`],
    uncertified: ["bad", "Uncertified: a valid answer, not proved to be the best."],
    infeasible: ["plain", `Infeasible: the model allows no answer.${cause}`],
    unsolved: ["bad", "Unsolved: the budget or a heuristic left no answer."],
    empty: ["plain", "The record is empty."],
    error: ["bad", `Error:${cause}`],
  }[record.status];
  const hasAnswer = record.status.endsWith("certified");
  return [tone, hasAnswer && !record.steps.length ? `${text} No multipliers were recorded for this record, so there are no steps to draw.` : text];
}

function figures(entries) {
  const shown = Object.entries(entries).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  return html("dl", { class: "figures" }, shown);
}

function gap(bound, score) {
  return bound == null || score == null ? "none" : number(Math.max(0, Math.round(1e6 * (bound - score)) / 1e6));
}

function panelCard(panel) {
  const picture = drawers[panel.kind]({ ...record.shared, ...panel });
  const score = "score" in panel && html("span", { class: "soft" }, `score ${number(panel.score)}`);
  const element = card([html("span", {}, panel.title), score], html("div", { class: "scroll" }, picture), key(panel));
  element.dataset.kind = panel.kind;
  element.dataset.width = picture.dataset.width ?? 0;
  if (picture.dataset.width) element.style.flexBasis = `${picture.dataset.width / 20 + 2}rem`;
  return element;
}

function multiplierCard(step) {
  const hasNext = step.moving != null;
  const rows = step.multipliers.map(([name, now, next]) => {
    const way = Math.abs(next - now) < 1e-9 ? null : next > now ? "up" : "down";
    const moved = html("span", { class: way }, number(next), { up: " ▲", down: " ▼" }[way]);
    return [name, number(now), ...(hasNext ? [moved] : [])];
  });
  const share = step.in_use > rows.length && html("span", { class: "soft" }, `${rows.length} of ${number(step.in_use)}`);
  const element = card(
    [html("span", {}, "Multipliers"), share],
    rows.length ? table({ header: ["", "now", ...(hasNext ? ["next"] : [])], rows, words: [0] }) : html("p", {}, "All are 0."),
    html("p", { class: "soft" }, record.is_ad3
      ? "AD3 moves them by fractional answers. Drawn here is each factor's best whole answer under them, which gives the bound."
      : record.meaning),
  );
  element.id = "multipliers";
  return element;
}

function progressChart(step) {
  if (!(record.dual?.length > 1)) return null;
  const series = [
    { name: record.branches ? "the current branch's bound" : "bound (dual)", colour: 0, points: record.dual },
    { name: "best answer (primal)", colour: 1, points: record.primal, dashed: true },
  ];
  const spec = { title: "Closing the gap", kind: "lines", x: "iteration", y: "score", log_x: record.dual.at(-1)[0] > 200, series };
  return chart(spec, { width: 460, height: 165, cursor: step?.point });
}

function stage() {
  const step = record.steps[slide];
  const [tone, text] = step ? story(step) : verdict();
  const panels = (step ? step.panels : record.answer).map(panelCard);
  const isWide = panels.some((panel) => panel.dataset.width > WIDE);
  const numbers = step
    ? figures({
      [step.branch ? "this branch's bound" : "bound (dual)"]: number(step.dual),
      "best answer (primal)": number(step.primal),
      gap: gap(step.dual, step.primal),
      "open variables": number(step.open),
      "factors solved": `${number(step.solved)} of ${number(step.factors)}`,
    })
    : figures({
      bound: number(record.bound),
      score: number(record.score),
      gap: gap(record.bound, record.score),
      iterations: number(record.iterations),
      branches: number(record.branches),
      "added constraints": number(record.constraints),
    });
  const output = !step && card("Output", html("pre", {}, record.output));
  const side = step && multiplierCard(step);
  return [
    html("p", { class: `story ${tone}` }, text),
    html(
      "div",
      { class: !side ? "stage alone" : isWide ? "stage wide" : "stage" },
      html("div", { class: "panels" }, panels, output),
      side,
      html("section", { class: "card progress" }, numbers, progressChart(step)),
    ),
  ];
}

const title = html("h1");
const position = html("output", { "aria-live": "polite" });
const slider = html("input", { type: "range", min: 0, "aria-label": "Step", input: () => go(slider.valueAsNumber) });
const back = html("button", { click: () => go(slide - 1), title: "Left arrow" }, "Back");
const next = html("button", { class: "main", click: () => go(slide + 1), title: "Right arrow" }, "Next");
const play = html("button", { click: togglePlay }, "Play");
const controls = html("nav", {}, position, back, next, play, slider);
const body = html("main");
const picker = html(
  "select",
  { "aria-label": "Record", change: () => open(records[picker.selectedIndex], 0) },
  records.map((one) =>
    html("option", {}, `${one.id} · ${counted(one.iterations, "iteration")} · ${[...nameOf(one)].slice(0, 60).join("")}`)),
);

const panelBoxes = () => [...body.querySelectorAll(".panels .scroll")];

// A drawing that is too wide for its card stays where it was, unless that hides every dispute.
function scrollToDispute(box, place) {
  box.scrollLeft = place;
  const frame = box.getBoundingClientRect();
  const marks = [...box.querySelectorAll(".disputed, .forward, .reverse")].map((mark) => mark.getBoundingClientRect());
  if (marks.length && !marks.some(({ left, right }) => left < frame.right && right > frame.left)) {
    box.scrollLeft += marks[0].left - frame.left - frame.width / 2;
  }
}

function show(wanted) {
  const last = record.steps.length;
  slide = Math.max(0, Math.min(last, wanted));
  position.textContent = slide < last ? `Iteration ${number(record.steps[slide].iteration)} of ${number(record.iterations)}` : "The answer";
  Object.assign(slider, { max: last, value: slide, disabled: !last });
  [back.disabled, next.disabled, play.disabled] = [slide === 0, slide === last, !last];
  const places = panelBoxes().map((box) => box.scrollLeft);
  body.replaceChildren(...stage());
  panelBoxes().forEach((box, i) => scrollToDispute(box, places[i] ?? 0));
  history.replaceState(null, "", `#${record.id}.${slide + 1}`);
  if (slide === last) stop();
}

function go(wanted) {
  stop();
  show(wanted);
}

function open(chosen, wanted) {
  if (record !== chosen) body.replaceChildren();
  record = chosen;
  picker.selectedIndex = records.indexOf(record);
  title.textContent = nameOf(record);
  title.className = title.textContent.length > 90 ? "long" : "";
  go(wanted);
}

function stop() {
  clearInterval(timer);
  timer = null;
  play.textContent = "Play";
}

function togglePlay() {
  if (timer !== null) return stop();
  if (slide === record.steps.length) show(0);
  timer = setInterval(() => show(slide + 1), 1000 * SECONDS_A_SLIDE);
  play.textContent = "Pause";
}

function followAddress() {
  const [id, wanted] = location.hash.slice(1).split(".").map((part) => parseInt(part));
  open(records.find((one) => one.id === id) ?? records[0], (wanted || 1) - 1);
}

function followKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  // A presenter's clicker sends Page Up and Page Down.
  const moves = { ArrowLeft: -1, PageUp: -1, ArrowRight: 1, PageDown: 1, Home: -Infinity, End: Infinity };
  if (!(event.key in moves)) return;
  event.preventDefault();
  go(slide + moves[event.key]);
}

if (records.length) {
  document.body.append(header(`${data.command}, step by step`, records.length > 1 && picker), html("main", {}, title, controls, body));
  addEventListener("keydown", followKey);
  addEventListener("hashchange", followAddress);
  followAddress();
} else {
  document.body.append(header(data.command), html("h1", {}, "There is no record to explain."));
}
