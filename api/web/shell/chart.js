// One kind of chart, in SVG. Series differ in dash or shape as well as in colour.
import { dayTime, figure, time } from "./format.js";
import { Empty } from "./parts.js";
import { html, useLayoutEffect, useRef, useState } from "./view.js";

export const COLOURS = { teal: "#0b6e6e", orange: "#c96a11", purple: "#6b4fa0", yellow: "#e0a800", grey: "#7b8794" };
const DASHES = ["", "7 4", "2 3", "10 3 2 3", "1 5"];
const MARGIN = { left: 48, right: 24, top: 22, bottom: 38 };

/** The width in pixels of the element that gets the ref. */
export function useWidth() {
  const [ref, [width, setWidth]] = [useRef(), useState(0)];
  useLayoutEffect(() => {
    const watcher = new ResizeObserver(([{ contentRect }]) => requestAnimationFrame(() => setWidth(contentRect.width)));
    watcher.observe(ref.current);
    return () => watcher.disconnect();
  }, []);
  return [ref, width];
}

function roundTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((x) => x * power).find((x) => (high - low) / x <= most + 1e-9);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  return Array.from({ length: last - first + 1 }, (_, n) => [(first + n) * step, figure((first + n) * step, digits)]);
}

function timeTicks(low, high, most) {
  const stepMinutes = [15, 30, 60, 120, 180, 360, 720, 1440].find((x) => (high - low) / 60 / x <= most) ?? 1440;
  const ticks = [];
  for (let moment = Math.ceil(low / 900) * 900; moment <= high; moment += 900) {
    const [hour, minute] = time(moment).split(":").map(Number);
    if ((60 * hour + minute) % stepMinutes) continue;
    ticks.push([moment, hour || minute ? time(moment) : dayTime(moment).split(",")[0]]);
  }
  return ticks.filter((_, n) => n % Math.ceil(ticks.length / (most + 1)) === 0);
}

const isArea = ({ kind }) => kind === "bars" || kind === "band";

function pathOf({ points, kind, span = 0 }, x, y) {
  return points.reduce((path, [at, value, base], n) => {
    if (value === null) return path;
    const end = span ? at + span : (points[n + 1]?.[0] ?? at);
    if (kind === "band") return `${path}M${x(at)},${y(base)}V${y(value)}H${x(end)}V${y(base)}Z`;
    if (kind === "bars") return `${path}M${x(at)},${y(0)}V${y(value)}H${x(end) - (x(end) - x(at) > 4)}V${y(0)}Z`;
    const joined = n > 0 && points[n - 1][1] !== null && !(span && points[n - 1][0] + span < at);
    return `${path}${joined ? "L" : "M"}${x(at)},${y(value)}H${x(kind === "steps" ? end : at)}`;
  }, "");
}

/**
 * A series is { name, points, kind, span, colour }. Points are [x, y] in the order of x, and a null y is a gap.
 * `kind` is "line", "steps" or "bars". The last two hold each value for `span`, or else until the next point.
 * A "band" does so too, and its points are [x, top, bottom]. The y axis ends near `ceiling`, and higher values are drawn at its top.
 * With `then` as "up" or "down", a line runs to that edge from its last point, as a curve of supply or demand does.
 * x is Unix seconds unless there is an `xUnit`. `marks` are upright lines, as { x, label }.
 * Pointing, or the arrow keys, put the values at one x in the legend.
 */
export function Chart({ series, empty = "Nothing yet.", ...plot }) {
  const [ref, width] = useWidth();
  const drawn = series.filter((each) => each?.points.some(([, value]) => value !== null));
  return html`<figure class="chart" ref=${ref}>
    ${drawn.length ? width > 0 && html`<${Plot} ...${plot} series=${drawn} width=${width} />` : html`<${Empty}>${empty}<//>`}
  </figure>`;
}

function Plot({ label, series, unit, xUnit, xRange, ceiling = Infinity, marks = [], digits = 2, width, height = 240 }) {
  const [chosen, choose] = useState(null);
  const xs = [...new Set(series.flatMap((each) => each.points.map(([at]) => at)))].sort((a, b) => a - b);
  const ys = series.flatMap((each) => each.points.flatMap(([, value, base]) => [Math.min(value ?? 0, ceiling), base ?? 0]));
  const [left, end] = xRange ?? [xs[0], Math.max(...series.map((each) => each.points.at(-1)[0] + (each.span ?? 0)))];
  const right = end > left ? end : left + 1;
  const [lowest, highest] = [Math.min(0, ...ys), Math.max(0, ...ys)];
  const yTicks = roundTicks(lowest, highest - lowest > 1e-6 ? highest : 1, 5);
  const xTicks = (xUnit ? roundTicks : timeTicks)(left, right, Math.max(Math.floor(width / 80), 2));
  const [bottom, top, across] = [yTicks[0][0], yTicks.at(-1)[0], width - MARGIN.left - MARGIN.right];
  const x = (at) => +(MARGIN.left + (across * (at - left)) / (right - left)).toFixed(1);
  const down = height - MARGIN.top - MARGIN.bottom;
  const y = (value) => +(MARGIN.top + (down * Math.max(top - value, 0)) / (top - bottom)).toFixed(1);
  const inView = ([at]) => at >= left && at <= right;

  const pointed = (event) => {
    const at = left + ((event.clientX - event.currentTarget.getBoundingClientRect().left - MARGIN.left) * (right - left)) / across;
    choose(xs.findLast((each) => each <= at) ?? xs[0]);
  };
  const keyed = ({ key }) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (move) choose(xs[Math.min(Math.max(xs.indexOf(chosen) + move, 0), xs.length - 1)]);
  };
  const valueOf = ({ points, span, kind }) => {
    const [at, value, base] = points.findLast(([each]) => each <= chosen) ?? [];
    if (chosen >= at + (span ?? Infinity) || chosen > points.at(-1)[0] + (span ?? 0)) return figure(null);
    return (kind === "band" ? [base, value] : [value]).map((each) => figure(each, digits)).join(" to ");
  };
  const styles = series.map(({ kind, colour = null }, n) => {
    const paint = colour ?? Object.values(COLOURS)[n % 5];
    const lines = series.slice(0, n).filter((each) => !isArea(each)).length;
    if (isArea({ kind })) return { fill: paint, "fill-opacity": kind === "bars" ? 0.6 : 0.25 };
    return { fill: "none", stroke: paint, "stroke-width": 2, "stroke-dasharray": DASHES[lines % 5] };
  });
  const tail = ({ then }) => (then ? `V${y(then === "up" ? top : bottom)}` : "");
  const drawn = (each, n) => html`<path d=${pathOf({ ...each, points: each.points.filter(inView) }, x, y) + tail(each)} ...${styles[n]} />`;

  return html`<svg width=${width} height=${height} viewBox="0 0 ${width} ${height}"
      role="img" aria-label="${label}, in ${unit}. The arrow keys read its values."
      tabindex="0" onPointerMove=${pointed} onPointerDown=${pointed} onPointerLeave=${(event) => event.pointerType === "mouse" && choose(null)}
      onKeyDown=${keyed} onBlur=${() => choose(null)}>
      <text x="0" y="11">${unit}</text>
      ${yTicks.map(
        ([value, text]) => html`<path class=${value ? "rule" : "zero"} d="M${x(left)},${y(value)}H${x(right)}" />
          <text x=${MARGIN.left - 6} y=${y(value) + 4} text-anchor="end">${text}</text>`,
      )}
      ${xTicks.filter(inView).map(([at, text]) => html`<text x=${x(at)} y=${y(bottom) + 16} text-anchor="middle">${text}</text>`)}
      <text x=${x(right)} y=${height - 4} text-anchor="end">${xUnit ?? "Local time"}</text>
      ${series.map((each, n) => isArea(each) && drawn(each, n))}${series.map((each, n) => !isArea(each) && drawn(each, n))}
      ${marks.filter((mark) => inView([mark.x])).map(
        (mark) => html`<path class="zero" d="M${x(mark.x)},${y(top)}V${y(bottom)}" />
          <text x=${Math.min(Math.max(x(mark.x), 100), width - 40)} y=${y(top) - 5} text-anchor="middle">${mark.label}</text>`,
      )}
      ${chosen !== null && html`<path class="zero" d="M${x(chosen)},${y(top)}V${y(bottom)}" />`}
    </svg>
    <figcaption class="legend" aria-live=${chosen === null ? "off" : "polite"}>
      ${series.map(
        (each, n) => html`<span>
          <svg width="22" height="10" aria-hidden="true"><path d=${isArea(each) ? "M4,0h14v10h-14Z" : "M0,5h22"} ...${styles[n]} /></svg>
          ${each.name}${chosen !== null && html` <b>${valueOf(each)}</b>`}
        </span>`,
      )}
      ${chosen !== null && html`<span>${unit} at ${xUnit ? `${figure(chosen)} ${xUnit}` : dayTime(chosen)}</span>`}
    </figcaption>`;
}
