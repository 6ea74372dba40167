// The pages of the operator and of regulators, in the order of the menu.
import { pages as books } from "./books/pages.js";
import { pages as market } from "./market/pages.js";
import { pages as members } from "./members/pages.js";

export { DemoBar } from "./market/demo-bar.js";
export const name = "console";
export const pages = [...market, ...members, ...books];
