// Names come from the problem's file, so they enter the page only as text, never as markup.

const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function addRow(table, cells, share) {
  const row = add(table, "tr");
  for (const cell of cells) add(row, "td", {}, cell);
  if (share !== undefined) add(add(row, "td"), "meter", { value: share });
  return row;
}

// The answer

const plain = (number) => String(Number(number.toPrecision(7)));

function listResult(select) {
  const wanted = $("#search").value.toLowerCase();
  const owner = (index) => data.nodes[index].agent ?? "";
  const isShown = (i) => data.nodes[i].own && `${owner(i)} ${data.nodes[i].name}`.toLowerCase().includes(wanted);
  const indices = [...data.nodes.keys()].filter(isShown);
  const collator = new Intl.Collator(undefined, { numeric: true });
  indices.sort((a, b) => collator.compare(owner(a), owner(b)));
  $("#owners").replaceChildren();
  let table;
  indices.forEach((index, position) => {
    if (position === 0 || owner(indices[position - 1]) !== owner(index)) {
      const group = add($("#owners"), "div", { class: "owner" });
      if (owner(index)) add(group, "h3", {}, owner(index));
      table = add(group, "table");
    }
    const { name, value } = data.nodes[index];
    const row = addRow(table, [name, value ?? ""]);
    row.classList.toggle("nothing", ["0", "False"].includes(value));
    if (select) row.addEventListener("click", () => select(index, true));
  });
}

// The sums

function demands({ low, high, target }) {
  const parts = target === null ? [] : [`target ${plain(target)}`];
  if (low !== null && low === high) return [`exactly ${plain(low)}`, ...parts].join(", ");
  if (high !== null) parts.unshift(`at most ${plain(high)}`);
  if (low !== null) parts.unshift(`at least ${plain(low)}`);
  return parts.join(", ");
}

function showSum({ name, entries: [entry] }) {
  const full = entry.high ?? entry.target ?? entry.low;
  const row = addRow($("#sums table"), [name, plain(entry.total), demands(entry)], full > 0 ? entry.total / full : undefined);
  row.classList.toggle("over", entry.over);
}

function showVector({ name, entries }) {
  const heights = entries.flatMap((each) => [each.total, each.low, each.high, each.target]).filter((h) => h !== null);
  const [least, most] = heights.reduce(([a, b], h) => [Math.min(a, h), Math.max(b, h)], [0, 1e-300]);
  const y = (height) => 2 + (96 * (most - height)) / (most - least);
  add($("#vectors"), "h3", {}, `${name}: ${entries.length} sums, on a scale from ${plain(least)} to ${plain(most)}`);
  const chart = $("#vectors").appendChild($("#vector").content.firstElementChild.cloneNode());
  chart.setAttribute("viewBox", `0 0 ${entries.length} 100`);
  entries.forEach((each, x) => {
    const box = { x: x + 0.08, width: 0.84, y: Math.min(y(0), y(each.total)), height: Math.abs(y(0) - y(each.total)) };
    add(add(chart, "rect", { ...box, class: each.over ? "over" : "" }), "title", {}, `${x}: ${plain(each.total)} (${demands(each)})`);
    for (const line of ["low", "high", "target"]) if (each[line] !== null) add(chart, "path", { class: line, d: `M${x} ${y(each[line])}h1` });
  });
}

function showPage() {
  document.title = $("#title").textContent = data.title;
  for (const [name, value] of Object.entries(data.summary.figures)) {
    const figure = add($("#figures"), "div");
    add(figure, "dt", {}, name);
    add(figure, "dd", {}, value);
  }
  for (const remark of data.summary.remarks) add($("#remarks"), "p", {}, remark);
  $("#faults h2").textContent = data.faults.title;
  for (const name of data.faults.names) add($("#faults ul"), "li", {}, name);
  for (const sum of data.sums) (sum.entries.length > 1 ? showVector : showSum)(sum);
  for (const candidate of data.candidates) addRow($("#plans table"), candidate);
  for (const { name, text, loss } of data.constraints) addRow($("#losses table"), [name, text], loss / data.constraints[0].loss);
  const hasValues = data.nodes.some((node) => node.value !== null);
  const contents = {
    faults: data.faults.names.length,
    result: hasValues || data.candidates.length,
    progress: $("#progress svg"),
    sums: data.sums.length,
    losses: data.constraints.length,
    plans: data.candidates.length,
    tree: data.edges && data.nodes.length,
  };
  for (const [id, content] of Object.entries(contents)) $(`#${id}`).hidden = !content;
  if (!hasValues) $("#result h2").textContent = "Variables by owner";
  const select = contents.tree && showPicture();
  $("#search").addEventListener("input", () => listResult(select));
  listResult(select);
}

showPage();
