// Posts forms in the background, and patches the page with the server's answer.
// A form marked data-live is posted as one types; one that holds data-pending, until its job ends.
// What is typed in a form marked data-draft is kept in the tab until it is saved or discarded.
"use strict";

let request = null; // the latest; an answer to an earlier one is stale
let isPressed = false; // whether that is a button's, which typing must not cut off
let timer = null;
let heldFile = null; // the last file chosen, to be read again with other options
let shownPath = location.pathname + location.search;

// Storage may be full or switched off. The page then works as before, without drafts.
const drafts = {
  // A version's pages give their own key, since "latest" in an address may come to mean another.
  key: () => document.querySelector("form[data-draft]")?.dataset.draft || shownPath,
  get: () => attempt(() => sessionStorage.getItem(drafts.key())),
  drop: () => attempt(() => sessionStorage.removeItem(drafts.key())),
  keep(form, changed = null) {
    if (!form.hasAttribute("data-draft")) return;
    const data = new URLSearchParams(new FormData(form));
    for (const job of ["task", "study"]) data.delete(job);
    if (changed) data.set("changed", changed);
    attempt(() => sessionStorage.setItem(drafts.key(), data));
  },
};

function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

function restoreDraft() {
  const [form, draft] = [document.querySelector("form[data-draft]"), drafts.get()];
  if (form && draft) post(form, { draft: new URLSearchParams(draft) });
}

function post(form, { button = null, changed = null, draft = null } = {}) {
  clearTimeout(timer);
  request?.abort();
  const data = draft ?? new FormData(form, button);
  if (changed) data.set("changed", changed);
  const sendsFile = button?.name === "start" && data.get("file")?.name;
  if (!sendsFile) data.delete("file");

  const sent = (request = new XMLHttpRequest());
  isPressed = Boolean(button || draft);
  sent.open("POST", form.getAttribute("action") ?? location.pathname);
  sent.responseType = "document";
  const sending = form.querySelector(".sending");
  if (sendsFile && sending) {
    sending.hidden = false;
    sent.upload.onprogress = (event) => (sending.lastElementChild.value = event.loaded / event.total);
  }
  sent.onloadend = () => {
    if (sent !== request) return;
    [request, isPressed] = [null, false];
    form.removeAttribute("aria-busy");
    if (sent.response?.querySelector("main")) return show(sent, form, button, Boolean(draft));
    if (sending) sending.hidden = true;
    // Figures that no longer follow the form must not look as if they did.
    document.querySelector("#offline").hidden = false;
    form.setAttribute("aria-busy", "true");
    if (form.querySelector("[data-pending]")) timer = setTimeout(() => post(form), 2000);
  };
  form.setAttribute("aria-busy", "true");
  sent.send(sendsFile ? data : new URLSearchParams(data));
}

function show({ response, responseURL }, form, button, isRestored) {
  const url = new URL(responseURL);
  const hasMoved = url.pathname !== location.pathname;
  document.title = response.title;
  if (hasMoved) {
    // The work was saved, unless the session has ended. After signing out, no draft may stay.
    if (form.action.endsWith("/sign-out")) attempt(() => sessionStorage.clear());
    else if (!url.pathname.endsWith("/sign-in")) drafts.drop();
    history.pushState(null, "", url);
    shownPath = url.pathname + url.search;
    document.body.replaceWith(response.body);
    scrollTo(0, 0);
    document.querySelector("h1")?.focus();
    restoreDraft();
  } else {
    const wasAsked = button || form.querySelector("[data-pending]");
    response.querySelector("#restored").hidden &&= !isRestored && document.querySelector("#restored").hidden;
    patch(document.body, response.body, !button && !isRestored);
    if (form.isConnected && (button || drafts.get())) drafts.keep(form);
    const fault = document.querySelector("[aria-invalid=true], .alert:not(:empty, [hidden])");
    fault?.closest("details")?.setAttribute("open", "");
    if (wasAsked) fault?.focus();
    if (button?.disabled && !fault) form.querySelector("select, input[type=text]")?.focus({ preventScroll: true });
  }
  settle();
}

// Changes only what differs, so that focus, the caret and open folds stay.
function patch(old, next, keepsTyping) {
  if (old.nodeName !== next.nodeName || old.id !== next.id) return old.replaceWith(next);
  if (!old.attributes) return void (old.nodeValue = next.nodeValue);
  const { value, checked } = next;
  for (const { name } of [...old.attributes]) {
    if (name !== "open" && !next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const [olds, nexts] = [[...old.childNodes], [...next.childNodes]];
  nexts.forEach((node, i) => (olds[i] ? patch(olds[i], node, keepsTyping) : old.append(node)));
  olds.slice(nexts.length).forEach((node) => node.remove());
  const isTyping = keepsTyping && old === document.activeElement && !old.matches("select");
  if (old.matches("input:not([type=file]), select, textarea") && !isTyping) {
    Object.assign(old, old.type === "checkbox" || old.type === "radio" ? { checked } : { value });
  }
}

function settle() {
  const waiting = document.querySelector("[data-pending]")?.closest("form");
  if (waiting) {
    clearTimeout(timer);
    timer = setTimeout(() => post(waiting), 300);
  }
  for (const input of document.querySelectorAll("input[data-file-name]")) {
    if (heldFile?.name === input.dataset.fileName && !input.files.length) {
      const transfer = new DataTransfer();
      transfer.items.add(heldFile);
      input.files = transfer.files;
    }
  }
  // What scrolls must be within the keyboard's reach.
  for (const node of document.querySelectorAll("table, pre, .scrolls")) {
    if (node.scrollWidth > node.clientWidth || node.scrollHeight > node.clientHeight) node.tabIndex = 0;
  }
}

addEventListener("submit", (event) => {
  const [form, button] = [event.target, event.submitter];
  if (form.method !== "post") return;
  event.preventDefault();
  if (isPressed || (button?.dataset.confirm && !confirm(button.dataset.confirm))) return;
  post(form, { button: button?.hidden ? null : button });
});

addEventListener("input", function typed(event, held = null) {
  const { form, name, type, files } = event.target;
  // What was typed while a button's answer was on its way has been patched over since.
  if (held?.name === name && type === "text") event.target.value = held.value;
  if (type === "file" && files.length) {
    heldFile = files[0];
    if (form.matches(".drop")) form.requestSubmit(form.querySelector("[name=start]"));
  }
  if (form) drafts.keep(form, name);
  if (!form?.hasAttribute("data-live")) return;
  clearTimeout(timer);
  if (isPressed) return void (timer = setTimeout(typed, 50, event, held ?? { name, value: event.target.value }));
  const stale = request;
  request = null;
  stale?.abort();
  form.setAttribute("aria-busy", "true");
  timer = setTimeout(() => post(form, { changed: name }), type === "text" || type === "textarea" ? 200 : 40);
});

addEventListener("click", async ({ target }) => {
  if (target.id === "discard") return drafts.drop(), location.reload();
  if (!target.dataset?.copy) return;
  const source = document.getElementById(target.dataset.copy);
  getSelection().selectAllChildren(source);
  if (!navigator.clipboard) return; // over plain HTTP, it is at least selected
  await navigator.clipboard.writeText(source.textContent).then(() => (target.textContent = "Copied"), () => {});
});

addEventListener("popstate", () => shownPath !== location.pathname + location.search && location.reload());
addEventListener("resize", () => request || settle());
addEventListener("DOMContentLoaded", () => (settle(), restoreDraft()));
