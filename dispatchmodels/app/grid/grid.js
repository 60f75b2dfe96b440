// The table editor. Python holds the case; this shows one page of it, and sends each edit as a numbered request.
// Users' text goes only into `textContent` and `value`, so it is never read as markup.

const editors = new WeakMap();

export default function ({ parentElement, data, setStateValue }) {
  const root = parentElement.querySelector(".editor");
  if (!editors.has(root)) editors.set(root, new Editor(root));
  editors.get(root).receive(data, setStateValue);
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

class Editor {
  constructor(root) {
    this.root = root;
    this.page = crypto.randomUUID();
    this.count = 0; // of the requests so far
    this.waiting = []; // the requests that have no answer yet
    this.done = { focus: 0, download: 0 }; // the last request of each kind that the page has acted on
    this.chosen = null; // the row and header of the cell that last had the focus
    this.grid = this.find("table");
    this.grid.addEventListener("change", (event) => this.commit(event.target));
    this.grid.addEventListener("keydown", (event) => this.onKey(event));
    this.grid.addEventListener("paste", (event) => this.onPaste(event));
    this.grid.addEventListener("focusin", (event) => this.onFocus(event.target));
    this.find(".every input").addEventListener("change", () => this.show(this.table.key, this.position()));
    this.find(".column-name").addEventListener("input", () => this.drawTools());
    for (const button of root.querySelectorAll("[data-action]")) {
      button.addEventListener("click", () => this.act(button.dataset.action));
    }
    this.find(".fault-count").addEventListener("click", () => this.find(".faults").scrollIntoView({ block: "center" }));
    window.addEventListener("beforeunload", (event) => {
      const edits = this.waiting.filter(({ action }) => !["show", "downloaded"].includes(action));
      if (root.isConnected && (edits.length || this.typing())) event.preventDefault();
    });
  }

  find(selector) {
    return this.root.querySelector(selector);
  }

  // Talking to Python

  receive(data, setStateValue) {
    this.post = setStateValue;
    document.cookie = `${data.cookie}; path=/; max-age=31536000; SameSite=Strict`;
    const answered = data.answered[this.page] ?? 0;
    this.waiting = this.waiting.filter((request) => request.number > answered);
    if (data.download?.number > this.done.download && answered) this.save(data.download);
    if (this.waiting.some(({ action }) => action !== "downloaded")) return; // this view is older than the page
    this.view = data;
    this.table = data.table;
    this.draw();
  }

  send(action, details = {}) {
    this.waiting.push({ action, number: ++this.count, version: this.view.version, key: this.table.key, ...details });
    this.post("requests", { page: this.page, list: [...this.waiting] });
  }

  // After a request that moves rows or columns, the cells on the screen may not be edited until its answer comes.
  sendAndWait(action, details) {
    this.commit(this.typing());
    this.send(action, details);
    this.root.classList.add("busy");
    for (const cell of this.cells()) cell.readOnly = true;
  }

  show(key, details = {}) {
    this.sendAndWait("show", { key, everyColumn: this.find(".every input").checked, ...details });
  }

  position() {
    return { firstRow: this.table.firstRow, firstColumn: this.table.firstColumn };
  }

  act(action) {
    if (action === "download") return this.commit(this.typing()), this.send(action);
    if (this.root.classList.contains("busy") && !["undo", "redo"].includes(action)) return;
    const ticked = [...this.grid.querySelectorAll("th input:checked")].map((box) => Number(box.dataset.row));
    const rows = ticked.length || action === "deleteRows" ? ticked : [this.chosen?.row];
    const name = this.find(".column-name");
    this.sendAndWait(action, { rows, header: this.chosen?.header, text: name.value });
    if (action.endsWith("Column")) name.value = "";
    this.shape = null; // draw the table anew, without its ticks
  }

  save({ number, name, content }) {
    this.done.download = number;
    const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]));
    element("a", { href, download: name }).click();
    this.send("downloaded");
  }

  // Editing

  cells() {
    return this.grid.querySelectorAll("td input");
  }

  cell(row, header) {
    const column = this.table.columns.findIndex((each) => each.header === header);
    return this.grid.tBodies[0].rows[row - this.table.firstRow]?.querySelectorAll("td input")[column];
  }

  // Return the cell that has text which is not sent yet, if there is one.
  typing() {
    const cell = this.root.getRootNode().activeElement;
    return cell?.place && cell.value !== cell.sent ? cell : null;
  }

  commit(cell) {
    if (cell?.type === "checkbox") return this.drawTools();
    if (!cell?.place || cell.value === cell.sent || this.drawing) return;
    cell.sent = cell.value;
    this.send("type", { ...cell.place, text: cell.value });
    this.rowsTyped = Math.max(this.rowsTyped, cell.place.row + 1);
    this.addBlankRow();
  }

  onFocus(cell) {
    if (!cell.place) return;
    this.chosen = cell.place;
    if (!this.drawing) cell.select();
    const column = this.table.columns.find(({ header }) => header === cell.place.header);
    const varies = cell.parentElement.classList.contains("varying");
    const words = [column.meaning && `${column.header}: ${column.meaning}.`];
    words.push(varies && "This one varies by period, and a change here scales it in every period.");
    this.find(".help").textContent = words.filter(Boolean).join(" ");
    this.drawTools();
  }

  onKey(event) {
    const cell = event.target;
    if (!cell.place || event.isComposing) return;
    const key = event.key.toLowerCase();
    if ((event.ctrlKey || event.metaKey) && "zy".includes(key) && cell.value === cell.sent) {
      event.preventDefault();
      return this.act(key === "y" || event.shiftKey ? "redo" : "undo");
    }
    if (key === "escape") return void (cell.value = cell.sent);
    const down = { enter: event.shiftKey ? -1 : 1, arrowdown: 1, arrowup: -1 }[key] ?? 0;
    const atStart = cell.selectionStart === 0 && (cell.selectionEnd === 0 || cell.value === cell.sent);
    const atEnd = cell.selectionEnd === cell.value.length && !event.shiftKey;
    const right = key === "arrowright" && atEnd ? 1 : key === "arrowleft" && atStart && !event.shiftKey ? -1 : 0;
    if ((!down && !right) || event.altKey) return;
    event.preventDefault();
    this.commit(cell);
    const column = this.table.columns.findIndex(({ header }) => header === cell.place.header) + right;
    this.cell(cell.place.row + down, this.table.columns[column]?.header)?.focus();
  }

  onPaste(event) {
    const cell = event.target;
    const text = event.clipboardData.getData("text/plain");
    if (!cell.place || cell.readOnly || !/[\t\n]/.test(text.trimEnd())) return;
    event.preventDefault();
    cell.value = cell.sent;
    const headers = this.table.headers.slice(this.table.headers.indexOf(cell.place.header));
    this.sendAndWait("paste", { row: cell.place.row, headers, text });
  }

  // Drawing

  draw() {
    const { view, table } = this;
    this.root.classList.remove("busy");
    this.find(".every input").checked = view.everyColumn;
    this.find(".meaning").textContent = `${table.meaning}.`;
    this.drawMessages();
    this.drawTabs();
    this.drawing = true;
    this.drawTable();
    this.drawing = false;
    this.drawPages();
    this.drawTools();
    if (view.focus?.number > this.done.focus && view.answered[this.page]) {
      this.done.focus = view.focus.number;
      this.cell(view.focus.row ?? table.firstRow, view.focus.header ?? table.columns[0]?.header)?.focus();
    }
  }

  // A list is replaced only if it has changed, so that a click on it is not lost in between.
  fill(holder, content, make) {
    const text = JSON.stringify(content);
    if (holder.drawn !== text) holder.replaceChildren(...make(content));
    holder.drawn = text;
  }

  drawMessages() {
    const { view } = this;
    const plain = (lines) => lines.map((line) => element("li", { textContent: line }));
    const linked = ({ text, place }) =>
      element("li", {}, place ? element("button", { textContent: text, onclick: () => this.show(place.key, place) }) : text);
    for (const kind of ["warnings", "notes", "refusals", "faults"]) {
      this.find(`.${kind}`).hidden = !view[kind].length;
      this.fill(this.find(`.${kind} ul`), view[kind], kind === "faults" ? (faults) => faults.map(linked) : plain);
    }
    const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
    this.find(".faults b").textContent = `${counted(view.faultCount, "fault")} to mend. Choose one to go to its cell.`;
    Object.assign(this.find(".fault-count"), { hidden: !view.faultCount, textContent: counted(view.faultCount, "fault") });
    if (view.refusals.length) this.find(".refusals").scrollIntoView({ block: "nearest" });
    this.find(".warnings summary").textContent = `${counted(view.warnings.length, "warning")} about this case`;
  }

  drawTabs() {
    const tab = ({ key, title, faults }) => {
      const button = element("button", { textContent: title, role: "tab", onclick: () => this.show(key) });
      button.ariaSelected = String(key === this.table.key);
      if (faults) button.append(element("span", { className: "count", textContent: faults }));
      return button;
    };
    const option = ({ key, title }) => element("option", { value: key, textContent: title });
    this.fill(this.find(".tabs"), [this.view.tabs, this.table.key], ([tabs]) => {
      const offered = [{ key: "", title: "Add a table…" }, ...tabs.filter(({ listed }) => !listed)];
      const more = element("select", { ariaLabel: "Add a table" }, ...offered.map(option));
      more.onchange = () => this.show(more.value);
      return [...tabs.filter(({ listed }) => listed).map(tab), more];
    });
  }

  drawTable() {
    const { table } = this;
    const typing = this.typing();
    const unsent = typing && { ...typing.place, text: typing.value, caret: typing.selectionStart };
    const hadFocus = this.grid.contains(this.root.getRootNode().activeElement);
    const shape = JSON.stringify([table.key, table.firstRow, table.columns.map(({ header, unit }) => [header, unit])]);
    const isSameTable = table.key === this.drawnKey;
    const isRedrawn = shape !== this.shape || table.rowCount < this.rowsTyped;
    if (isRedrawn) this.grid.replaceChildren(this.headerRow(), element("tbody"));
    if (!isSameTable) this.chosen = this.find(".help").textContent = null;
    Object.assign(this, { shape, drawnKey: table.key, rowsTyped: table.rowCount });
    while (this.grid.tBodies[0].rows.length < table.labels.length) this.addRow();
    this.addBlankRow();
    this.fill(this.find(".lists"), table.columns.map(({ choices }) => choices), (lists) =>
      lists.map((choices, at) => element("datalist", { id: `choices-${at}` }, ...choices.map((value) => element("option", { value })))),
    );
    [...this.grid.tBodies[0].rows].forEach((row, position) => this.fillRow(row, position, typing));
    if (isRedrawn && isSameTable && hadFocus && this.chosen) {
      const cell = this.cell(this.chosen.row, this.chosen.header);
      cell?.focus();
      if (cell && unsent) {
        cell.value = unsent.text;
        cell.setSelectionRange(unsent.caret, unsent.caret);
      } else cell?.select();
    }
  }

  headerRow() {
    const headers = this.table.columns.map(({ header, unit, meaning, isNumber }, position) => {
      const className = `${isNumber ? "number" : ""} ${this.isPinned(position) ? "pinned" : ""}`;
      return element("th", { className, title: meaning, scope: "col" }, header, element("small", { textContent: unit }));
    });
    const corner = element("th", { textContent: this.table.corner, className: this.isPinned(-1) ? "pinned" : "" });
    return element("thead", {}, element("tr", {}, corner, ...headers));
  }

  // The names stay in view, or else the periods, which stand at position -1.
  isPinned(position) {
    return position === (this.table.columns[0]?.header === "name" ? 0 : -1);
  }

  addBlankRow() {
    const { table } = this;
    const wanted = Math.min(this.rowsTyped + 1 - table.firstRow, table.rowsOnAPage);
    while (table.hasFreeRows && this.grid.tBodies[0].rows.length < wanted) {
      this.fillRow(this.addRow(), this.grid.tBodies[0].rows.length - 1);
    }
  }

  addRow() {
    const { table } = this;
    const body = this.grid.tBodies[0];
    const row = table.firstRow + body.rows.length;
    const tick = element("input", { type: "checkbox", ariaLabel: `Row ${row + 1}`, tabIndex: -1 });
    tick.dataset.row = row;
    const label = element("label", {}, ...(table.hasFreeRows ? [tick] : []), element("span"));
    const cells = table.columns.map(({ header, choices }, position) => {
      const cell = element("input", { place: { row, header }, ariaLabel: `${header}, row ${row + 1}` });
      Object.assign(cell, { autocomplete: "off", spellcheck: false, size: 1, sent: "" });
      cell.addEventListener("blur", () => this.commit(cell)); // a text that was put back fires no change
      if (choices.length) cell.setAttribute("list", `choices-${position}`);
      return element("td", {}, cell);
    });
    const corner = element("th", { scope: "row", className: this.isPinned(-1) ? "pinned" : "" }, label);
    return body.appendChild(element("tr", {}, corner, ...cells));
  }

  fillRow(row, position, typing) {
    const { table } = this;
    const isNew = position >= table.labels.length;
    row.querySelector("th span").textContent = isNew ? "new" : table.labels[position];
    row.querySelectorAll("td input").forEach((cell, at) => {
      const column = table.columns[at];
      const text = column.cells[position] ?? "";
      if (cell !== typing && cell.value !== text) cell.value = text;
      Object.assign(cell, { sent: text, readOnly: false, placeholder: column.blank });
      cell.style.setProperty("--width", `${Math.min(Math.max(text.length + (column.choices.length ? 6 : 3), 10), 34)}ch`);
      const states = {
        number: column.isNumber,
        pinned: this.isPinned(at),
        varying: column.varying.includes(position),
        fault: table.faults.some(([row, header]) => row === cell.place.row && [null, column.header].includes(header)),
      };
      cell.parentElement.className = Object.keys(states).filter((state) => states[state]).join(" ");
      cell.ariaInvalid = String(states.fault);
    });
  }

  drawPages() {
    const { table } = this;
    const directions = [
      ["rows", "firstRow", table.rowCount, table.rowsOnAPage, table.hasFreeRows],
      ["columns", "firstColumn", table.headers.length, table.columnsOnAPage, false],
    ];
    this.fill(this.find(".pages"), [directions, this.position(), table.key], () =>
      directions.flatMap(([noun, first, count, size, hasBlank]) => {
        const starts = Array.from({ length: Math.ceil((count + hasBlank) / size) }, (_, page) => page * size);
        const label = (start) => (start < count ? `${start + 1} to ${Math.min(start + size, count)}` : "new");
        const options = starts.map((start) => new Option(label(start), start, false, start === table[first]));
        const choice = element("select", { ariaLabel: `Page of ${noun}` }, ...options);
        choice.onchange = () => this.show(table.key, { ...this.position(), [first]: Number(choice.value) });
        return starts.length > 1 ? [choice, `of ${count.toLocaleString("en")} ${noun}`] : [];
      }),
    );
  }

  drawTools() {
    const { view, table } = this;
    const column = table.columns.find(({ header }) => header === this.chosen?.header);
    const hasName = Boolean(this.find(".column-name").value.trim());
    const states = {
      undo: [true, view.canUndo || this.waiting.length],
      redo: [true, view.canRedo],
      deleteRows: [table.hasFreeRows, this.grid.querySelector("th input:checked")],
      vary: [table.columns.some(({ canVary }) => canVary), column?.canVary],
      addColumn: [table.takesColumns, hasName],
      renameColumn: [column?.canRename, hasName],
      deleteColumn: [column?.canDelete, true],
    };
    for (const [action, [isShown, isEnabled]] of Object.entries(states)) {
      Object.assign(this.find(`[data-action=${action}]`), { hidden: !isShown, disabled: !isEnabled });
    }
    this.find(".own").hidden = !table.takesColumns && !column?.canRename;
  }
}
