// The flight path, with a marker that is played along it.

const PLAYBACK_SECONDS = 15; // a longer flight is played faster than it was flown
const FLATTEST = 0.25; // no side of the box is shorter than this share of the longest
const DIAGONAL = 1.8; // of the box, at which it fills the view

class Playback {
  // `moved` is called with each new time.
  constructor(moved) {
    this.moved = moved;
    this.element = document.getElementById("path");
    this.slider = document.getElementById("instant");
    this.button = document.getElementById("play");
    this.playing = null;
    this.slider.addEventListener("input", () => {
      this.pause();
      this.show();
    });
    this.button.addEventListener("click", () => (this.playing ? this.pause() : this.play()));
  }

  load(path) {
    this.pause();
    document.getElementById("flight").hidden = !path;
    if (!path) return;
    this.spatial ??= document.createElement("canvas").getContext("webgl") !== null;
    document.getElementById("flat").hidden = this.spatial;
    this.time = unpack(path.time);
    this.places = path.lines.map((line) => line.places.map(unpack));
    this.slider.max = this.time.length - 1;
    this.slider.value = 0;
    this.showClock();
    const type = this.spatial ? "scatter3d" : "scatter";
    const lines = path.lines.map((line, number) => {
      const [x, y, z] = this.places[number];
      const style = this.spatial ? { width: 4 } : { width: 1.5, dash: DASHES[line.style] };
      style.color = line.colour;
      const text = this.time.map((time) => `${+time.toPrecision(6)} s`);
      return { type, x, y, z, text, name: plain(line.label), mode: "lines", line: style };
    });
    const [x, y, z] = [0, 1, 2].map((axis) => path.marks.map((mark) => mark.place[axis]));
    const color = path.marks.map((mark) => data.eventColours[mark.kind]);
    const events = {
      type, x, y, z,
      mode: "markers+text",
      text: path.marks.map((mark) => plain(mark.name)),
      textposition: "top center",
      hovertext: path.marks.map((mark) => `${+mark.time.toPrecision(6)} s`),
      name: "events",
      showlegend: false,
      marker: { color, symbol: "diamond", size: this.spatial ? 4 : 9 },
    };
    const marker = { color: path.lines.map((line) => line.colour), size: this.spatial ? 5 : 10 };
    const now = { type, ...this.at(0), mode: "markers", marker, showlegend: false, hoverinfo: "skip" };
    const config = { responsive: true, displaylogo: false, scrollZoom: false };
    const buttons = this.spatial ? ["zoom3d", "pan3d", "tableRotation"] : ["zoom2d", "resetScale2d"];
    config.modeBarButtons = [[...buttons, "toImage"]];
    Plotly.react(this.element, [...lines, events, now], this.layout(path.unit), config);
  }

  layout(unit) {
    const [xaxis, yaxis, zaxis] = ["east", "north", "up"].map((name) => ({
      title: { text: plain(`${name} (${unit})`) },
    }));
    const shared = { height: 520, font: FONT, legend: { orientation: "h", y: 1.05 }, uirevision: 1 };
    if (!this.spatial) {
      return { ...shared, margin: { ...MARGIN, b: 50 }, xaxis, yaxis: { ...yaxis, scaleanchor: "x" } };
    }
    const sizes = [0, 1, 2].map((axis) => {
      const finite = this.places.flatMap((line) => line[axis]).filter(Number.isFinite);
      return Math.max(...finite) - Math.min(...finite);
    });
    const longest = Math.max(...sizes);
    const sides = sizes.map((size) => Math.max(size / longest || 0, FLATTEST));
    const [x, y, z] = sides.map((side) => (DIAGONAL * side) / Math.hypot(...sides));
    [xaxis.nticks, yaxis.nticks, zaxis.nticks] = [x, y, z].map((side) => Math.ceil(2 + 4 * side));
    const camera = { eye: { x: 0.9, y: -1.9, z: 1.1 }, center: { z: -0.2 } };
    const scene = { xaxis, yaxis, zaxis, camera, aspectmode: "manual", aspectratio: { x, y, z } };
    return { ...shared, margin: { l: 0, r: 0, t: 20, b: 0 }, scene };
  }

  at(index) {
    const [x, y, z] = [0, 1, 2].map((axis) => this.places.map((line) => line[axis][index]));
    return { x, y, z };
  }

  showClock() {
    const time = this.time[this.slider.value];
    document.getElementById("clock").textContent = `${+time.toPrecision(5)} s`;
    return time;
  }

  show() {
    const { x, y, z } = this.at(this.slider.value);
    this.moved(this.showClock());
    Plotly.restyle(this.element, { x: [x], y: [y], z: [z] }, [this.places.length + 1]);
  }

  play() {
    const last = this.time.length - 1;
    const from = this.time[+this.slider.value === last ? 0 : this.slider.value];
    const speed = Math.max(1, (this.time[last] - this.time[0]) / PLAYBACK_SECONDS);
    const started = performance.now();
    const step = () => {
      const now = from + (speed * (performance.now() - started)) / 1000;
      const index = this.time.findIndex((time) => time >= now);
      this.slider.value = index < 0 ? last : index;
      this.show();
      if (index < 0) this.pause();
      else this.playing = requestAnimationFrame(step);
    };
    this.button.textContent = "Pause";
    this.playing = requestAnimationFrame(step);
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = null;
    this.button.textContent = "Play";
  }
}
