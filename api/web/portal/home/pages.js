// A member's home: its day, its plan, its preferences and its part in demand response.
import { loadStyle } from "../../shell/view.js";
import { isMember } from "./member.js";
import { Preferences } from "./preferences.js";

await loadStyle(new URL("home.css", import.meta.url));

export const pages = [{ path: "/preferences", view: Preferences, menu: "Preferences", shown: isMember }];
