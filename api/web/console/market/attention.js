// What needs the operator, most urgent first.
import { get } from "../../shell/api.js";
import { count } from "../../shell/format.js";
import { useLoaded } from "../../shell/live.js";
import { Badge, Empty } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

const LINKS = { mqtt: "The MQTT broker", openadr: "The utility's OpenADR server" };

/** What `GET /market` does not tell. A finished simulation's meters are all quiet, and it has no links. */
export function useSignals() {
  return useLoaded(async () => {
    const live = !state.community.read_only;
    const [audits, members, meters, links] = await Promise.all([
      get("/audits", { order: "newest" }),
      get("/accounts", { role: "member", limit: 1 }),
      live && get("/meters/counts"),
      live && get("/links"),
    ]);
    const audit = audits.items.find((x) => x.state === "done");
    return { audit, empty: live && !members.items.length, quiet: meters.quiet ?? 0, links: links.links ?? [] };
  });
}

/** Each is [urgent, text, path]. `slots` are the latest day's. */
export function needsOf({ waiting }, { audit, empty, quiet, links }, slots) {
  const some = (number, urgent, path, one, many) => number > 0 && [urgent, count(number, one, many), path];
  const fallbacks = slots.filter((x) => x.fallback && !x.halted);
  return [
    some(audit?.findings, true, "/settlement", "finding of the last audit", "findings of the last audit"),
    ...links.map((x) => !x.working && [true, `${LINKS[x.name] ?? x.name}: ${x.problem}`, "/meters"]),
    some(fallbacks.length, true, `/slots/${fallbacks.at(-1)?.slot_unix}`, "slot fell back within a day", "slots fell back within a day"),
    some(waiting.open_disputes, true, "/settlement", "dispute to correct", "disputes to correct"),
    some(waiting.deposits_not_issued, true, "/members/payments", "deposit not yet issued", "deposits not yet issued"),
    some(waiting.unanswered_complaints, false, "/settlement", "complaint to answer", "complaints to answer"),
    some(waiting.applications, false, "/members/invitations", "application to decide", "applications to decide"),
    some(waiting.withdrawals_to_pay, false, "/members/payments", "withdrawal to pay out", "withdrawals to pay out"),
    some(quiet, false, "/meters", "meter has gone quiet", "meters have gone quiet"),
    some(waiting.accounts_in_debt, false, "/members/debts", "account in debt", "accounts in debt"),
    empty && [false, "Check the tariff against the utility's, before anybody trades", "/rules"],
    empty && !waiting.applications && [false, "Invite the first member", "/members"],
  ].filter(Boolean);
}

export function Needs({ needs }) {
  if (!needs.length) return html`<${Empty}>Nothing waits. Applications, disputes, quiet meters, debts and fallbacks would be listed here.<//>`;
  return html`<ul class="needs">
    ${needs.map(([urgent, text, path]) => html`<li><a href="#${path}">${text}</a>${urgent && html`<${Badge} tone="bad">Urgent<//>`}</li>`)}
  </ul>`;
}
