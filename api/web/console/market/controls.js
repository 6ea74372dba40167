// The operator's hand on the market. Each control asks first, and the server records who used it.
import { send } from "../../shell/api.js";
import { dayTime, price, priceUnit, time } from "../../shell/format.js";
import { Confirm, Field } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Loaded } from "../../shell/parts.js";
import { announce, mayChange } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { capital, conditionName, hoursOf, inSentence, tariffName } from "./words.js";

const RECORDED = html`<p class="soft">This is recorded with your key and the time.</p>`;

const Reason = () => html`<${Field} label="Reason" name="reason" required maxlength="200" hint="Every member can read it." />`;

function ClearNow({ market }) {
  const { next_slot: slot, cannot_clear_now: obstacle } = market;
  async function clear() {
    const closed = await send("POST", "/market/clear", { slot });
    const outcome = closed.fallback ? `has closed without a market: ${inSentence(closed.fallback)}` : `has cleared at ${price(closed.price)}.`;
    return `The slot of ${hoursOf(slot)} ${outcome}`;
  }
  const refused = obstacle && { "aria-disabled": true, onClick: () => announce(capital(obstacle), "warn") };
  return html`<${Confirm} label="Clear now" class="primary" title="Clear the slot of ${hoursOf(slot)} now?" submit="Clear the slot"
    onConfirm=${clear} ...${refused}>
    <p>Its gate would close at ${time(slot)}. Members who have not yet ordered get their standing or default orders.</p>
    <p>The result goes on the chain, marked as cleared early, and cannot be undone.</p>
    ${RECORDED}
  <//>`;
}

/** One component for both, so that the focus stays on the button when it changes. */
function HaltOrResume({ market }) {
  const from = time(market.next_slot);
  const act = (verb, done) => async (values) => `The market ${done} from ${time((await send("POST", `/market/${verb}`, values)).next_slot)}.`;
  if (market.halted) {
    return html`<${Confirm} label="Resume" title="Resume the market?" submit="Resume the market" onConfirm=${act("resume", "runs again")}>
      <p>Slots clear again from ${from}. Those that closed during the halt stay at ${tariffName(market.islanded)}.</p>
      <${Field} label="Note" name="reason" maxlength="200" hint="Optional. Only the operator and regulators can read it." />${RECORDED}
    <//>`;
  }
  return html`<${Confirm} label="Halt" title="Halt the market?" submit="Halt the market" danger onConfirm=${act("halt", "is halted")}>
    <p>From ${from} until you resume, every slot settles at ${tariffName(market.islanded)}. Orders, readings and settlement go on.</p>
    <${Reason} />${RECORDED}
  <//>`;
}

export const MarketControls = ({ market }) => mayChange() && html`<${ClearNow} market=${market} /><${HaltOrResume} market=${market} />`;

function BranchField() {
  const feeder = useGet("/feeder", {}, { once: true });
  return html`<${Loaded} of=${feeder}>${({ branches }) => {
    const working = branches.filter((x) => !x.out_of_service).map((x) => [x.name, capital(x.name)]);
    return html`<${Field} label="Line or transformer" name="branch" required options=${[["", "Choose one"], ...working]} />`;
  }}<//>`;
}

export function Declarations({ market }) {
  const from = time(market.next_slot);
  const declare = (kind) => async (values) => {
    const declared = await send("POST", "/conditions", { kind, ...values });
    return `${conditionName(declared)} is declared from ${time(declared.start)}.`;
  };
  if (!mayChange()) return null;
  return html`${market.has_feeder &&
    html`<${Confirm} label="Declare an outage" submit="Declare the outage" danger onConfirm=${declare("outage")}>
      <p>From ${from} until you end it, slots clear without this branch. Members whom it cuts off get no fills.</p>
      <${BranchField} /><${Reason} />${RECORDED}
    <//>`}
    ${!market.islanded &&
    html`<${Confirm} label="Declare islanding" submit="Island the community" danger onConfirm=${declare("islanding")}>
      <p>From ${from} until you end it, nothing is traded with the utility, and day-ahead positions lapse. If members' supply falls short, load is shed.</p>
      <${Reason} />
      <${Field} label="Price of balancing energy (${priceUnit()})" name="fallback_price" type="number" min="0"
        hint="Optional. Deviations settle at it. By default it is the tariff's import price." />${RECORDED}
    <//>`}`;
}

export function EndCondition({ condition, market }) {
  const end = async () => `${conditionName(condition)} ends at ${time((await send("DELETE", `/conditions/${condition.id}`)).end)}.`;
  return html`<${Confirm} label="End" aria-label="End: ${conditionName(condition)}" title="${conditionName(condition)}: end it?" submit="End it" onConfirm=${end}>
    <p>It no longer holds from ${time(market.next_slot)}. Slots that have closed stay as they were cleared.</p>
    ${RECORDED}
  <//>`;
}

export const StandingConditions = ({ market }) =>
  market.conditions.map((x) => html`<p class="warning"><b>${conditionName(x)}</b> from ${dayTime(x.start)}: <bdi>${x.reason}</bdi></p>`);
