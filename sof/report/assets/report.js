/* The report's tables fit a phone, and its appendices open for a link and for print. */

/* A table that is too wide becomes a card for each row, with each cell under its column's heading. */
function fitTable(table, width) {
  table.classList.remove("stacked");
  if (Math.max(table.scrollWidth, table.offsetWidth) <= Math.ceil(width)) return;
  const headings = [...(table.tHead?.rows[0].cells ?? [])].map((cell) =>
    [...cell.childNodes].map((part) => part.textContent.trim()).filter(Boolean).join(", ")
  );
  for (const row of table.querySelectorAll("tbody tr")) {
    let column = 0;
    for (const cell of row.cells) {
      cell.dataset.heading = headings[column] ?? "";
      cell.classList.toggle("long", cell.textContent.length > 18);
      column += cell.colSpan;
    }
  }
  table.classList.add("stacked");
}

{
  const widths = new Map();
  const observer = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) {
      if (!contentRect.width || widths.get(target) === contentRect.width) continue;
      widths.set(target, contentRect.width);
      for (const table of target.querySelectorAll(":scope > table")) fitTable(table, contentRect.width);
    }
  });
  const holders = new Set([...document.querySelectorAll("main table")].map((table) => table.parentElement));
  for (const holder of holders) observer.observe(holder);

  const reveal = (hash) => document.getElementById(hash.slice(1))?.closest("details")?.setAttribute("open", "");
  for (const link of document.querySelectorAll('main a[href^="#"]')) link.onclick = () => reveal(link.hash);
  reveal(location.hash);

  const closed = [];
  window.addEventListener("beforeprint", () => {
    closed.push(...document.querySelectorAll("details.appendix:not([open])"));
    for (const appendix of closed) appendix.open = true;
  });
  window.addEventListener("afterprint", () => {
    for (const appendix of closed.splice(0)) appendix.open = false;
  });
}
