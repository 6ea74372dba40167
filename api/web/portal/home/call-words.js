// Where a member stands in an event, in words.
import { dayTime, kwh, money, price } from "../../shell/format.js";
import { isSkipped } from "./calls.js";

function outcome({ kind }, { reduction_kwh: asked, baseline_kwh: usual, delivered_kwh: delivered, paid, price: rate }) {
  if (usual === null) return ["plain", "Not paid", "Your meter had too few earlier readings to show what you usually use, so nothing was paid."];
  const rest = {
    emergency: delivered > asked && "You did more than your share. The pay for that is on the day's statement.",
    interruptible: delivered < asked && "Any penalty for the rest is on the day's statement.",
  };
  const counted = `A cut of ${kwh(delivered)} counted, of the ${kwh(asked)} asked of you.`;
  return [paid > 0 ? "good" : "plain", `Paid ${money(paid)}`, counted, paid > 0 && `At ${price(rate)}, ${money(paid)} went into your wallet.`, rest[kind]];
}

const SHORTFALL = {
  bidding: "If you cut less, you are paid less, and there is no penalty.",
  emergency: "This is an emergency, and everyone nearby is asked. You need not answer, and there is no penalty. More than your share may be paid too.",
  interruptible: "Your agreement binds you, so this cannot be skipped. Falling short costs its penalty.",
  direct_control: "Keep your car's charger, heat pump and appliance off in these hours.",
};

function awarded({ kind }, { reduction_kwh: asked, price: rate }, offer) {
  return [
    "good",
    "You take part",
    `Use ${kwh(asked)} less than usual in these hours, and earn ${money(asked * rate)}.`,
    offer && asked < offer.reduction_kwh && `You offered ${kwh(offer.reduction_kwh)}, but only a part was needed.`,
    SHORTFALL[kind],
  ];
}

function bidding(event, { offer, baseline_kwh }) {
  if (offer) {
    const made = `You offered to use ${kwh(offer.reduction_kwh)} less, for ${price(offer.price)}.`;
    if (event.stage !== "called") return ["plain", "Not needed", made, "It was not taken up. Use power as you like."];
    return ["good", "Offer made", made, `The cheapest offers are chosen at ${dayTime(event.answers_close)}. Look here again then.`];
  }
  if (!event.takes_answers) return ["plain", "Skipped", "You made no offer. That costs nothing."];
  if (baseline_kwh === null) return ["plain", "Too soon for you", "Your meter has too few earlier readings to show what you usually use, so you could earn nothing yet."];
  if (isSkipped(event)) return ["plain", "Skipped", `That costs nothing. You can still accept until ${dayTime(event.answers_close)}.`];
  return ["warn", `Answer by ${dayTime(event.answers_close)}`, `Earn up to ${price(event.max_price)} for what you use less than usual.`];
}

function underAgreement(event, { owed_kwh, opted_out }) {
  if (opted_out) return ["plain", "Skipped", "Use power as you like. You get no pay for standing by on this day."];
  if (owed_kwh === null || event.stage !== "called") return ["plain", "Not called on", "Nothing is asked of you."];
  return [
    "warn",
    event.takes_answers ? `You take part, unless you skip by ${dayTime(event.answers_close)}` : "You may be called on",
    `Under your agreement you may be asked to use up to ${kwh(owed_kwh)} less than usual.`,
    SHORTFALL[event.kind],
  ];
}

/** [tone, label, ...sentences] */
export function standingIn({ event, part }) {
  if (event.stage === "cancelled") return ["plain", "Cancelled", "The operator called it off. Use power as you like."];
  if (part.award) return event.stage === "paid" ? outcome(event, part.award) : awarded(event, part.award, part.offer);
  if (!part.in_area) return ["plain", "For other streets", "Nothing is asked of you."];
  return (event.kind === "bidding" ? bidding : underAgreement)(event, part);
}
