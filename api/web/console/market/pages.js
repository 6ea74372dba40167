import { state } from "../../shell/state.js";
import { loadStyle } from "../../shell/view.js";
import { Actions } from "./actions.js";
import { ClosedSlot } from "./closed-slot.js";
import { Feeder } from "./feeder.js";
import { NextSlot } from "./next-slot.js";
import { Overview } from "./overview.js";
import { PastSlots } from "./past-slots.js";

await loadStyle(new URL("market.css", import.meta.url));

export const pages = [
  { path: "/", view: Overview, menu: "Overview" },
  { path: "/slot", view: NextSlot, menu: "Next slot", shown: () => !state.community.read_only },
  { path: "/feeder", view: Feeder, menu: "Feeder" },
  { path: "/feeder/:slot", view: Feeder },
  { path: "/slots", view: PastSlots, menu: "Past slots" },
  { path: "/slots/:slot", view: ClosedSlot },
  { path: "/actions", view: Actions, under: "/" },
];
