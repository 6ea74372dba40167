// A day at a glance: what went through the meter, what it comes to, and what that saves against the tariff.
import { COLOURS, Chart } from "../../shell/chart.js";
import { CENT, count, dateValue, day, dayAround, fromLocal, kwh, money, price, priceUnit, seconds, time } from "../../shell/format.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Card, Cards, Loaded, Page, Section } from "../../shell/parts.js";
import { now, state } from "../../shell/state.js";
import { html } from "../../shell/view.js";
import { CapReminder } from "../money/reminder.js";
import { concernsMember, openCalls, whenOf } from "./calls.js";
import { levelsAreFresh } from "./device-answers.js";
import { Suspended, holds, isMember, latestOrder, mayAct, own, slotName, slotSeconds } from "./member.js";

function ToDo() {
  const { data } = useLoaded(() => Promise.all([openCalls(), latestOrder()]));
  if (!data) return null;
  const [calls, order] = data;
  const invitation = ({ event }) =>
    html`<p class="notice"><b>You are asked to use less</b> on ${whenOf(event)}, and can be paid for it. <a href="#/events">See the event</a></p>`;
  return html`${calls.filter(concernsMember).map(invitation)}
    ${!holds(order) && html`<p class="soft">You buy and sell at the going price. <a href="#/preferences">Set your own limits</a>, if you like.</p>`}`;
}

const Under = ({ children }) => html`<span class="soft under">${children}</span>`;

/** An island has no utility. What a member would pay without the market is then the rule book's fallback price. */
const tariffName = ({ islanded }) => (islanded ? "the standard price" : "your tariff");

function MoneyCards({ found }) {
  const { total, tariff_total, saving, statement } = found;
  if (total === null) return null;
  const soFar = statement ? "" : " so far";
  const alone = `Without the market you would ${tariff_total > 0 ? "earn" : "pay"} ${money(Math.abs(tariff_total))}.`;
  return html`<${Card} value=${money(Math.abs(total))} tone="plain">${total >= CENT ? "Earned" : "Cost"}${soFar}
      <${Under}>${statement ? "As on your statement." : "An estimate."}<//>
    <//>
    ${saving !== null &&
    html`<${Card} value=${money(Math.abs(saving))} tone=${saving <= -CENT ? "warn" : "good"}>
      ${saving <= -CENT ? "Worse than" : "Saved against"} ${tariffName(found)}<${Under}>${alone}<//>
    <//>`}`;
}

function StoredCards() {
  const { data } = useGet(own("/assets"));
  const card = (name, label) => {
    const [device, level] = [data?.assets[name], data && levelsAreFresh(data) ? data.assets.levels[`${name}_kwh`] : null];
    if (!device) return null;
    return html`<${Card} value=${level === null ? "Not known" : kwh(level, 1)} tone="plain">Stored in your ${label}
      <${Under}>${level === null ? "The meter cannot see it." : `Of ${kwh(device.capacity_kwh, 1)}, as you said at ${time(data.described_at)}.`}
        ${" "}<a href="#/plan/devices">Update</a><//>
    <//>`;
  };
  return html`${card("battery", "battery")}${card("ev", "car")}`;
}

function Summary({ found, isToday }) {
  const { statement, missing_slots: missing, estimated_slots: estimated } = found;
  return html`<${Cards}>
      <${MoneyCards} found=${found} />
      ${found.import_kwh !== null &&
      html`<${Card} value=${kwh(found.import_kwh)} tone="plain">${isMember() ? "Used" : "Supplied"}
          <${Under}>${isMember() ? "Power that came in from the street." : "From the grid to the community."}<//>
        <//>
        <${Card} value=${kwh(found.export_kwh)} tone="plain">${isMember() ? "Made to spare" : "Taken back"}
          <${Under}>${isMember() ? "Power that you sent out to others." : "From the community to the grid."}<//>
        <//>`}
      ${isToday && isMember() && html`<${StoredCards} />`}
    <//>
    ${found.import_kwh === null && html`<p class="empty">Your meter has sent no reading for this day yet. Its figures appear here as they arrive.</p>`}
    ${found.import_kwh !== null && missing > 0 &&
    html`<p class="notice">The meter has not yet reported ${count(missing, slotName())}. The figures leave that time out.</p>`}
    ${estimated > 0 && html`<p class="notice">For ${count(estimated, slotName())}, an estimate stands in for the meter.</p>`}
    ${statement
      ? html`<p><a href="#/statements/${found.day}">Open this day's statement</a></p>`
      : found.total !== null &&
        html`<p class="soft">The statement follows after midnight. It can be higher or lower, since it also depends on your neighbours' meters.</p>`}`;
}

function priceWords(x, found) {
  const tariff = tariffName(found);
  const utility = found.islanded
    ? `The standard price is ${price(x.import_price)}.`
    : `The utility charges ${price(x.import_price)} and pays ${price(x.export_price)}.`;
  if (x.price === null) return `The market has set no price for you in this ${slotName()} so far. Without one, ${tariff} applies. ${utility}`;
  const advice =
    x.price < x.import_price - CENT
      ? `That is cheaper than ${tariff}: a good time to run things.`
      : x.price > x.import_price + CENT
        ? `That is dearer than ${tariff}, as local power or room on the cables is short: a good time to wait.`
        : `That is about the same as ${tariff}.`;
  return html`The market's price at your home is <b>${price(x.price)}</b> now. ${advice} ${utility}`;
}

function Charts({ found, isToday }) {
  const span = slotSeconds();
  const series = (name, kind, colour, of) => ({ name, kind, colour, span, points: found.slots.map((x) => [seconds(x.slot), of(x)]) });
  const shared = { xRange: dayAround(fromLocal(found.day)), marks: isToday ? [{ x: now(), label: "Now" }] : [], height: 210 };
  const current = isToday && found.slots.find((x) => seconds(x.slot) <= now() && now() < seconds(x.slot) + span);
  const part = (clip) => (x) => (x.net_kwh === null ? null : clip(x.net_kwh, 0));
  const meter = [series("Came in", "bars", COLOURS.teal, part(Math.max)), series("Went out (below zero)", "bars", COLOURS.orange, part(Math.min))];
  const prices = [
    isMember() && series("At your home", "steps", COLOURS.teal, (x) => x.price),
    series(found.islanded ? "The standard price" : "The utility charges", "steps", COLOURS.orange, (x) => x.import_price),
    !found.islanded && series("The utility pays", "steps", COLOURS.purple, (x) => x.export_price),
  ];
  return html`${found.import_kwh !== null &&
    html`<${Section} title="Through your meter">
      <${Chart} label="Energy through your meter" unit="kWh each ${slotName()}" series=${meter} ...${shared} />
      ${isMember() && html`<p class="soft">Power that you make and use or store at home never passes the meter, so it is not shown and costs nothing.
        ${isToday && mayAct() && html` To see what a battery or a car holds, add it to <a href="#/plan/devices">your devices</a>.`}</p>`}
    <//>`}
    <${Section} title="The price of power">
      ${current && isMember() && html`<p>${priceWords(current, found)}</p>`}
      <${Chart} label="Prices" unit=${priceUnit()} digits=${3} series=${prices.filter(Boolean)} ...${shared} />
      <details><summary>Why does the price change?</summary>
        <p>It is set anew each ${slotName()}, from what neighbours want to buy and sell. It falls when they have power to spare, and rises
          when the cables to a street are nearly full. These prices leave out fees and taxes, which your cost includes.</p>
      </details>
    <//>`;
}

function OtherDays({ found }) {
  const link = (later, label) => {
    const date = dateValue(dayAround(fromLocal(found.day), later)[0]);
    return found.first_day <= date && date <= found.last_day && html`<a class="button" href="#/days/${date}">${label}</a>`;
  };
  return html`${link(-1, "Day before")}${link(1, "Day after")}`;
}

export function Today({ date }) {
  const loaded = useGet(own("/day"), { day: date });
  const shown = loaded.data?.day ?? date;
  const isToday = !state.community.read_only && (!shown || shown === dateValue(now()));
  const title = isToday ? "Today" : shown ? day(shown) : "The last day";
  return html`<${Page} title=${title} actions=${loaded.data && html`<${OtherDays} found=${loaded.data} />`}>
    <${Suspended}>Your power stays on, and is billed at your tariff.<//>
    ${isToday && html`<${CapReminder} />`}
    ${isToday && mayAct() && html`<${ToDo} />`}
    <${Loaded} of=${loaded}>${(found) => html`<${Summary} found=${found} isToday=${isToday} /><${Charts} found=${found} isToday=${isToday} />`}<//>
  <//>`;
}
