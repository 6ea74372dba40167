// A member's home: its day, its plan, its preferences and its part in demand response.
import { loadStyle } from "../../shell/view.js";
import { Devices } from "./devices.js";
import { EventPage, Events } from "./events.js";
import { isMember } from "./member.js";
import { Plan } from "./plan.js";
import { Preferences } from "./preferences.js";
import { Today } from "./today.js";

await loadStyle(new URL("home.css", import.meta.url));

export const pages = [
  { path: "/", view: Today, menu: "Today" },
  { path: "/days/:date", view: Today, under: "/" },
  { path: "/plan", view: Plan, menu: "Plan", shown: isMember },
  { path: "/plan/devices", view: Devices, shown: isMember },
  { path: "/preferences", view: Preferences, menu: "Preferences", shown: isMember },
  { path: "/events", view: Events, menu: "Events", shown: isMember },
  { path: "/events/:id", view: EventPage, shown: isMember },
];
