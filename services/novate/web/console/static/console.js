// Keys, the slider and the verdict's refresh. Every page works without this.
"use strict";

const byId = (id) => document.getElementById(id);
const withData = (name, value) =>
  [...document.querySelectorAll(`[data-${name}]`)].find((each) => each.dataset[name] === value);

function moveRow(step) {
  const rows = [...document.querySelectorAll("main tbody tr")].filter((r) => !r.hidden && r.querySelector("a"));
  const next = rows[Math.max(0, rows.indexOf(document.activeElement.closest("tr")) + step)];
  next?.querySelector("a").focus();
}

let isGoing = false;
document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type=range]), select, textarea");
  if (event.key === "Escape" && isTyping) event.target.blur();
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || byId("keys")?.open) return;
  const wasGoing = isGoing;
  isGoing = !wasGoing && event.key === "g";
  const target = withData(wasGoing ? "go" : "key", event.key);
  if (target) {
    event.preventDefault();
    if (target.matches("input")) {
      target.focus();
      target.select();
    } else {
      target.click();
    }
  } else if (event.key === "j" || event.key === "k") {
    moveRow(event.key === "j" ? 1 : -1);
  }
});

byId("show-keys")?.addEventListener("click", () => byId("keys").showModal());

byId("cite")?.addEventListener("click", async ({ target }) => {
  try {
    await navigator.clipboard.writeText(location.href);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Copy the address bar";
  }
});

// The address takes the time only if it was edited: several events may share the one shown.
byId("as-of")?.form.addEventListener("submit", (event) => {
  const field = byId("as-of");
  if (field.value !== field.defaultValue) return;
  event.preventDefault();
  field.blur();
});

let settling;
byId("scrub")?.addEventListener("input", ({ target }) => {
  byId("position").value = Number(target.value).toLocaleString("en");
  clearTimeout(settling);
});
byId("scrub")?.addEventListener("change", ({ target }) => {
  // Arrow keys change it once a press, so wait for the last of them.
  settling = setTimeout(() => {
    byId("as-of").value = target.value;
    target.form.requestSubmit();
  }, 300);
});

async function refreshVerdict() {
  const answer = await fetch(location.href);
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  const verdict = page.getElementById("verdict");
  if (verdict && byId("verdict")) {
    byId("verdict").replaceWith(verdict);
    watchVerdict();
  }
}

let watching;
function watchVerdict() {
  clearTimeout(watching);
  if (byId("verdict")?.hasAttribute("data-verifying")) watching = setTimeout(refreshVerdict, 1500);
}
watchVerdict();
document.addEventListener("refreshed", watchVerdict);
