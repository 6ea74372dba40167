// Tables. A column is { title, cell(row), text }, and is aligned as a figure unless it is `text`.
import { useGet } from "./live.js";
import { Empty, Loaded } from "./parts.js";
import { html, useState } from "./view.js";

const MOST_ON_A_PHONE = 4;

/**
 * The first column names its row. `label` names the table for a screen reader.
 * On a phone, each row of a wide table becomes a block of labelled values. `stacked` overrules that.
 */
export function Table({ label, columns, rows, empty = "Nothing yet.", rowKey, stacked }) {
  if (!rows.length) return html`<${Empty}>${empty}<//>`;
  const shown = columns.filter(Boolean);
  const [first, ...others] = shown;
  const kind = (column) => (column.text ? "text" : "");
  const cell = (x, row) => html`<td class=${kind(x)} data-title=${typeof x.title === "string" ? x.title : ""}>${x.cell(row)}</td>`;
  const layout = (stacked ?? shown.length > MOST_ON_A_PHONE) ? "stacked" : "";
  return html`<div class="scroll" tabindex="0" role="group" aria-label=${label}><table class=${layout}>
    <thead><tr>${shown.map((x) => html`<th scope="col" class=${kind(x)}>${x.title}</th>`)}</tr></thead>
    <tbody>${rows.map(
      (row) => html`<tr key=${rowKey?.(row)}>
        <th scope="row">${first.cell(row)}</th>${others.map((x) => cell(x, row))}
      </tr>`,
    )}</tbody>
  </table></div>`;
}

/** One of the API's lists, a page at a time. Give `rowKey` if a row holds a control. */
export function PagedTable(properties) {
  return html`<${Pages} key=${JSON.stringify([properties.path, properties.query])} ...${properties} />`;
}

function Pages({ path, query, limit = 25, ...table }) {
  const [cursors, setCursors] = useState([]);
  const page = useGet(path, { ...query, limit, cursor: cursors.at(-1) });
  const next = page.data?.next;
  return html`<${Loaded} of=${page}>${({ items }) => html`<${Table} ...${table} rows=${items} />`}<//>
    ${(cursors.length > 0 || next) &&
    html`<div class="actions pager">
      <button type="button" aria-disabled=${!cursors.length} onClick=${() => setCursors(cursors.slice(0, -1))}>Previous</button>
      <span class="soft">Page ${cursors.length + 1}</span>
      <button type="button" aria-disabled=${!next} onClick=${() => next && setCursors([...cursors, next])}>Next</button>
    </div>`}`;
}
