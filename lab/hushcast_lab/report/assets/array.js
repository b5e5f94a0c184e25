"use strict";
// Draws each array on a canvas, a page of rows at a time, so that its size does not matter.
// File names reach the page only as text nodes.

const STAR = 0, DECODED = 1, SHARED = 2;
const TOP = 20, GAP = 12, SMALLEST = 6, UNWRAPPED = 22, LARGEST = 44, WIDEST_CANVAS = 16000;
const demands = JSON.parse(document.getElementById("demands").textContent);
const count = (number) => number.toLocaleString("en");
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// The reader of pictures.packed_array. A cell's index is column * rows + row.
async function unpack(text, size) {
  const binary = atob(text), packed = new Uint8Array(binary.length);
  for (let at = 0; at < packed.length; at++) packed[at] = binary.charCodeAt(at);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const data = new Uint8Array(await new Response(stream).arrayBuffer());
  const plane = (data.length - size) / 4, cells = new Int32Array(size).fill(-1);
  for (let cell = 0, at = size, signal = 0; cell < size; cell++) {
    if (data[cell] === STAR) continue;
    signal += data[at] | data[at + plane] << 8 | data[at + 2 * plane] << 16 | data[at + 3 * plane] << 24;
    cells[cell] = signal;
    at++;
  }
  return { kinds: data.slice(0, size), cells };
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

class Viewer {
  constructor(root, { kinds, cells }) {
    const find = (selector) => root.querySelector(selector);
    Object.assign(this, { root, kinds, cells, page: 0, cursor: 0, chosen: [] });
    Object.assign(this, { rows: +root.dataset.rows, columns: +root.dataset.columns });
    Object.assign(this, { canvas: find("canvas"), pager: find(".pager"), detail: find(".detail") });
    Object.assign(this, { slider: find("[type=range]"), number: find("[type=number]"), round: find("select") });
    this.virtual = root.dataset.scheme === "virtual-user" || this.columns !== +root.dataset.users;
    this.listen();
    this.fit();
    this.point(Math.max(0, cells.findIndex((signal, at) => signal === 0 && kinds[at] === DECODED)));
    root.dataset.ready = "";
  }

  listen() {
    const onPointer = (event) => {
      const cell = this.cellAt(event.offsetX, event.offsetY);
      if (cell !== null && cell !== this.cursor) this.point(cell);
    };
    this.canvas.addEventListener("pointermove", (event) => event.pointerType === "touch" || onPointer(event));
    this.canvas.addEventListener("click", onPointer);
    this.canvas.addEventListener("keydown", (event) => this.onKey(event));
    this.round.addEventListener("change", () => this.describe());
    this.slider.addEventListener("input", () => { this.page = +this.slider.value; this.draw(); });
    this.number?.addEventListener("input", () => {
      const signal = this.number.valueAsNumber, cell = signal >= 0 ? this.cells.indexOf(signal) : -1;
      if (cell >= 0) this.point(cell, true);
    });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    addEventListener("resize", () => { if (this.fit()) this.point(this.cursor); });
  }

  onKey(event) {
    const { rows, columns, perPage } = this;
    const move = {
      ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1],
      PageUp: [-perPage, 0], PageDown: [perPage, 0], Home: [-rows, 0], End: [rows, 0],
    }[event.key];
    if (!move || event.altKey || event.metaKey) return;
    event.preventDefault();
    const row = clamp(this.cursor % rows + move[0], 0, rows - 1);
    this.point(clamp(Math.floor(this.cursor / rows) + move[1], 0, columns - 1) * rows + row, true);
  }

  // Rows wrap into blocks side by side. Takes the largest cell that shows them all, if any does.
  fit() {
    if (this.root.clientWidth === this.fitted) return false;
    this.fitted = this.root.clientWidth;
    this.root.classList.remove("snug");
    const width = this.canvas.parentElement.clientWidth - 2, { rows, columns } = this;
    const height = width < 500 ? 330 : 460, left = 10 + 6.5 * String(rows - 1).length;
    const plan = (size) => {
      const stride = left + columns * size + GAP, most = Math.floor(height / size);
      const blocks = clamp(Math.floor((width + GAP) / stride), 1, Math.ceil(rows / most));
      const tall = Math.min(most, Math.ceil(rows / blocks));
      return { size, left, stride, blocks, tall, perPage: blocks * tall };
    };
    let size = clamp(Math.floor(height / rows), UNWRAPPED, LARGEST);
    while (size >= SMALLEST && (plan(size).perPage < rows || plan(size).stride - GAP > width)) size--;
    if (size < SMALLEST) size = clamp(Math.floor((width - left) / columns), SMALLEST, 12);
    Object.assign(this, plan(Math.min(size, Math.floor((WIDEST_CANVAS - left) / columns))));
    this.root.classList.toggle("snug", this.blocks * this.stride < 0.6 * width);
    this.slider.max = Math.ceil(rows / this.perPage) - 1;
    this.pager.hidden = rows <= this.perPage;
    return true;
  }

  cellAt(x, y) {
    const block = Math.floor(x / this.stride), line = Math.floor((y - TOP) / this.size);
    const column = Math.floor((x - block * this.stride - this.left) / this.size);
    const row = this.page * this.perPage + block * this.tall + line;
    const inside = line >= 0 && line < this.tall && column >= 0 && column < this.columns;
    return inside && block < this.blocks && row < this.rows ? column * this.rows + row : null;
  }

  // The top left corner of a cell, or null if it lies on another page.
  corner(cell) {
    const nth = cell % this.rows - this.page * this.perPage;
    if (nth < 0 || nth >= this.perPage) return null;
    const x = Math.floor(nth / this.tall) * this.stride + this.left + Math.floor(cell / this.rows) * this.size;
    return [x, TOP + nth % this.tall * this.size];
  }

  point(cell, reveal = false) {
    const signal = this.cells[cell];
    this.cursor = cell;
    this.page = Math.floor(cell % this.rows / this.perPage);
    this.chosen = [];
    for (let at = -1; signal >= 0 && (at = this.cells.indexOf(signal, at + 1)) >= 0;) this.chosen.push(at);
    if (this.number && document.activeElement !== this.number) this.number.value = signal < 0 ? "" : signal;
    this.draw();
    this.describe();
    if (reveal) this.canvas.parentElement.scrollLeft = this.corner(cell)[0] - this.fitted / 4;
  }

  draw() {
    const { canvas, size, rows, columns, tall, stride, left } = this;
    const width = this.blocks * stride - GAP + 2, height = TOP + tall * size + 2;
    const scale = Math.min(devicePixelRatio, WIDEST_CANVAS / width);
    Object.assign(canvas, { width: width * scale, height: height * scale });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    const pen = canvas.getContext("2d"), style = getComputedStyle(canvas);
    const [star, decoded, shared, ink, soft, paper, chosen, orange] =
      ["star", "decoded", "shared", "ink", "soft", "paper", "chosen", "orange"]
        .map((name) => style.getPropertyValue(`--${name}`));
    const write = (text, x, y, colour, px, align = "center") => {
      Object.assign(pen, { fillStyle: colour, font: `${px}px ${style.fontFamily}`, textAlign: align });
      pen.fillText(text, x, y);
    };
    const px = Math.min(16, size * 0.6, (size - 3) / (0.58 * String(this.root.dataset.signals - 1).length));
    const paint = (cell, fill, colour) => {
      const at = this.corner(cell), signal = this.cells[cell];
      if (!at) return;
      pen.fillStyle = fill;
      pen.fillRect(...at, size - 1, size - 1);
      if (px >= 7.5) write(signal < 0 ? "∗" : signal, at[0] + size / 2 - 0.5, at[1] + size / 2, colour, px);
    };
    pen.scale(scale, scale);
    pen.textBaseline = "middle";
    const first = this.page * this.perPage, end = Math.min(rows, first + this.perPage);
    const every = (room) => [1, 2, 5, 10, 20].find((step) => step * size >= room);
    for (let row = first; row < end; row++) {
      const [x, y] = this.corner(row), line = (row - first) % tall;
      if (line % every(15) === 0) write(row, x - 5, y + size / 2, soft, 10.5, "right");
      for (let column = 0; column < columns; column++) {
        const cell = column * rows + row, kind = this.kinds[cell];
        paint(cell, [star, decoded, shared][kind], kind === STAR ? soft : ink);
        if (line === 0 && column % every(4 + 7 * String(columns - 1).length) === 0) {
          write(column, x + (column + 0.5) * size, TOP / 2, soft, 10.5);
        }
      }
    }
    for (const cell of this.chosen) {
      if (this.kinds[cell] === SHARED) paint(cell, orange, "#000");
      else paint(cell, chosen, paper);
    }
    const at = this.corner(this.cursor);
    Object.assign(pen, { strokeStyle: ink, lineWidth: 2 });
    if (at) pen.strokeRect(at[0] - 0.5, at[1] - 0.5, size, size);
    this.slider.value = this.page;
    this.pager.firstChild.textContent = `Rows ${count(first)} to ${count(end - 1)}, of ${count(rows)}`;
    Object.assign(canvas.dataset, { left, top: TOP, size, stride, tall });
  }

  describe() {
    const { rows } = this, signal = this.cells[this.cursor], names = demands[this.round.value];
    const who = (cell) => `${this.virtual ? "Column" : "User"} ${Math.floor(cell / rows)}`;
    if (signal < 0) {
      const text = `${who(this.cursor)} caches row ${count(this.cursor % rows)} of every file.`;
      this.detail.replaceChildren(element("h4", "A star"), element("p", text));
      return;
    }
    const members = this.chosen.filter((cell) => this.kinds[cell] === DECODED);
    const shared = this.chosen.find((cell) => this.kinds[cell] === SHARED);
    const absent = (cell) => !this.virtual && names[Math.floor(cell / rows)] === null;
    const lines = members.map((cell) => {
      if (absent(cell)) return element("li", element("b", who(cell)), " is absent");
      const file = this.virtual ? "its file" : element("bdi", names[Math.floor(cell / rows)]);
      return element("li", element("b", who(cell)), ` gets row ${count(cell % rows)} of `, file);
    });
    const notes = [];
    if (shared !== undefined) notes.push(`Row ${count(shared % rows)} of every other file is mixed in, and all these users cache it.`);
    if (this.virtual) notes.push("Which user holds which column is secret.");
    const present = members.filter((cell) => !absent(cell)).length;
    const served = `${count(present)} ${this.virtual ? "column" : "user"}${present === 1 ? "" : "s"}`;
    this.detail.replaceChildren(
      element("h4", `Signal ${count(signal)} serves ${served}`),
      element("ul", ...lines),
      ...notes.map((note) => element("p", note)),
    );
  }
}

for (const root of document.querySelectorAll(".viewer")) {
  unpack(root.dataset.cells, root.dataset.rows * root.dataset.columns)
    .then((array) => new Viewer(root, array))
    .catch((error) => {
      root.querySelector(".detail").textContent = `This browser cannot draw the array: ${error.message}`;
    });
}
