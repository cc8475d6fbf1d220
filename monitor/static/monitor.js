"use strict";

function drawCharts() {
  for (const box of document.querySelectorAll(".chart")) {
    const { data, layout, opens_gates } = JSON.parse(box.querySelector("script").textContent);
    if (box.clientWidth < 450) layout.font.size = 10;
    Plotly.newPlot(box, data, layout, { responsive: true, displayModeBar: false });
    addTicks(box);
    if (opens_gates && location.pathname.endsWith("/evaluation")) {
      const home = location.pathname.replace(/\/evaluation$/, "");
      box.on("plotly_click", ({ points }) => location.assign(`${home}?gate=${points[0].x}`));
    }
  }
}

// On a narrow chart Plotly may settle for a single tick, from which no scale can be read.
function addTicks(box) {
  for (const nticks of [4, 5, 6, 8, 10, 14]) {
    if (box.querySelectorAll(".xtick").length >= 3) return;
    Plotly.relayout(box, { "xaxis.nticks": nticks });
  }
}

// The reader keeps their place: what they have opened, their focus, and how far they have scrolled.
function replaceMain(fresh) {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const opened = all("details[open]").map((one) => one.id);
  const scrolled = all(".scroll").map((one) => one.scrollTop);
  // Rows change their order, so a link is found again by its row and its address.
  const keyOf = (one) => `${one.closest("[id]")?.id} ${one.tagName} ${one.getAttribute("href")}`;
  const alike = (key) => all("main *").filter((one) => keyOf(one) === key);
  const focused = keyOf(document.activeElement);
  const nth = alike(focused).indexOf(document.activeElement);
  const { scrollX, scrollY } = window;
  all(".chart").forEach((box) => Plotly.purge(box));
  document.querySelector("main").replaceWith(fresh);
  drawCharts();
  all("details").forEach((one) => (one.open ||= opened.includes(one.id)));
  all(".scroll").forEach((one, place) => (one.scrollTop = scrolled[place] ?? 0));
  alike(focused)[nth]?.focus({ preventScroll: true });
  window.scrollTo(scrollX, scrollY);
}

// A page that has silently stopped updating would say that all is well for ever.
async function refresh(seconds) {
  const warning = document.getElementById("offline");
  try {
    const signal = AbortSignal.timeout(10_000);
    const reply = await fetch(location.origin + location.pathname, { signal });
    if (!reply.ok) throw new Error(`HTTP ${reply.status}`);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const fresh = page.querySelector("main[data-refresh]");
    if (!fresh) throw new Error("another page answers");
    replaceMain(fresh);
    document.title = page.title;
    warning.hidden = true;
  } catch (error) {
    const asOf = document.getElementById("as-of").textContent;
    warning.textContent = `✕ This page cannot refresh (${error.message}). It shows ${asOf}.`;
    document.title = "Out of date · gridchorus";
    warning.hidden = false;
  }
  setTimeout(refresh, 1000 * seconds, seconds);
}

drawCharts();
const seconds = document.querySelector("main").dataset.refresh;
if (seconds) setTimeout(refresh, 1000 * seconds, seconds);
