import { Page } from "../shell/parts.js";
import { html } from "../shell/view.js";

export const name = "portal";
export const pages = [{ path: "/", menu: "Start", view: () => html`<${Page} title="portal" />` }];
