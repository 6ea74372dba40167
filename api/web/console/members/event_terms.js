// A demand-response event in words.
import { count, dateValue, dayTime, seconds, time } from "../../shell/format.js";
import { Badge } from "../../shell/parts.js";
import { now } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { busName } from "./buses.js";

export const KINDS = {
  bidding: { name: "Demand bidding", about: "Members offer a reduction. The cheapest are taken, each at its own price." },
  emergency: { name: "Emergency", about: "There are no offers. Everyone in the area is awarded at once, at the highest price, so it cannot be cancelled." },
  interruptible: { name: "Interruptible contracts", about: "Members with a contract are called at once, and pay a penalty if they fall short." },
  direct_control: { name: "Direct load control", about: "Enrolled members' devices stay off, unless they opt out." },
};

export const hoursOf = ({ start, end }) => `${dayTime(start)} to ${dateValue(start) === dateValue(seconds(end) - 1) ? time(end) : dayTime(end)}`;

export const areaOf = ({ buses }, feeder, most = 2) =>
  !buses.length ? "Everyone" : buses.length > most ? count(buses.length, "bus", "buses") : buses.map((x) => busName(feeder, x)).join(", ");

function stageOf(x) {
  if (x.stage === "cancelled") return ["plain", "Cancelled"];
  if (x.stage === "paid") return ["good", "Paid"];
  if (x.takes_answers) return ["warn", x.kind === "bidding" ? "Taking offers" : "Taking opt-outs"];
  if (now() >= seconds(x.end)) return ["plain", "Waiting for readings"];
  if (now() >= seconds(x.start)) return ["warn", "Under way"];
  return ["plain", x.stage === "awarded" ? "Awarded" : "Being awarded"];
}

export function stageBadge(event) {
  const [tone, text] = stageOf(event);
  return html`<${Badge} tone=${tone}>${text}<//>`;
}
