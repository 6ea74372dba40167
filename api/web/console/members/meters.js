// Whether the meters are being heard, and the links that they and the utility use.
import { dayTime, figure } from "../../shell/format.js";
import { useGet } from "../../shell/live.js";
import { Badge, Card, Cards, Loaded, Page } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { ACCOUNT_COLUMN } from "./accounts.js";
import { useFilter } from "./lists.js";

const LINKS = { mqtt: "The link to the meters' MQTT broker", openadr: "The link to the utility's OpenADR server" };

export function meterStatus(x) {
  const [tone, text] = !x.signs ? ["plain", "Files only"] : x.quiet ? ["warn", "Quiet"] : x.last_slot ? ["good", "Reporting"] : ["plain", "Not due yet"];
  return html`<${Badge} tone=${tone}>${text}<//>`;
}

/** Nothing, unless the settings name this link. */
export function LinkState({ name }) {
  const link = useGet("/links").data?.links.find((x) => x.name === name);
  if (!link) return null;
  if (link.working) return html`<p class="soft">${LINKS[name]} has worked since ${dayTime(link.since)}.</p>`;
  return html`<p class="warning">${LINKS[name]} has been down since ${dayTime(link.since)}: ${link.problem}</p>`;
}

const COLUMNS = [
  ACCOUNT_COLUMN,
  { title: "Status", text: true, cell: meterStatus },
  { title: "Last heard", cell: (x) => (x.signs && !x.last_slot ? "Never" : dayTime(x.last_heard)) },
  { title: "Latest slot sent", cell: (x) => dayTime(x.last_slot) },
  { title: "Last refusal", text: true, cell: (x) => (x.refusal ? `${dayTime(x.last_refused)}: ${x.refusal}` : null) },
];

const VIEWS = [
  { label: "Quiet meters", query: { quiet: true }, empty: "No meter is quiet." },
  { label: "Files only", query: { signs: false }, empty: "Every meter signs its own readings." },
  { label: "All meters", empty: "There is no meter yet. Each member gets one on joining." },
];

export function Meters() {
  const [view, search, filter] = useFilter(VIEWS);
  const upload = mayChange() && html`<a class="button primary" href="#/meters/upload">Upload meter files</a>`;
  const lead = "A meter is quiet once it has missed a deadline. Its slots are billed on an estimate, until a late reading or a file corrects that.";
  return html`<${Page} title="Meters" actions=${upload} lead=${lead}>
    <${LinkState} name="mqtt" />
    <${Loaded} of=${useGet("/meters/counts")}>${(x) => html`<${Cards}>
      <${Card} value=${figure(x.quiet, 0)} tone=${x.quiet ? "warn" : "plain"}>Quiet<//>
      <${Card} value=${figure(x.meters - x.quiet - x.files_only, 0)}>Up to date<//>
      <${Card} value=${figure(x.files_only, 0)} tone="plain">Read only from uploaded files<//>
    <//>`}<//>
    ${filter}
    <${PagedTable} label="Meters" path="/meters" query=${{ ...view.query, search }} columns=${COLUMNS}
      empty=${search ? `Among ${view.label.toLowerCase()}, no name contains “${search}”.` : view.empty} />
  <//>`;
}
