// Invitations, and the applications that answer them.
import { send, serverUrl } from "../../shell/api.js";
import { dayTime, NONE } from "../../shell/format.js";
import { Button, Confirm, Dialog, Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Badge, Facts, Page, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { accountLink, KEY_PATTERN, ROLES, Tabs } from "./accounts.js";
import { BusField, busName, useFeeder } from "./buses.js";

const STATES = {
  open: ["good", "Open"],
  used: ["plain", "Used"],
  revoked: ["plain", "Revoked"],
  expired: ["plain", "Expired"],
  pending: ["warn", "Waiting"],
  approved: ["good", "Approved"],
  rejected: ["plain", "Rejected"],
};
const STATUS = { title: "Status", text: true, cell: (x) => html`<${Badge} tone=${STATES[x.status][0]}>${STATES[x.status][1]}<//>` };
const ROLE = { title: "Role", cell: (x) => ROLES[x.role] };
const NOTE = { title: "Note", text: true, cell: (x) => x.note || NONE };

const withBus = ({ bus, ...terms }) => ({ ...terms, bus: bus === undefined ? undefined : Number(bus) });

const MeterKey = ({ value }) => html`<${Field} label="Meter's key" name="meter_key" value=${value} pattern=${KEY_PATTERN}
  title="0x and 40 hexadecimal digits" placeholder="0x…" hint="Optional. Without one, you upload this meter's readings as files." />`;

export function Invite({ feeder }) {
  const [[open, setOpen], [made, setMade]] = [useState(false), useState(null)];
  const close = () => (setOpen(false), setMade(null));
  if (!mayChange()) return null;
  return html`<button type="button" class="primary" onClick=${() => setOpen(true)}>Invite a member</button>
    ${open && feeder &&
    html`<${Dialog} title=${made ? "Pass this link on" : "Invite a member"} onClose=${close}>
      ${made ? html`<${Link} invitation=${made} close=${close} />` : html`<${Terms} feeder=${feeder} onMade=${setMade} close=${close} />`}
    <//>`}`;
}

function Terms({ feeder, onMade, close }) {
  const [[role, setRole], [approved, setApproved]] = [useState("member"), useState(false)];
  const invite = async (values) => onMade(await send("POST", "/invitations", withBus(values)));
  return html`<${Form} onSubmit=${invite} submit="Make the invitation" beside=${html`<button type="button" onClick=${close}>Cancel</button>`}>
    <${Field} label="Note" name="note" maxlength="500" hint="Whom it is for. Only you and regulators see it." />
    <div class="fields">
      <${Field} label="Role" name="role" options=${["member", "utility", "regulator"].map((x) => [x, ROLES[x]])}
        onChange=${({ target }) => setRole(target.value)} />
      <${Field} label="Open for (days)" name="days" type="number" min="0.01" max="365" value="7" required />
    </div>
    ${role === "member" && html`<${BusField} feeder=${feeder} blank="Choose it when approving" required=${approved} />`}
    ${role !== "regulator" && html`<${MeterKey} />`}
    <${Field} label="Let them in without my approval" name="approved" type="checkbox" onChange=${({ target }) => setApproved(target.checked)} />
  <//>`;
}

function Link({ invitation, close }) {
  const [link, [copied, setCopied]] = [serverUrl(`#/join/${invitation.code}`).href, useState("")];
  // Without TLS a browser has no clipboard to offer.
  const copy = async () => {
    const done = await navigator.clipboard?.writeText(link).then(() => true, () => false);
    setCopied(done ? "Copied." : "This browser does not allow that. Select the link and copy it.");
  };
  const local = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  return html`<p>It serves one person, until ${dayTime(invitation.expires)}. Send it in private. <b>It is shown only now.</b></p>
    <${Field} label="Invitation link" value=${link} rows="2" readonly onFocus=${({ target }) => target.select()}
      hint=${local ? "This address opens only on this computer. For others, put the server's public address before the #." : undefined} />
    <p class="actions">
      <${Button} class="primary" onClick=${copy}>Copy the link<//><button type="button" onClick=${close}>Done</button>
      <span class="soft" role="status">${copied}</span>
    </p>`;
}

function Decide({ application: x, feeder }) {
  const decide = (verb, told) => async (values) => {
    await send("POST", `/applications/${x.id}/${verb}`, withBus(values));
    return `${x.name} ${told}.`;
  };
  const who = html`<${Facts} facts=${[["Role", ROLES[x.role]], x.note && ["Your note", x.note], ["Key", html`<code>${x.key}</code>`]]} />`;
  return html`<div class="actions">
    <${Confirm} label="Approve" title="Approve ${x.name}?" onConfirm=${decide("approve", "has joined")}>
      ${who}
      ${x.role === "member" &&
      html`<${BusField} feeder=${feeder} blank="Choose…" value=${x.bus} required hint="Where the home is connected. It cannot be changed later." />`}
      ${x.role !== "regulator" && html`<${MeterKey} value=${x.meter_key} />`}
    <//>
    <${Confirm} label="Reject" title="Reject ${x.name}?" danger onConfirm=${decide("reject", "was rejected")}>
      ${who}<${Field} label="Reason" name="reason" maxlength="500" hint="The applicant sees it, and needs a new invitation to try again." />
    <//>
  </div>`;
}

const applications = (...more) => [
  { title: "Name", cell: (x) => (x.account ? accountLink(x) : html`<bdi class="any-text">${x.name}</bdi>`) },
  ROLE,
  { title: "Applied", cell: (x) => dayTime(x.made) },
  NOTE,
  ...more,
];

export function WaitingApplications({ feeder }) {
  const query = { status: "pending" };
  if (!useGet("/applications", { ...query, limit: 1 }).data?.items.length) return null;
  const decision = mayChange() && feeder && { title: "Decision", cell: (x) => html`<${Decide} application=${x} feeder=${feeder} />` };
  return html`<${Section} title="Applications that wait">
    <${PagedTable} label="Applications that wait" path="/applications" query=${query} limit=${10} rowKey=${(x) => x.id}
      columns=${applications(decision)} stacked />
  <//>`;
}

function revoke(x) {
  const confirmed = async () => (await send("DELETE", `/invitations/${x.id}`), `Invitation ${x.id} is revoked.`);
  return html`<${Confirm} label="Revoke" title="Revoke invitation ${x.id}?" danger onConfirm=${confirmed}><p>Its link stops working at once.</p><//>`;
}

export function Invitations() {
  const feeder = useFeeder().data;
  const invitations = [
    { title: "Invitation", cell: (x) => html`No. ${x.id}${x.note && html`: <bdi class="any-text">${x.note}</bdi>`}` },
    STATUS,
    ROLE,
    feeder?.buses.length > 0 && { title: "Bus", cell: (x) => busName(feeder, x.bus) },
    { title: "Needs approval", cell: (x) => (x.approved ? "No" : "Yes") },
    { title: "Open until", cell: (x) => dayTime(x.expires) },
    mayChange() && { title: "Action", cell: (x) => x.status === "open" && revoke(x) },
  ];
  const reason = { title: "Why rejected", text: true, cell: (x) => x.reason || NONE };
  const newest = { query: { order: "newest" }, limit: 10, rowKey: (x) => x.id };
  return html`<${Page} title="Invitations" actions=${html`<${Invite} feeder=${feeder} />`}>
    <${Tabs} at="/members/invitations" />
    <${WaitingApplications} feeder=${feeder} />
    <${Section} title="Invitations made">
      <${PagedTable} label="Invitations" path="/invitations" columns=${invitations} empty="Nobody has been invited yet." ...${newest} />
    <//>
    <${Section} title="All applications">
      <${PagedTable} label="All applications" path="/applications" columns=${applications(STATUS, reason)} empty="Nobody has applied yet." ...${newest} />
    <//>
  <//>`;
}
