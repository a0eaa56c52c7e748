// The report's tables: sorted by any column, and searched. Users' text is only ever a text node.
"use strict";

// A longer table than this gets a field to search it.
const SHORT_TABLE = 15;

// Undoes `_packed` of report.py.
async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Without case and accents.
function simplified(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

// A table shows as many rows as it was written with, out of those and its `more`.
class Table {
  static async of(table) {
    const { more } = table.dataset;
    return new Table(table, more ? await (await unpack(more)).json() : []);
  }

  constructor(table, more) {
    this.table = table;
    this.headings = [...table.querySelectorAll("th")];
    this.names = this.headings.map((heading) => heading.textContent);
    this.lines = [...table.tBodies[0].rows];
    this.room = this.lines.length;
    this.rows = [...this.lines.map((line) => [...line.cells].map((cell) => cell.textContent)), ...more];
    this.order = [...this.rows.keys()];
    this.sought = "";
    this.decorate = () => {};
    // The rows of a site's own tables mean something only in their order.
    if (!table.closest(".chapter")) this.headings.forEach((heading, column) => this.addSorter(heading, column));
    if (this.rows.length > SHORT_TABLE) this.addSearch();
  }

  addSorter(heading, column) {
    const button = Object.assign(element("button", heading.textContent), { title: "Sort by this" });
    heading.replaceChildren(button);
    heading.addEventListener("click", () => {
      const next = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
      for (const other of this.headings) other.removeAttribute("aria-sort");
      this.order = [...this.rows.keys()];
      if (next) {
        heading.setAttribute("aria-sort", next);
        this.order.sort(this.comparison(column, next === "ascending" ? 1 : -1));
      }
      this.show();
    });
  }

  // Empty cells come last either way.
  comparison(column, sign) {
    const texts = this.rows.map((row) => row[column]);
    const numbers = texts.map((text) => Number(text.replaceAll(",", "")));
    const { compare } = new Intl.Collator("en", { numeric: true });
    const differ = numbers.some(isNaN) ? (a, b) => compare(texts[a], texts[b]) : (a, b) => numbers[a] - numbers[b];
    return (a, b) => !texts[a] - !texts[b] || sign * differ(a, b);
  }

  addSearch() {
    const field = Object.assign(element("input"), { type: "search", placeholder: "Find in this table" });
    field.setAttribute("aria-label", field.placeholder);
    this.table.parentElement.before(field);
    field.addEventListener("input", () => {
      this.sought = simplified(field.value.trim());
      this.searched ??= this.rows.map((row) => simplified(row.join("\n")));
      this.show();
    });
  }

  lineOf(row) {
    if (!this.lines[row]) {
      const cell = ({ className }, column) => Object.assign(element("td", this.rows[row][column]), { className });
      this.lines[row] = element("tr", ...this.headings.map(cell));
      this.decorate(this.lines[row], row);
    }
    return this.lines[row];
  }

  show() {
    const found = this.order.filter((row) => !this.sought || this.searched[row].includes(this.sought));
    const shown = found.slice(0, this.room);
    this.table.tBodies[0].replaceChildren(...shown.map((row) => this.lineOf(row)));
    const count = this.table.closest("section").querySelector(".count");
    const cut = `These are the first ${shown.length} of ${found.length.toLocaleString("en")} rows.`;
    count?.replaceChildren(!found.length ? "No row has this text." : found.length > shown.length ? cut : "");
  }
}

const tables = Promise.all([...document.querySelectorAll("table")].map(Table.of));
