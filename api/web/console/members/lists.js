// Finding one's way in a long list.
import { Field } from "../../shell/forms.js";
import { Table } from "../../shell/tables.js";
import { html, useRef, useState } from "../../shell/view.js";

const TYPING_MS = 250;
const ROWS = 10;

/** `views` has a `label` for each choice. Gives the chosen view, the text sought, and the controls to draw. */
export function useFilter(views, first = 0) {
  const [[view, setView], [search, setSearch], timer] = [useState(first), useState(""), useRef()];
  const typed = ({ target }) => {
    clearTimeout(timer.current);
    timer.current = setTimeout(() => setSearch(target.value.trim()), TYPING_MS);
  };
  const controls = html`<div class="fields list-filter" role="search">
    <${Field} label="Search by name" type="search" maxlength="100" onInput=${typed} />
    <${Field} label="Show" value=${first} options=${views.map((x, n) => [n, x.label])} onChange=${({ target }) => setView(Number(target.value))} />
  </div>`;
  return [views[view], search, controls];
}

/** Rows that are all at hand, a page at a time. */
export function LongTable({ rows, ...table }) {
  const [wanted, turnTo] = useState(0);
  const last = Math.max(Math.ceil(rows.length / ROWS) - 1, 0);
  const page = Math.min(wanted, last);
  return html`<${Table} ...${table} rows=${rows.slice(ROWS * page, ROWS * (page + 1))} />
    ${last > 0 &&
    html`<div class="actions pager">
      <button type="button" aria-disabled=${page === 0} onClick=${() => turnTo(Math.max(page - 1, 0))}>Previous</button>
      <span class="soft">Page ${page + 1} of ${last + 1}</span>
      <button type="button" aria-disabled=${page === last} onClick=${() => turnTo(Math.min(page + 1, last))}>Next</button>
    </div>`}`;
}
