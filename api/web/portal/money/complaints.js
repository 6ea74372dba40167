// A member's complaints to the operator, and its disputes that the contract upheld.
import { send } from "../../shell/api.js";
import { day as dayName, dayTime } from "../../shell/format.js";
import { Confirm, Field } from "../../shell/forms.js";
import { Page, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { own } from "./account.js";
import { inWords } from "./bill.js";

const LONGEST_TEXT = 4000;
const NEWEST = { order: "newest" };

const STAGES = {
  frozen: () => "The payment is frozen until the operator corrects it.",
  corrected: (x) => `Corrected. ${inWords(x.corrected_net)} on ${dayTime(x.payable_at)}.`,
  challenged_again: () => "The correction was disputed too.",
  paid: (x) => `Corrected and settled. ${inWords(x.corrected_net)}.`,
};

const dayLink = (x) => html`<a href="#/statements/${x.day}">${dayName(x.day)}</a>`;

const DISPUTES = [
  { title: "Statement", cell: dayLink },
  { title: "Fault", text: true, cell: (x) => html`<span class="name">${x.reason}.</span>` },
  { title: "Outcome", text: true, cell: (x) => STAGES[x.stage](x) },
];

const COMPLAINTS = [
  { title: "Sent", cell: (x) => html`${dayTime(x.lodged_at)}${x.day && html`, about ${dayLink(x)}`}` },
  { title: "You wrote", text: true, cell: (x) => html`<span class="written">${x.text}</span>` },
  { title: "Answer", text: true, cell: (x) => html`<span class="written">${x.answer ?? "None yet."}</span>` },
];

export function Complain({ day }) {
  async function lodge({ text }) {
    await send("POST", own("/complaints"), { text, start: day });
    location.hash = "#/complaints";
    return "Your complaint is sent.";
  }
  return html`<${Confirm} label="Write to the operator" submit="Send" onConfirm=${lodge}>
    <${Field} label=${day ? `What is wrong with ${dayName(day)}?` : "What is wrong?"} name="text" rows="5" required maxlength=${LONGEST_TEXT}
      hint="The operator answers here, and the regulator can read both. It stops no payment." />
  <//>`;
}

export const Complaints = () =>
  html`<${Page} title="Disputes and complaints">
    <${Section} title="Complaints" actions=${mayChange() && html`<${Complain} />`}>
      <${PagedTable} label="Complaints" path=${own("/complaints")} query=${NEWEST} limit=${10} columns=${COMPLAINTS} stacked empty="You have sent none." />
    <//>
    <${Section} title="Disputes">
      <${PagedTable} label="Disputes" path=${own("/disputes")} query=${NEWEST} limit=${10} columns=${DISPUTES} stacked
        empty="You have none. If Verify finds a fault in a statement, it offers to dispute it." />
    <//>
  <//>`;
