"use strict";

for (const box of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(box.firstElementChild.textContent);
  if (box.clientWidth < 450) {
    layout.font.size = 10;
    layout.xaxis.nticks = data[0].type === "heatmap" ? 3 : 5;
  }
  Plotly.newPlot(box, data, layout, { responsive: true, displayModeBar: false });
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
    document.querySelector("main").replaceWith(fresh);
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

const seconds = document.querySelector("main").dataset.refresh;
if (seconds) setTimeout(refresh, 1000 * seconds, seconds);
