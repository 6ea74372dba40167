// A member's pages, in the order of the menu.
import { pages as home } from "./home/pages.js";
import { pages as money } from "./money/pages.js";

export const name = "portal";
export const pages = [...home, ...money];
