// Small helpers for the elements of the page.
export const byId = (id) => document.getElementById(id);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

const written = new WeakMap();

// The server escapes everything in these fragments.
export function fill(fragments, always = false) {
  for (const [id, html] of Object.entries(fragments)) {
    const element = byId(id);
    if (element && (always || written.get(element) !== html)) {
      element.innerHTML = html;
      written.set(element, html);
    }
  }
}

export function setStatus(text = "", kind = "") {
  const status = byId("status");
  if (status.textContent === text) return;
  status.textContent = text;
  status.className = kind;
}

export function notify(text, { passing = false, code = "" } = {}) {
  const notice = Object.assign(document.createElement("div"), { className: passing ? "notice passing" : "notice" });
  const words = Object.assign(document.createElement("span"), { textContent: text });
  const close = Object.assign(document.createElement("button"), { textContent: "Dismiss", onclick: () => notice.remove() });
  if (code) words.append(Object.assign(document.createElement("code"), { textContent: code }));
  notice.append(words, close);
  byId("notices").append(notice);
  if (passing) setTimeout(() => notice.remove(), 2500);
}
