// The outbox keeps every entry and click until the server acknowledges it, also across a refresh. outbox.py is its other half.
// It listens to Streamlit's widget manager, which is no public interface. The browser tests cover each use of it.

const FIELD_KEY = /\$\$ID-[0-9a-f]+-(.*--([0-9a-f]{6}))(?:__events)?$/;
// In milliseconds: until a wait is shown, until a lost connection is, and between two tries.
const SHOW_AFTER = 1500, DOWN_AFTER = 3000, RETRY_AFTER = 4000;

function streamlitApp() {
  const element = document.querySelector("[data-testid=stApp]");
  let fiber = element[Object.keys(element).find((name) => name.startsWith("__reactFiber"))];
  while (fiber && !fiber.stateNode?.widgetMgr) fiber = fiber.return;
  return fiber.stateNode;
}

// What the last receipt says of this edition of a field.
function shownIn(edition) {
  const receipt = document.querySelector(".st-key-receipt input")?.value || "{}";
  return Object.values(JSON.parse(receipt)).find(([own]) => own === edition) ?? [];
}

// Names a field for a message, should its entry be lost.
function placeOf(edition) {
  const widget = document.querySelector(`[class*="--${edition}"]`);
  const label = widget?.querySelector("[data-testid=stWidgetLabel], [data-testid=stButton] p")?.textContent;
  const title = document.querySelector("[data-testid=stMain] h1")?.textContent;
  return `${label ? `'${label}'` : "a chart or table"}${title ? ` on the page '${title}'` : ""}`;
}

class Outbox {
  entries = load("outbox").entries ?? [];
  // A form's entries leave only when it is submitted.
  inForms = new Map();
  stamp = "";

  constructor(widgets) {
    this.widgets = widgets;
    for (const setter of ["setStringValue", "setStringArrayValue", "setBoolValue"])
      this.before(setter, (id, value, { fromUser, formId }) => fromUser && this.onValue(id, value, formId));
    this.before("setTriggerValue", (id, _, signal) => this.add(id, signal ? signal.value : true));
    this.before("submitForm", (formId, _, button) => this.onSubmit(formId, button));
    this.before("sendUpdateWidgetsMessage", () => {
      this.sentAt = performance.now();
      widgets.setStringValue("$$ID-0-outbox", JSON.stringify(this.entries), { fromUser: false });
    });
    this.notice = document.body.appendChild(Object.assign(document.createElement("p"), { className: "outbox", role: "status" }));
    this.marks = document.head.appendChild(document.createElement("style"));
    setInterval(() => this.watch(), 250);
    if (!this.isEmpty) setTimeout(() => widgets.sendUpdateWidgetsMessage());
  }

  before(method, listener) {
    const original = this.widgets[method].bind(this.widgets);
    this.widgets[method] = (...given) => {
      listener(...given);
      return original(...given);
    };
  }

  get isEmpty() {
    return !this.entries.length;
  }

  onValue(id, value, formId) {
    if (formId) this.inForms.set(id, { value, formId });
    else this.add(id, value);
  }

  onSubmit(formId, button) {
    for (const [id, entry] of this.inForms) {
      if (entry.formId !== formId) continue;
      this.add(id, entry.value);
      this.inForms.delete(id);
    }
    this.add((button ?? this.widgets.formsData.submitButtons.get(formId)?.[0])?.id ?? "", true);
  }

  add(id, value) {
    const [, key, edition] = id.match(FIELD_KEY) ?? [];
    // What the tab remembers for the server is sent again whenever it is missing.
    if (!key || key.startsWith("memory--")) return;
    if (value === true && this.entries.at(-1)?.key === key && this.entries.at(-1).value === true) return;
    // A later value replaces an earlier one, unless a click in between rests on that, or each adds something.
    const lastClick = this.entries.findLastIndex((entry) => entry.value === true);
    const earlier = this.entries.findLast((entry) => entry.key === key);
    if (!key.startsWith("adder ")) this.entries = this.entries.filter((entry, place) => entry.key !== key || place <= lastClick);
    const context = { shown: shownIn(edition), stamp: this.stamp, place: placeOf(edition) };
    this.entries.push({ id: serial(), key, value, ...context, time: earlier?.time ?? Date.now() });
    keep("outbox", { entries: this.entries });
  }

  acknowledge(ids, stamp) {
    this.stamp = stamp;
    this.connectedAt = performance.now();
    this.entries = this.entries.filter(({ id }) => !ids.includes(id));
    keep("outbox", { entries: this.entries });
    this.show();
  }

  watch() {
    const { testConnectionState, testScriptState } = document.querySelector("[data-testid=stApp]").dataset;
    if (testConnectionState === "CONNECTED") this.connectedAt = performance.now();
    const isIdle = testConnectionState === "CONNECTED" && testScriptState === "notRunning";
    if (!this.isEmpty && isIdle && performance.now() - this.sentAt > RETRY_AFTER) this.widgets.sendUpdateWidgetsMessage();
    this.show();
  }

  show() {
    const waiting = this.entries.some(({ time }) => Date.now() - time > SHOW_AFTER) ? this.entries : [];
    const what = waiting.length > 1 ? `Your last ${waiting.length} entries are` : "Your last entry is";
    let words = "";
    if (waiting.length) words = `Waiting for the server. ${what} kept in this tab, and will be sent. Please keep it open.`;
    else if (performance.now() - this.connectedAt > DOWN_AFTER) words = "The connection is down. This page carries on as soon as it is back.";
    const marked = waiting.map(({ key }) => `[class*="${key.slice(-8)}"]`).join();
    const marks = marked && `:is(${marked}) { outline: 2px dashed #D98A00; outline-offset: 2px; border-radius: 0.3rem; }`;
    if (this.notice.textContent !== words) this.notice.textContent = words;
    if (this.marks.textContent !== marks) this.marks.textContent = marks;
  }
}
