// Bins that take a chip for each tap. A tap shows at once, and the whole board is sent, so none is lost or counted twice.

const PATIENCE = 4000, MOST = 999;

function add(parent, tag, className) {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }));
}

class Board {
  constructor(root) {
    this.total = add(root, "p", "total");
    this.total.setAttribute("aria-live", "polite");
    this.rows = add(root, "div", "rows");
    this.typed = { at: 0 };
  }

  update(data, send) {
    const isSame = (key, own) => String(data[key]) === String(own);
    // The server's board replaces ours once it has caught up, or has plainly refused.
    if (!isSame("edges", this.data?.edges) || isSame("chips", this.mine)) this.mine = null;
    if (!isSame("labels", this.data?.labels)) this.rows.replaceChildren(...data.labels.map((label, index) => this.row(label, index)));
    Object.assign(this, { data, send });
    this.draw();
  }

  get chips() {
    return this.mine ?? this.data.chips;
  }

  row(label, index) {
    const row = document.createElement("div"), bin = add(row, "div", "bin"), less = add(row, "button", "less");
    add(bin, "span", "label").textContent = label;
    add(bin, "span", "stack");
    add(bin, "span", "count");
    const attributes = { role: "spinbutton", tabindex: 0, "aria-label": label, "aria-valuemin": 0, "aria-valuemax": MOST };
    for (const [name, value] of Object.entries(attributes)) bin.setAttribute(name, value);
    Object.assign(less, { textContent: "−", tabIndex: -1, ariaLabel: `Take a chip from ${label}` });
    bin.onclick = () => this.set(index, this.chips[index] + 1);
    less.onclick = () => this.set(index, this.chips[index] - 1);
    bin.onkeydown = (event) => this.onKey(event, index);
    return row;
  }

  onKey(event, index) {
    const step = { ArrowUp: 1, ArrowRight: 1, "+": 1, " ": 1, ArrowDown: -1, ArrowLeft: -1, "-": -1, Backspace: -1 }[event.key];
    if (event.ctrlKey || event.metaKey || !(step || /^\d$/.test(event.key))) return;
    event.preventDefault();
    const goesOn = this.typed.index === index && performance.now() - this.typed.at < 1000;
    this.typed = step ? { at: 0 } : { index, at: performance.now() };
    this.set(index, step ? this.chips[index] + step : (goesOn ? 10 * this.chips[index] : 0) + Number(event.key));
  }

  set(index, count) {
    if (this.data.disabled || count < 0 || count > MOST) return;
    this.mine = this.chips.map((old, at) => (at === index ? count : old));
    this.draw();
    this.send("placed", [Math.random(), [this.data.edges, this.mine]]);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.giveUp(), PATIENCE);
  }

  giveUp() {
    const state = document.querySelector("[data-testid=stApp]").dataset;
    if (!this.mine) return;
    const isPending = state.testScriptState !== "notRunning" || !window.pdpriorGuard.outbox.isEmpty;
    if (isPending) return void (this.timer = setTimeout(() => this.giveUp(), PATIENCE));
    this.mine = null;
    this.draw();
  }

  draw() {
    this.total.textContent = `Tap the bins to spread about 20 chips: more where the PD is likelier. You have placed ${this.chips.reduce((a, b) => a + b, 0)}.`;
    [...this.rows.children].forEach(({ children: [bin, less] }, index) => {
      const count = this.chips[index];
      bin.setAttribute("aria-valuenow", count);
      bin.setAttribute("aria-disabled", this.data.disabled);
      bin.children[1].replaceChildren(...Array.from({ length: Math.min(count, 20) }, () => document.createElement("i")));
      bin.children[2].textContent = count || "+";
      less.disabled = this.data.disabled || !count;
    });
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  parentElement.board ??= new Board(parentElement);
  parentElement.board.update(data, setTriggerValue);
}
