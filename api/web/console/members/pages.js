import { mayChange } from "../../shell/state.js";
import { loadStyle } from "../../shell/view.js";
import { Debts, Directory } from "./directory.js";
import { Event } from "./event.js";
import { Events } from "./events.js";
import { Invitations } from "./joining.js";
import { Member } from "./member.js";
import { Meters } from "./meters.js";
import { Payments } from "./payments.js";
import { Upload } from "./upload.js";

await loadStyle(new URL("members.css", import.meta.url));

export const pages = [
  { path: "/members", view: Directory, menu: "Members" },
  { path: "/members/debts", view: Debts },
  { path: "/members/invitations", view: Invitations },
  { path: "/members/payments", view: Payments },
  { path: "/members/:account", view: Member },
  { path: "/meters", view: Meters, menu: "Meters" },
  { path: "/meters/upload", view: Upload, shown: mayChange },
  { path: "/events", view: Events, menu: "Demand response" },
  { path: "/events/:event", view: Event },
];
