"use strict";
const network = JSON.parse(document.getElementById("network").textContent);
const map = document.getElementById("map");
const chooser = document.getElementById("channel");
const collator = new Intl.Collator(undefined, { numeric: true });

function highlight(channel) {
  const route = new Set(channel === "" ? [] : network.routes[channel][1]);
  map.classList.toggle("focused", channel !== "");
  network.links.forEach((_, link) => {
    document.getElementById(`link-${link}`).classList.toggle("on-route", route.has(link));
  });
  for (const row of document.querySelectorAll("tr[data-channel]")) {
    row.classList.toggle("chosen", row.dataset.channel === channel);
  }
  chooser.value = channel;
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const numeric = heading.classList.contains("number");
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return [numeric ? parseFloat(cell.dataset.v) : cell.textContent, row];
  });
  // Cells with no value go last either way.
  const byNumber = (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0;
  keyed.sort(([a], [b]) => (numeric ? byNumber(a, b) : sign * collator.compare(a, b)));
  for (const [, row] of keyed) body.append(row);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

function filterBy(input) {
  const table = input.closest(".table");
  const words = input.value.toLowerCase().split(/\s+/);
  const rows = [...table.querySelector("tbody").rows];
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  const count = shown < rows.length ? `${shown} of ${rows.length}` : rows.length;
  table.querySelector("output").textContent = `${count} rows`;
}

network.links.forEach((note, link) => {
  const title = document.createElementNS(map.querySelector("svg").namespaceURI, "title");
  title.textContent = note;
  document.getElementById(`link-${link}`).prepend(title);
});
if (chooser) {
  const options = network.routes.map(([name], channel) => new Option(name, channel));
  for (const option of options.sort((a, b) => collator.compare(a.text, b.text))) chooser.add(option);
  chooser.addEventListener("change", () => highlight(chooser.value));
}
for (const input of document.querySelectorAll(".table input")) {
  input.addEventListener("input", () => filterBy(input));
  filterBy(input);
}
document.addEventListener("click", (event) => {
  const heading = event.target.closest("th");
  const row = event.target.closest("tr[data-channel]");
  if (heading) sortBy(heading);
  if (row) {
    highlight(row.classList.contains("chosen") ? "" : row.dataset.channel);
    if (chooser.value !== "") map.scrollIntoView({ block: "nearest" });
  }
});
