import { Page } from "../shell/parts.js";
import { html } from "../shell/view.js";

export const name = "entry";
export const pages = [{ path: "/", menu: "Start", view: () => html`<${Page} title="entry" />` }];
