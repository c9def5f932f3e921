// Sorting, filtering and downloading a table that is all on the page. The server does a paged one's.
"use strict";

(() => {
  const FIGURE = /^-?[\d,]+(\.\d+)?$/;
  const FEWEST_ROWS = 2;
  const choices = new Map();
  const textOf = (cell) => (cell?.textContent ?? "").replace(/\s+/g, " ").trim();
  const keyOf = (cell) => cell?.dataset.value ?? textOf(cell).replace(/%$/, "");

  function compare(one, other) {
    if (FIGURE.test(one) && FIGURE.test(other)) return one.replaceAll(",", "") - other.replaceAll(",", "");
    return one.localeCompare(other, "en", { numeric: true });
  }

  function apply(table, { column, descends, wanted }) {
    const body = table.tBodies[0];
    const rows = [...body.rows];
    if (column !== undefined) {
      const sign = descends ? -1 : 1;
      rows.sort((a, b) => sign * compare(keyOf(a.cells[column]), keyOf(b.cells[column])));
      body.append(...rows);
    }
    [...table.tHead.rows[0].cells].forEach((cell, number) => {
      if (number === column) cell.setAttribute("aria-sort", descends ? "descending" : "ascending");
      else cell.removeAttribute("aria-sort");
    });
    const words = wanted.toLowerCase().split(" ");
    for (const row of rows) {
      const text = [...row.cells].map(textOf).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    // A total is of all the rows, and would mislead under some of them.
    if (table.tFoot) table.tFoot.hidden = rows.some((row) => row.hidden);
  }

  // A figure loses its commas. Text that a spreadsheet would take for a formula stays text.
  function csvCell(cell) {
    const text = textOf(cell);
    if (cell.matches("td.n") && FIGURE.test(text)) return text.replaceAll(",", "");
    return `"${(/^[=+@-]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;
  }

  function download(table, name) {
    const rows = [table.tHead.rows[0], ...table.tBodies[0].rows].filter((row) => !row.hidden);
    const lines = rows.map((row) => [...row.cells].filter((c) => !c.matches(".actions")).map(csvCell));
    const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
    const link = Object.assign(document.createElement("a"), { download: `${name}.csv` });
    link.href = URL.createObjectURL(file);
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  const made = (tag, properties) => Object.assign(document.createElement(tag), properties);

  function equip(table, number) {
    const panel = table.closest(".panel");
    const name = panel.id || `${location.pathname.split("/")[2]}-${number + 1}`;
    if (!choices.has(name)) choices.set(name, { wanted: "" });
    const chosen = choices.get(name);
    // Rows that share cells with their neighbours cannot be parted from them.
    const canSort = !table.querySelector("tbody [colspan], tbody [rowspan]") && !("fixed" in table.dataset);
    [...table.tHead.rows[0].cells].forEach((cell, column) => {
      if (!canSort || !textOf(cell)) return;
      const button = made("button", { type: "button", className: "sort", textContent: textOf(cell) });
      button.addEventListener("click", () => {
        chosen.descends = chosen.column === column && !chosen.descends;
        chosen.column = column;
        apply(table, chosen);
      });
      cell.replaceChildren(button);
    });
    const filter = made("input", { type: "search", placeholder: "Filter these rows", value: chosen.wanted });
    filter.ariaLabel = "Filter these rows";
    filter.addEventListener("input", () => {
      chosen.wanted = filter.value;
      apply(table, chosen);
    });
    const save = made("button", { type: "button", textContent: "CSV", title: "Download these rows" });
    save.addEventListener("click", () => download(table, name));
    const tools = made("span", { className: "tools" });
    tools.append(filter, save);
    const place = panel.querySelector(":scope > header, :scope > .filters");
    if (place?.matches("header")) place.append(tools);
    else table.parentNode.before(Object.assign(tools, { className: "tools bar" }));
    apply(table, chosen);
  }

  function equipAll() {
    document.querySelectorAll(".panel table:not([data-paged])").forEach((table, number) => {
      if (table.tHead && table.tBodies[0]?.rows.length >= FEWEST_ROWS) equip(table, number);
    });
  }

  equipAll();
  document.addEventListener("refreshed", equipAll);
})();
