// The pseudotree and the replay of its messages. Returns a function that selects a node.

function showPicture() {
  const canvas = $("#canvas");
  const mostCells = data.nodes.reduce((most, node) => Math.max(most, node.cells), 2);
  const leastCells = data.nodes.reduce((least, node) => Math.min(least, node.cells), mostCells - 1);
  const labelOf = (node) => node.name + (node.value === null ? "" : ` = ${node.value}`);
  const labelWidth = (node) => 6.6 * labelOf(node).length + 10;
  const busiestFirst = [...data.nodes.keys()].sort((a, b) => data.nodes[b].cells - data.nodes[a].cells);
  const paths = data.edges.map(([, , kind]) => add($("#edges"), "path", { class: kind }));
  const marks = data.nodes.map((node, index) => {
    const group = add($("#nodes"), "g");
    const shade = 96 - (66 * Math.log((node.cells + 1) / (leastCells + 1))) / Math.log((mostCells + 1) / (leastCells + 1));
    const look = { class: "mark", fill: `hsl(211 65% ${shade}%)` };
    if (node.cut) add(group, "rect", { ...look, x: -10, y: -10, width: 20, height: 20 });
    else if (node.merges.length) add(group, "path", { ...look, d: "M0 -13L13 0L0 13L-13 0z" });
    else add(group, "circle", { ...look, r: 9 });
    add(group, "text", {}, labelOf(node));
    add(group, "title", {}, describe(node));
    group.addEventListener("click", () => select(index, false));
    return group;
  });
  const layouts = { tree: treeLayout(data.nodes, canvas.clientWidth / canvas.clientHeight, labelWidth(data.nodes.reduce((a, b) => (labelWidth(a) > labelWidth(b) ? a : b)))) };
  let places = layouts.tree;
  let view;

  function describe(node) {
    const parts = [labelOf(node), `${node.cellsText} cells`];
    if (node.agent) parts.push(`agent ${node.agent}`);
    if (node.parent !== null) parts.push(`parent ${data.nodes[node.parent].name}`);
    if (node.cut) parts.push("cut node");
    if (node.merges.length) parts.push(`merge point of ${node.merges.join(", ")}`);
    return parts.join(" · ");
  }

  function draw(mode) {
    layouts[mode] ??= springLayout(layouts.tree, data.edges.filter(([, , kind]) => kind !== "added"));
    places = layouts[mode];
    canvas.classList.toggle("graph", mode === "graph");
    for (const each of ["tree", "graph"]) $(`#show-${each}`).setAttribute("aria-pressed", each === mode);
    marks.forEach((mark, i) => mark.setAttribute("transform", `translate(${places[i].x} ${places[i].y})`));
    data.edges.forEach(([from, to, kind], i) => {
      const [a, b] = [places[from], places[to]];
      const length = Math.hypot(b.x - a.x, b.y - a.y) + 1;
      const bend = mode === "tree" && ["back", "cross"].includes(kind) ? (b.x >= a.x ? 1 : -1) * (0.15 + 60 / length) : 0;
      const via = `${(a.x + b.x) / 2 + bend * (b.y - a.y)} ${(a.y + b.y) / 2 - bend * (b.x - a.x)}`;
      paths[i].setAttribute("d", `M${a.x} ${a.y}Q${via} ${b.x} ${b.y}`);
    });
    fit();
    showMessage();
  }

  function look(x, y, scale) {
    if (view?.scale !== scale) sizeMarksAndLabels(scale);
    view = { x, y, scale };
    const [width, height] = [canvas.clientWidth / scale, canvas.clientHeight / scale];
    canvas.setAttribute("viewBox", `${x - width / 2} ${y - height / 2} ${width} ${height}`);
    canvas.classList.toggle("crowded", scale < 0.25);
  }

  // However far the view, marks stay visible and labels legible. The busiest nodes get the room.
  function sizeMarksAndLabels(scale) {
    const [markSize, textSize] = [Math.max(1, 0.4 / scale), Math.max(1, 0.9 / scale)];
    canvas.style.setProperty("--mark", markSize);
    canvas.style.setProperty("--text", textSize);
    const lines = new Map();
    for (const index of busiestFirst) {
      const { x, y } = places[index];
      const [half, line] = [(labelWidth(data.nodes[index]) * textSize) / 2, Math.round(y / (16 * textSize))];
      const near = [line - 1, line, line + 1].flatMap((each) => lines.get(each) ?? []);
      const fits = near.every((other) => Math.abs(other.x - x) >= (other.half + half) * Math.sqrt(textSize));
      if (fits) lines.set(line, [...(lines.get(line) ?? []), { x, half }]);
      marks[index].classList.toggle("nameless", !fits);
      if (fits && scale < 0.5) $("#nodes").append(marks[index]); // so that no mark covers it
    }
  }

  function fit() {
    const range = (axis) => places.reduce(([low, high], place) => [Math.min(low, place[axis]), Math.max(high, place[axis])], [Infinity, -Infinity]);
    const [[left, right], [top, bottom]] = [range("x"), range("y")];
    const scale = Math.min((canvas.clientWidth - 170) / (right - left + 1), (canvas.clientHeight - 80) / (bottom - top + 1), 1.5);
    view = undefined;
    look((left + right) / 2, (top + bottom) / 2 + 10 / scale, Math.max(scale, 1e-4));
  }

  function select(index, travel) {
    marks.forEach((mark, i) => mark.classList.toggle("selected", i === index));
    $("#message").textContent = describe(data.nodes[index]);
    if (travel && view.scale < 0.5) look(places[index].x, places[index].y, 0.8);
  }

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const scale = Math.min(4, view.scale * Math.exp(-event.deltaY / 400));
    const under = new DOMPoint(event.clientX, event.clientY).matrixTransform(canvas.getScreenCTM().inverse());
    const kept = view.scale / scale;
    look(under.x + (view.x - under.x) * kept, under.y + (view.y - under.y) * kept, scale);
  }, { passive: false });
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) look(view.x - event.movementX / view.scale, view.y - event.movementY / view.scale, view.scale);
  });
  $("#show-tree").addEventListener("click", () => draw("tree"));
  $("#show-graph").addEventListener("click", () => draw("graph"));
  $("#fit").addEventListener("click", fit);

  // The replay

  const step = $("#step");
  let shown = data.messages;
  let player = null;

  function showMessage() {
    const message = shown[step.valueAsNumber - 1];
    const partial = data.sent > data.messages.length ? ` (${data.sent} were sent in all)` : "";
    $("#position").textContent = `${step.value} of ${shown.length}${partial}`;
    $("#arrow").style.display = message ? "" : "none";
    $("#message").textContent = "Step through the messages, in an order in which they could have been sent.";
    if (!message) return;
    const [from, to, kind, summary] = message;
    const [a, b] = [places[from], places[to]];
    const short = 1 - 12 / Math.max(24, Math.hypot(b.x - a.x, b.y - a.y));
    const ends = { x1: a.x, y1: a.y, x2: a.x + (b.x - a.x) * short, y2: a.y + (b.y - a.y) * short };
    for (const [name, value] of Object.entries(ends)) $("#arrow").setAttribute(name, value);
    $("#message").textContent = `${data.nodes[from].name} → ${data.nodes[to].name}, ${kind}: ${summary}`;
  }

  function advance(by) {
    step.valueAsNumber += by;
    showMessage();
    if (player && step.value === step.max) togglePlay();
  }

  function togglePlay() {
    if (!player && step.value === step.max) step.value = 0;
    player = player ? clearInterval(player) : setInterval(() => advance(1), 250);
    $("#play").textContent = player ? "Pause" : "Play";
  }

  function filterMessages() {
    shown = data.messages.filter(([, , kind]) => [kind, ""].includes($("#kind").value));
    step.max = shown.length;
    step.value = 0;
    showMessage();
  }

  add($("#kind"), "option", { value: "" }, "all kinds");
  for (const kind of new Set(data.messages.map((message) => message[2]))) add($("#kind"), "option", {}, kind);
  $("#kind").addEventListener("change", filterMessages);
  $("#previous").addEventListener("click", () => advance(-1));
  $("#next").addEventListener("click", () => advance(1));
  $("#play").addEventListener("click", togglePlay);
  step.addEventListener("input", showMessage);

  for (const [index, node] of busiestFirst.slice(0, 6).map((i) => [i, data.nodes[i]])) {
    addRow($("#work table"), [node.name, node.cellsText], node.cells / mostCells).addEventListener("click", () => select(index, true));
  }
  filterMessages();
  draw("tree");
  return select;
}
