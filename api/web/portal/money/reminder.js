// What a member must do so that its bills get paid.
import { money } from "../../shell/format.js";
import { useGet } from "../../shell/live.js";
import { mayChange } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { own } from "./account.js";

/** Null if all is well. */
export function whatIsAmiss({ cap, debt_micro, balance_micro, debt }) {
  if (!mayChange()) return null;
  if (!cap) return "Set a daily payment limit. Until you do, no bill can be paid from your balance, and each becomes a debt.";
  if (!debt_micro) return null;
  const remedy = balance_micro < debt_micro ? "Pay money in to clear it." : "It is collected with the next bills, within your daily limit.";
  return `You owe ${money(debt)}. ${remedy}`;
}

export function CapReminder() {
  const { data } = useGet(own("/balance"));
  const amiss = data && whatIsAmiss(data);
  return amiss && html`<p class="notice">${amiss} <a href="#/wallet">Go to your wallet</a>.</p>`;
}
