// How an account is named, wherever it appears.
import { money, NONE } from "../../shell/format.js";
import { Badge } from "../../shell/parts.js";
import { html } from "../../shell/view.js";

export const OPERATOR = 1;
export const ROLES = { member: "Member", utility: "Utility", regulator: "Regulator", operator: "Operator", meter: "Meter" };
export const PAYERS = ["member", "utility", "operator"];
export const KEY_PATTERN = "0x[0-9a-fA-F]{40}";

export const accountLink = ({ account, name }) => html`<a class="any-text" href="#/members/${account}"><bdi>${name}</bdi></a>`;

export const ACCOUNT_COLUMN = { title: "Name", cell: accountLink };

export const standing = (active) => html`<${Badge} tone=${active ? "good" : "bad"}>${active ? "Active" : "Suspended"}<//>`;

/** A debt of less than a cent is still a debt. */
export const owed = (amount) => (amount >= 0.005 ? money(amount) : amount ? `under ${money(0.01)}` : NONE);

/** An account as a <datalist> offers it. */
export const choiceOf = (x) => `${x.name} (account ${x.account})`;

export const Choices = ({ id, among }) => html`<datalist id=${id}>${among.map((x) => html`<option value=${choiceOf(x)} />`)}</datalist>`;

/** The one account that some text names, in full or as the list offers it. */
export function accountCalled(among, text) {
  const wanted = text.trim().toLowerCase();
  const found = among.filter((x) => [choiceOf(x), x.name].some((each) => each.trim().toLowerCase() === wanted));
  return found.length === 1 ? found[0] : null;
}

const TABS = { "/members": "Accounts", "/members/invitations": "Invitations", "/members/payments": "Payments" };

export const Tabs = ({ at }) => html`<nav class="member-tabs" aria-label="Members' pages">
  ${Object.entries(TABS).map(([path, text]) => html`<a href="#${path}" aria-current=${path === at ? "page" : undefined}>${text}</a>`)}
</nav>`;
