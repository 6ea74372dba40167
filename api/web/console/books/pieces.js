// Small parts that the pages of the books share.
import { figure } from "../../shell/format.js";
import { Badge } from "../../shell/parts.js";
import { Table } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";

const AT_A_TIME = 25;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A name from the code, such as `payable_at` or `SlotCommitted`, as words. */
export const inWords = (name) => sentence(name.replaceAll("_", " ").replace(/(?<=[a-z])[A-Z]/g, (x) => ` ${x.toLowerCase()}`));

export const Member = ({ account, name }) => html`<a href="#/members/${account}">${name ?? `Account ${account}`}</a>`;

export const Back = ({ to, children }) => html`<a class="button" href="#${to}">${children}</a>`;

/** `among` gives each state its [words, tone]. */
export const State = ({ of, among }) => html`<${Badge} tone=${among[of][1]}>${among[of][0]}<//>`;

export const More = ({ title, children, ...rest }) =>
  html`<details ...${rest}><summary>${title}</summary>${children}</details>`;

/** `children` draws the first of `items`, and a button brings more. */
export function Gradual({ items, children }) {
  const [shown, setShown] = useState(AT_A_TIME);
  return html`${children(items.slice(0, shown))}
  ${items.length > shown &&
  html`<div class="actions pager">
    <span class="soft">${figure(shown, 0)} of ${figure(items.length, 0)}</span>
    <button type="button" onClick=${() => setShown(4 * shown)}>Show more</button>
  </div>`}`;
}

export const LongTable = ({ rows, ...table }) =>
  html`<${Gradual} items=${rows}>${(some) => html`<${Table} ...${table} rows=${some} />`}<//>`;

export const MECHANISMS = {
  nodal: "A price at each bus (nodal)",
  uniform: "One price for all (uniform)",
  p2p: "Peer to peer",
  pool: "A shared pool",
};
