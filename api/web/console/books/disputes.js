// What members contest: faults that they proved to the contract, and complaints in their own words.
import { send } from "../../shell/api.js";
import { day, dayTime, money } from "../../shell/format.js";
import { Confirm, Field } from "../../shell/forms.js";
import { Badge, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { Member, sentence, State } from "./pieces.js";

const STAGES = {
  frozen: ["Needs a correction", "bad"],
  corrected: ["Corrected, not yet paid", "warn"],
  challenged_again: ["Challenged again", "plain"],
  paid: ["Corrected and paid", "good"],
};

/** Those that are open, longest waiting first, or else all of them, newest first. */
function Cases({ title, path, columns, none }) {
  const [all, setAll] = useState(false);
  const choice = html`<${Field} type="checkbox" label="Include closed ${title.toLowerCase()}" onChange=${(e) => setAll(e.target.checked)} />`;
  return html`<${Section} title=${title} actions=${choice}>
    <${PagedTable} label=${title} path=${path} query=${all ? { order: "newest" } : { open: true }} limit=${10} columns=${columns} stacked
      rowKey=${(x) => x.id} empty=${all ? `There have been no ${title.toLowerCase()}.` : none} />
  <//>`;
}

const About = ({ of: x, at }) =>
  html`<${Member} ...${x} />
    <div class="soft">${dayTime(at)}</div>
    ${x.day && html`<a class="soft" href="#/settlement/${x.day}/${x.account}">Statement of ${day(x.day)}</a>`}`;

function Correct({ dispute: x }) {
  const correct = async () => {
    const { corrected_net } = await send("POST", `/disputes/${x.id}/correction`);
    return `The statement is corrected. Its net is now ${money(corrected_net)}.`;
  };
  return html`<${Confirm} label="Correct" title="Correct this statement?" submit="Correct the statement" onConfirm=${correct}>
    <p>The statement of <strong>${x.name}</strong> for ${day(x.day)} is worked out again from the records, and put on the chain.</p>
    <p>The operator bears any difference. The member may challenge it again before it is paid.</p>
  <//>`;
}

const Fault = ({ of: x }) =>
  html`<p class="books-text">${sentence(x.reason)}${x.slot && `, in the slot of ${dayTime(x.slot)}`}.</p>
    <span class="soft">Net ${money(x.challenged_net)}${x.corrected_net !== null && `, corrected to ${money(x.corrected_net)}`}</span>`;

const Stage = ({ of: x }) =>
  html`<div class="actions">
      <${State} of=${x.stage} among=${STAGES} />${x.stage === "frozen" && mayChange() && html`<${Correct} dispute=${x} />`}
    </div>
    ${x.stage === "corrected" && html`<span class="soft">Paid after ${dayTime(x.payable_at)}</span>`}`;

const DISPUTES = [
  { title: "Raised by", cell: (x) => html`<${About} of=${x} at=${x.raised_at} />` },
  { title: "Proved fault", text: true, cell: (x) => html`<${Fault} of=${x} />` },
  { title: "Status", cell: (x) => html`<${Stage} of=${x} />` },
];

export const Disputes = () =>
  html`<${Cases} title="Disputes" path="/disputes" columns=${DISPUTES}
    none="No dispute is open. One begins when a member proves a fault in a statement, which freezes that payment." />`;

function Answer({ complaint: x }) {
  const answer = async ({ text }) => {
    if (!text?.trim()) throw new Error("Write an answer first.");
    await send("PUT", `/complaints/${x.id}/answer`, { text });
    return "The answer is sent.";
  };
  return html`<${Confirm} label="Answer" title="Answer ${x.name}" submit="Send the answer" onConfirm=${answer}>
    <p class="books-text">${x.text}</p>
    <${Field} label="Your answer" name="text" rows="5" required maxlength="4000" hint="You can answer only once. Regulators read it too." />
  <//>`;
}

const Exchange = ({ of: x }) =>
  html`<p class="books-text">${x.text}</p>
    ${x.answer && html`<div class="books-answer"><span class="soft">Answer, ${dayTime(x.answered_at)}</span><p class="books-text">${x.answer}</p></div>`}`;

const Handling = ({ of: x }) =>
  x.answer
    ? html`<${Badge} tone="good">Answered<//>`
    : html`<div class="actions"><${Badge} tone="warn">Needs an answer<//>${mayChange() && html`<${Answer} complaint=${x} />`}</div>`;

const COMPLAINTS = [
  { title: "From", cell: (x) => html`<${About} of=${x} at=${x.lodged_at} />` },
  { title: "Complaint", text: true, cell: (x) => html`<${Exchange} of=${x} />` },
  { title: "Status", cell: (x) => html`<${Handling} of=${x} />` },
];

export const Complaints = () =>
  html`<${Cases} title="Complaints" path="/complaints" columns=${COMPLAINTS} none="No complaint waits for an answer." />`;
