// What only the browser can do for an entry:
//  - Streamlit changes page without the page's own widgets, so a link, Back or Forward right after an entry is held,
//    and sent to the server in the same message as that entry.
//  - Text that has not been sent, and the keyboard's focus, pass to a field's next edition, also after a refresh.
//  - Closing the tab asks first, while text is unsent, or entries wait for the server or the store.
//  - The second half of a double click is dropped, since by then another button may be under the pointer.
//  - Entries that must not reach the store are kept in this tab's sessionStorage.
// It also adds an expert's link token to every page link, and stores the access token's cookie.

const TYPED = "[data-testid=stTextInput], [data-testid=stTextArea]";
const BUTTON = ":is([data-testid=stButton], [data-testid=stFormSubmitButton]) button";
const TABLE = "[data-testid=stDataFrame], .gdg-clip-region";
const PAGE_LINK = "[data-testid=stSidebarNavLink], [data-testid=stPageLink-NavLink]";
const FORM = "[data-testid=stForm]";
const EDITION = /st-key-(\S+)--[0-9a-f]{6}(?: |$)/;
// In milliseconds. Streamlit sends a table's edit 150 after it was made.
const DOUBLE_CLICK = 500, TABLE_DELAY = 400, ROUND_TRIP = 600;

function load(name) {
  try {
    return JSON.parse(sessionStorage.getItem(`pdprior ${name}`)) ?? {};
  } catch {
    return {};
  }
}

function keep(name, content) {
  try {
    sessionStorage.setItem(`pdprior ${name}`, JSON.stringify(content));
  } catch {
    // Storage is full or forbidden. The entry is still on screen.
  }
}

const nameOf = (element) => element.closest?.(".stElementContainer")?.className.match(EDITION)?.[1];
const find = (name, part) => document.querySelector(`[class*="st-key-${name}--"] :is(${part})`);
const serial = () => `${Date.now()} ${Math.random()}`;

class Unsent {
  texts = load("unsent");
  inputs = new Map();

  note(name, input) {
    this.texts[name] = input.value;
    this.inputs.set(name, input);
    keep("unsent", this.texts);
    return this;
  }

  has(input) {
    return input && nameOf(input) in this.texts && !input.closest(FORM);
  }

  sent(...inputs) {
    for (const input of inputs) delete this.texts[nameOf(input)];
    keep("unsent", this.texts);
  }

  restore() {
    for (const [name, text] of Object.entries(this.texts)) {
      const input = find(name, "input, textarea");
      if (!input || input.disabled || (input === document.activeElement && input === this.inputs.get(name))) continue;
      if (input !== this.inputs.get(name)) {
        // React notices a value only if it is set past its own setter.
        Object.getOwnPropertyDescriptor(Object.getPrototypeOf(input), "value").set.call(input, text);
        input.dispatchEvent(new Event("input", { bubbles: true }));
      }
      if (input.closest(FORM)) continue;
      if (document.activeElement === document.body) input.focus();
      else setTimeout(() => input !== document.activeElement && input.dispatchEvent(new FocusEvent("focusout", { bubbles: true })));
    }
  }
}

// Streamlit changes the page and the parameters separately, but one gesture must be one step in the history.
function joinHistorySteps() {
  let mayStep = false;
  for (const type of ["click", "keydown", "drop", "popstate"])
    window.addEventListener(type, ({ isTrusted }) => isTrusted && (mayStep = type !== "popstate"), true);
  const push = history.pushState.bind(history);
  history.pushState = (...given) => {
    mayStep ? push(...given) : history.replaceState(...given);
    mayStep = false;
  };
}

// Streamlit's page links have no query, so one that is copied or opened in a new tab would lose `linkToken`.
function addLinkToken(linkToken) {
  if (typeof linkToken !== "string") return;
  for (const link of document.querySelectorAll(PAGE_LINK)) {
    // A link to the first page has an empty href.
    const url = new URL(link.getAttribute("href") || ".", location.href);
    url.searchParams.set("link", linkToken);
    if (link.getAttribute("href") !== url.href) link.href = url.href;
  }
}

class Guard {
  unsent = new Unsent();
  enteredAt = -Infinity;
  tableAt = -Infinity;
  isAnswered = true;
  lastPress = {};

  constructor() {
    joinHistorySteps();
    const app = streamlitApp();
    this.outbox = new Outbox(app.widgetMgr);
    const on = (type, handler) => window.addEventListener(type, handler.bind(this), true);
    on("input", this.onInput);
    on("keydown", this.onKey);
    on("focusin", ({ target }) => (this.focused = { target, name: nameOf(target) }));
    on("focusout", this.onBlur);
    on("pointerdown", () => document.querySelector(".gdg-input") && this.touchTable());
    on("pointerup", ({ target }) => target.closest("[class*=st-key-prior-chart], [class*=st-key-chips]") && this.enter());
    on("paste", ({ target }) => target.closest(TABLE) && this.touchTable());
    on("click", this.onClick);
    on("popstate", (event) => this.isBusy() && this.hold(event, () => this.send("leave", [serial(), location.href])));
    // Chromium calls the window's listeners in the order of their adding, so Streamlit's has to go behind ours to be held.
    window.removeEventListener("popstate", app.onHistoryChange);
    window.addEventListener("popstate", app.onHistoryChange);
    on("beforeunload", (event) => this.hasUnstored && event.preventDefault());
    const watched = { subtree: true, childList: true, attributeFilter: ["disabled", "href", "data-test-script-state"] };
    new MutationObserver((changes) => this.onRedraw(changes)).observe(document.body, watched);
    this.unsent.restore();
  }

  get isRunning() {
    return document.querySelector("[data-testid=stApp]").dataset.testScriptState !== "notRunning";
  }

  get hasUnstored() {
    const isHeldBack = document.querySelector("[class*=st-key-held-back-]") !== null;
    return isHeldBack || this.isWaiting || !this.outbox.isEmpty || this.unsent.has(document.activeElement);
  }

  enter() {
    this.enteredAt = performance.now();
    this.isAnswered = false;
  }

  touchTable() {
    this.enter();
    this.tableAt = performance.now();
  }

  get tableDelay() {
    return document.querySelector(".gdg-input") ? TABLE_DELAY : Math.max(this.tableAt + TABLE_DELAY - performance.now(), 0);
  }

  isBusy() {
    const isUnderWay = !this.isAnswered && (this.isRunning || performance.now() - this.enteredAt < ROUND_TRIP);
    return isUnderWay || !this.outbox.isEmpty || this.tableDelay > 0 || this.unsent.has(document.activeElement);
  }

  hold(event, then, delay = this.tableDelay) {
    event.preventDefault();
    event.stopImmediatePropagation();
    document.querySelector(".gdg-input")?.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
    if (this.unsent.has(document.activeElement)) document.activeElement.blur();
    delay ? setTimeout(then, delay) : then();
  }

  replay(element) {
    this.isReplaying = true;
    element.click();
    this.isReplaying = false;
  }

  onInput({ target }) {
    this.lastPress = {};
    if (target.closest(TABLE)) this.touchTable();
    else if (target.closest(TYPED) && nameOf(target)) this.unsent.note(nameOf(target), target);
  }

  onKey({ target, key, ctrlKey, metaKey }) {
    if (target.closest(TABLE)) return this.touchTable();
    if (key !== "Enter" && !key?.startsWith("Arrow")) return;
    const isSent = key === "Enter" && (target.tagName !== "TEXTAREA" || ctrlKey || metaKey);
    if (!target.closest(TYPED) || isSent) this.enter();
    if (!target.closest(TYPED) || !isSent) return;
    const form = target.closest(FORM);
    if (!form) this.unsent.sent(target);
    else this.unsent.sent(...form.querySelectorAll("input"));
  }

  onBlur({ target }) {
    const name = this.unsent.has(target) && nameOf(target);
    if (name) {
      this.unsent.sent(target);
      this.enter();
    }
    // A field also loses the focus when it is replaced, or disabled by a lost connection. Then nothing was sent.
    setTimeout(() => {
      const wasLeft = target.isConnected && !target.disabled;
      if (!wasLeft && name) this.unsent.note(name, target).restore();
      if (wasLeft && this.focused?.target === target && document.activeElement !== target) this.focused = null;
    });
  }

  onClick(event) {
    if (this.isReplaying) return;
    const { target } = event, link = target.closest("a[href]"), button = target.closest(BUTTON);
    if (link) {
      const isPage = link.matches(PAGE_LINK);
      const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey);
      if (isPage && isPlain && this.isBusy()) this.hold(event, () => this.send("leave", [serial(), link.pathname + link.search]));
    } else if (target.closest("[data-testid=stDownloadButton]")) {
      if (this.isBusy()) this.hold(event, () => this.replay(target.closest("button")), this.tableDelay + ROUND_TRIP);
    } else if (button) {
      const press = { name: nameOf(button), time: performance.now() };
      const isRepeat = press.name && press.name === this.lastPress.name && press.time - this.lastPress.time < DOUBLE_CLICK;
      if (event.detail > 1 || isRepeat) return event.stopImmediatePropagation();
      this.lastPress = press;
      if (this.tableDelay) this.hold(event, () => this.replay(button));
      this.unsent.sent(...(button.closest(FORM)?.querySelectorAll("input") ?? []));
      this.enter();
    } else if (target.closest("button, label, [role=option], [role=tab]")) {
      this.enter();
    }
  }

  onRedraw(changes) {
    addLinkToken(this.linkToken);
    const hasFinished = changes.some(({ attributeName }) => attributeName === "data-test-script-state") && !this.isRunning;
    if (hasFinished && performance.now() - this.enteredAt > 50) this.isAnswered = true;
    // A table that scrolls sideways must be within the keyboard's reach.
    if (hasFinished) for (const table of document.querySelectorAll("[data-testid=stTable] table")) table.tabIndex = 0;
    // A phone then offers its keys for numbers.
    for (const input of document.querySelectorAll("[class*=st-key-digits-] input:not([inputmode])")) input.inputMode = "decimal";
    // The next grade is the same page to Streamlit, but a new one to the expert.
    const title = document.querySelector("[data-testid=stMain] h1")?.textContent ?? this.title;
    if (title !== this.title) document.querySelector("[data-testid=stMain]").scrollTo(0, 0);
    this.title = title;
    const { target, name } = this.focused ?? {};
    if (name && !target.isConnected && document.activeElement === document.body) {
      const next = find(name, "input, textarea, [aria-checked=true], button");
      if (next) next.focus({ preventScroll: true });
      else if (hasFinished) this.focused = null;
    }
    this.unsent.restore();
  }
}

function remember(kept, send) {
  const all = Object.fromEntries(Object.entries({ ...load("kept"), ...kept }).filter(([, entry]) => entry !== null));
  keep("kept", all);
  const forgotten = Object.entries(all).filter(([name]) => !(name in kept));
  if (forgotten.length) send("remembered", [serial(), Object.fromEntries(forgotten)]);
}

export default function ({ data, setTriggerValue }) {
  if (data.kept) return remember(data.kept, setTriggerValue);
  const guard = (window.pdpriorGuard ??= new Guard());
  Object.assign(guard, { isWaiting: data.isWaiting, linkToken: data.linkToken, send: setTriggerValue });
  addLinkToken(data.linkToken);
  if (data.accessCookie) document.cookie = data.accessCookie;
  guard.outbox.acknowledge(data.acknowledged, data.stamp);
}
