"use strict";
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const isText = heading.classList.contains("text");
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  const keyOf = (cell) => (isText ? cell.textContent : parseFloat(cell.dataset.value?.replace("inf", "Infinity")));
  const rows = Array.from(body.rows, (row) => ({ row, key: keyOf(row.cells[heading.cellIndex]) }));
  rows.sort((a, b) => {
    const missingLast = Number.isNaN(a.key) - Number.isNaN(b.key);
    return missingLast || (ascending ? 1 : -1) * (isText ? byText(a.key, b.key) : a.key - b.key) || 0;
  });
  body.append(...rows.map(({ row }) => row));
}

function filterBy(box) {
  const wanted = box.value.trim().toLowerCase();
  for (const row of box.closest("details").querySelector("tbody").rows) {
    row.hidden = !Array.from(row.cells).some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
}

for (const heading of document.querySelectorAll("th")) heading.addEventListener("click", () => sortBy(heading));
for (const box of document.querySelectorAll("input")) box.addEventListener("input", () => filterBy(box));
