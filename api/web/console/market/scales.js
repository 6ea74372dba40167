// What the feeder can be coloured by. Each scale differs in lightness or along blue and orange, which colour-blind readers can tell.
import { figure, priceUnit } from "../../shell/format.js";

const VIRIDIS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const BLUE_TO_ORANGE = ["#08519c", "#6baed6", "#f2f2f2", "#f1a340", "#a63603"];
const GREY_TO_RED = ["#cbd2d9", "#e7c566", "#e5a23b", "#d9822b", "#b3261e"];
const LEAST_SPREAD = 0.01; // Or a rounding error between buses would fill the whole scale.

function blend(stops, share) {
  const along = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const n = Math.min(Math.floor(along), stops.length - 2);
  const channel = (stop, at) => parseInt(stop.slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => Math.round(channel(stops[n], at) + (along - n) * (channel(stops[n + 1], at) - channel(stops[n], at))))})`;
}

const scale = (title, stops, low, high, digits) => ({
  title,
  stops,
  inFigures: (value) => figure(value, digits),
  ticks: [low, (low + high) / 2, high].map((x) => figure(x, digits)),
  colourOf: (value) => blend(stops, (value - low) / (high - low)),
});

function priceScale(feeder, flow) {
  const prices = flow.buses.map((x) => x.price);
  const [low, high] = [Math.min(...prices), Math.max(...prices)];
  const slack = Math.max(LEAST_SPREAD - (high - low), 0) / 2;
  return scale(`Price (${priceUnit()})`, VIRIDIS, low - slack, high + slack, 3);
}

/** `ofBus` reads a bus's value. A view without it colours the branches. */
export const VIEWS = {
  price: { label: "Price", scaleOf: priceScale, ofBus: (x) => x.price },
  voltage: {
    label: "Voltage",
    scaleOf: ({ v_min, v_max }) => scale("Voltage (p.u.), from its lower to its upper limit", BLUE_TO_ORANGE, v_min, v_max, 3),
    ofBus: (x) => x.voltage_pu,
  },
  loading: { label: "Loading", scaleOf: () => scale("Loading (% of rating)", GREY_TO_RED, 0, 100, 0) },
};
