// A page that shows the last event follows the journal. One of an earlier moment holds still.
"use strict";

(() => {
  const clock = document.querySelector(".clock");
  if (!clock) return;
  const button = byId("live");
  const POLL_MS = 1500;
  // The tab remembers where it was following, since events may come between a click and its page.
  const { seq, head } = clock.dataset;
  const wasHere = sessionStorage.getItem("following") === seq;
  let isLive = !sessionStorage.getItem("paused") && (seq === head || wasHere);

  function show() {
    button.setAttribute("aria-pressed", isLive);
    if (isLive) sessionStorage.setItem("following", clock.dataset.seq);
    else sessionStorage.removeItem("following");
  }

  // Nothing moves under somebody who is typing, selecting text or about to press a button.
  function isBusy() {
    const typed = [...document.querySelectorAll("form input:not([type=hidden]):not([type=range])")];
    return (
      document.hidden ||
      document.activeElement.matches("input, select, textarea") ||
      typed.some((field) => field.value !== field.defaultValue) ||
      document.querySelector(".actions:hover") !== null ||
      !getSelection().isCollapsed
    );
  }

  async function refresh() {
    const answer = await fetch(byId("latest").href);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const fresh = page.querySelector(".clock");
    if (!answer.ok || !fresh || !isLive || isBusy()) return;
    const links = () => [...document.querySelectorAll("main a, main button")];
    const focused = links().indexOf(document.activeElement);
    for (const part of ["main", ".masthead nav", ".brand", ".position", "[data-key='[']", "[data-key=']']"]) {
      document.querySelector(part).replaceWith(page.querySelector(part));
    }
    byId("as-of").defaultValue = byId("as-of").value = page.getElementById("as-of").value;
    byId("scrub").max = fresh.dataset.head;
    byId("scrub").value = fresh.dataset.seq;
    clock.className = fresh.className;
    Object.assign(clock.dataset, fresh.dataset);
    history.replaceState(null, "", answer.url + location.hash);
    document.dispatchEvent(new Event("refreshed"));
    links()[focused]?.focus({ preventScroll: true });
    show();
  }

  async function poll() {
    try {
      if (isLive && !document.hidden) {
        const answer = await fetch("/console/head");
        if (!answer.ok) throw new Error(answer.statusText);
        const isBehind = (await answer.text()) !== clock.dataset.seq || document.querySelector("[data-behind]");
        if (isBehind && !isBusy()) await refresh();
        const isHeld = isBehind && isBusy();
        button.textContent = isHeld ? "Live, held" : "Live";
        button.classList.remove("bad");
      }
    } catch {
      button.textContent = "Not live: no answer";
      button.classList.add("bad");
    }
    setTimeout(poll, POLL_MS);
  }

  button.hidden = false;
  button.addEventListener("click", () => {
    isLive = !isLive;
    if (isLive) sessionStorage.removeItem("paused");
    else sessionStorage.setItem("paused", "yes");
    show();
  });
  show();
  setTimeout(poll, POLL_MS);
})();
