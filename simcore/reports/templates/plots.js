// Charts over time, as packing.py describes them, in the terms of plotly.js.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const MARGIN = { l: 84, r: 16, t: 30, b: 36 };
const DASHES = { solid: "solid", dashed: "dash", dotted: "dot" };
const OPACITIES = { band: "40", "faint band": "1f" };
const FONT = { family: "system-ui, sans-serif", size: 12 };
const LETTER = 7; // pixels
const CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "toImage"]],
};

// Plotly reads tags and entities in any text that it is given.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function unpack([number, offset]) {
  const bytes = Uint8Array.from(atob(data.arrays[number]), (each) => each.charCodeAt(0));
  const view = new DataView(bytes.buffer);
  return Array.from({ length: bytes.length / 4 }, (_, i) => view.getFloat32(4 * i, true) + offset);
}

function tracesOf(curve, number, chart) {
  const x = unpack(curve.time);
  const y = unpack(curve.values);
  const shared = { x, name: plain(curve.label || chart.name), legendgroup: `${number}`, mode: "lines" };
  const named = { ...shared, y, showlegend: curve.label !== "" };
  const negated = y.map((each) => -each);
  if (curve.style in OPACITIES) {
    const line = { width: 0, color: curve.colour };
    const hoverinfo = curve.label ? "all" : "skip";
    const lower = curve.lower ? unpack(curve.lower) : negated;
    return [
      { ...shared, y: lower, line, showlegend: false, hoverinfo: curve.lower ? hoverinfo : "skip" },
      { ...named, line, hoverinfo, fill: "tonexty", fillcolor: curve.colour + OPACITIES[curve.style] },
    ];
  }
  if (curve.style === "dots") {
    return [{ ...named, mode: "markers", marker: { size: 3, color: curve.colour } }];
  }
  const line = { width: 1.4, color: curve.colour, dash: DASHES[curve.style] };
  const mirror = { ...shared, y: negated, line, showlegend: false, hoverinfo: "skip" };
  return [{ ...named, line }, ...(curve.mirrored ? [mirror] : [])];
}

function marksOf(events) {
  return events.map((event) => ({
    type: "line",
    x0: event.time,
    x1: event.time,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: data.eventColours[event.kind], width: 1.2, dash: "dot" },
  }));
}

// The vertical range that fits what lies within a stretch of time.
function fitted(traces, [start, end], logarithmic) {
  let low = Infinity;
  let high = -Infinity;
  for (const { x, y } of traces) {
    x.forEach((time, i) => {
      const value = logarithmic ? Math.log10(y[i]) : y[i];
      if (time >= start && time <= end && Number.isFinite(value)) {
        low = Math.min(low, value);
        high = Math.max(high, value);
      }
    });
  }
  return low < high ? [low - 0.06 * (high - low), high + 0.06 * (high - low)] : null;
}

function timeAxis(range) {
  return { range: [...range], hoverformat: ".6~g", ticksuffix: " s", zeroline: false };
}

// `view` has the `range` of time, whether it is `zoomed`, and the run's `events`.
function drawChart(element, chart, view) {
  const traces = chart.curves.flatMap((curve, number) => tracesOf(curve, number, chart));
  const limits = chart.logarithmic ? chart.limits?.map(Math.log10) : chart.limits?.slice();
  const range = view.zoomed ? fitted(traces, view.range, chart.logarithmic) : limits;
  return Plotly.react(element, traces, {
    height: 250,
    margin: MARGIN,
    font: FONT,
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    shapes: marksOf(view.events),
    xaxis: timeAxis(view.range),
    yaxis: {
      title: { text: plain(chart.unit) },
      type: chart.logarithmic ? "log" : "linear",
      hoverformat: ".6~g",
      exponentformat: "e",
      minorloglabels: "complete",
      zeroline: false,
      ...(range ? { range } : { autorange: true }),
    },
  }, CONFIG);
}

function wrapped(text) {
  return text.match(/.{1,70}(\s|$)|.{1,70}/gs)?.map(plain).join("<br>") ?? "";
}

// Give each event a row of its kind in which its name overprints no other. A fault that repeats
// is named once, and keeps its row.
function rowsOf(events, [start, end], pixels) {
  const rows = [];
  const placed = new Map();
  const late = 0.1 * start + 0.9 * end; // a name to its right would be cut off
  const marks = events.map((event) => {
    const key = `${event.kind}:${event.text}`;
    const shown = ["event", "fault"].includes(event.kind) && event.time >= start && event.time <= end;
    if (placed.has(key)) return { event, row: placed.get(key), text: "" };
    const width = shown ? (LETTER * (event.text.length + 2) * (end - start)) / pixels : 0;
    const from = event.time > late ? event.time - width : event.time;
    const free = (row) => !shown || row.spans.every(([low, high]) => from > high || from + width < low);
    let row = rows.find((each) => each.kind === event.kind && free(each));
    if (!row) rows.push((row = { kind: event.kind, spans: [] }));
    if (shown) {
      row.spans.push([from, from + width]);
      placed.set(key, row);
    }
    return { event, row, text: shown ? plain(event.text) : "", left: event.time > late };
  });
  return { rows, marks };
}

// A fault is a bar for as long as it lasts.
function drawEvents(element, view) {
  const pixels = Math.max(element.parentElement.clientWidth - MARGIN.l - MARGIN.r, 100);
  const { rows, marks } = rowsOf(view.events, view.range, pixels);
  const traces = marks.map(({ event, row, text, left }) => {
    const x = event.end === null ? [event.time] : [event.time, event.end];
    const color = data.eventColours[event.kind];
    return {
      x,
      y: x.map(() => rows.indexOf(row)),
      hovertext: wrapped(`${event.kind} at ${+event.time.toPrecision(6)} s: ${event.text}`),
      hoverinfo: "text",
      mode: "lines+markers+text",
      text: [text, ""],
      textposition: left ? "top left" : "top right",
      cliponaxis: false,
      line: { color, width: 4 },
      marker: { color, size: x.map((_, i) => (i ? 0 : 10)), symbol: "diamond", opacity: 1 },
    };
  });
  return Plotly.react(element, traces, {
    height: 50 + 26 * rows.length,
    margin: { ...MARGIN, t: 16, b: 26 },
    font: FONT,
    showlegend: false,
    xaxis: timeAxis(view.range),
    yaxis: {
      tickvals: [...rows.keys()],
      ticktext: rows.map((row) => row.kind),
      zeroline: false,
      fixedrange: true,
      range: [rows.length - 0.5, -0.7],
    },
  }, { ...CONFIG, displayModeBar: false });
}
