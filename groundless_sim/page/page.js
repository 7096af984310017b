// Draws the charts, and lets each of them open one satellite or user.

const flight = JSON.parse(document.getElementById("flight").textContent);
const element = (id) => document.getElementById(id);
const isNarrow = matchMedia("(max-width: 600px)").matches;
const config = {
  responsive: true,
  displaylogo: false,
  displayModeBar: isNarrow ? false : "hover",
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

function plot(id, { data, layout }) {
  // On a phone a finger must scroll the page, and not zoom a chart.
  const touch = isNarrow ? { dragmode: false, font: { ...layout.font, size: 10 } } : {};
  return Plotly.react(id, { data, layout: { ...layout, ...touch }, config });
}

async function open(index) {
  const { data, yaxis, annotations } = flight.bodies[index];
  element("choice").selectedIndex = index;
  element("services").querySelectorAll("tr:has(td)").forEach((row, each) => {
    row.classList.toggle("chosen", each === index);
  });
  await plot("detail", structuredClone({ data, layout: { ...flight.layout, yaxis, annotations } }));
}

// Of a large constellation, only some have a chart.
function goTo(id) {
  const index = flight.bodies.findIndex((body) => body.id === id);
  if (index < 0) return;
  open(index);
  element("choice").closest("section").scrollIntoView({ behavior: "smooth" });
}

async function draw() {
  for (const place of document.querySelectorAll("[data-chart]")) {
    if (!flight.charts[place.id]) place.closest("section").remove();
  }
  if (!element("groups").hasChildNodes()) element("groups").closest("section").remove();
  // A half that is left with no neighbour takes the whole row.
  let lone = null;
  for (const section of document.querySelectorAll("section")) {
    if (!section.classList.contains("half")) lone?.classList.remove("half");
    lone = section.classList.contains("half") && !lone ? section : null;
  }
  flight.bodies.forEach(({ name }) => element("choice").add(new Option(name)));
  element("choice").onchange = (event) => open(event.target.selectedIndex);
  element("services").querySelectorAll("tr:has(td)").forEach((row, index) => {
    row.onclick = () => open(index);
  });
  window.globeView = await Globe.of(flight.globe, goTo);
  await open(flight.opening);

  // One chart at a time, so that the verdict shows at once and the page stays responsive.
  for (const [id, chart] of Object.entries(flight.charts)) {
    await new Promise((resume) => setTimeout(resume));
    await plot(id, chart);
  }
  for (const id of ["constellation", "terms", "timeline"]) {
    element(id)?.on("plotly_click", ({ points: [point] }) => {
      if (Number.isInteger(point.customdata)) goTo(point.customdata);
    });
  }
  document.body.dataset.drawn = "all";
}

draw();
