// Demand response: the events, the contracts behind some of them, and what the utility has asked for.
import { getAll } from "../../shell/api.js";
import { dayTime, figure, kw, kwh, money, NONE, price } from "../../shell/format.js";
import { useGet, useLoaded } from "../../shell/live.js";
import { Badge, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange } from "../../shell/state.js";
import { PagedTable, Table } from "../../shell/tables.js";
import { html, useState } from "../../shell/view.js";
import { useFeeder } from "./buses.js";
import { CallEvent } from "./calling.js";
import { areaOf, hoursOf, KINDS, stageBadge } from "./event_terms.js";
import { LinkState } from "./meters.js";

const eventLink = (id) => html`<a href="#/events/${id}">Event\u00a0${id}</a>`;

const answer = (x) => html`<${Badge} tone=${x.answer === "optIn" ? "good" : "plain"}>${x.cancelled ? "Cancelled" : x.answer === "optIn" ? "Accepted" : "Declined"}<//> ${x.reason}`;

const REQUESTS = [
  { title: "Request", cell: (x) => html`<bdi class="any-text">${x.name}</bdi>${x.modification > 0 && `, change ${x.modification}`}` },
  { title: "Received", cell: (x) => dayTime(x.received) },
  { title: "For", cell: (x) => (x.start ? hoursOf(x) : NONE) },
  { title: "Reduction", cell: (x) => kwh(x.target_kwh) },
  { title: "Answer", text: true, cell: answer },
  { title: "Served by", cell: (x) => (x.event ? eventLink(x.event) : NONE) },
];

function Contracts({ programmes }) {
  const draw = (contracts) => {
    const signed = (x) => contracts.filter((each) => each.kind === x.kind);
    const columns = [
      { title: "Programme", cell: (x) => KINDS[x.name].name },
      { title: "Contracts", cell: (x) => figure(signed(x).length, 0) },
      { title: "Power enrolled", cell: (x) => kw(signed(x).reduce((sum, each) => sum + each.power_w, 0) / 1000) },
      { title: "For a kW and day", cell: (x) => money(x.reservation_micro / 1e6) },
      { title: "For delivery", cell: (x) => price(x.price_micro / 1e6) },
      { title: "Notice", cell: (x) => `${x.notice_minutes} min` },
    ];
    return html`<${Table} label="Contracts" columns=${columns} rows=${programmes} />`;
  };
  return html`<${Section} title="Contracts"><${Loaded} of=${useLoaded(() => getAll("/enrolments"))}>${draw}<//><//>`;
}

export function Events() {
  const [feeder, programmes, [calling, setCalling]] = [useFeeder().data, useGet("/programmes").data?.programmes, useState(false)];
  const columns = [
    { title: "Event", cell: (x) => eventLink(x.id) },
    { title: "Stage", text: true, cell: stageBadge },
    { title: "Sought", cell: (x) => kwh(x.target_kwh) },
    { title: "Highest price", cell: (x) => price(x.max_price) },
    { title: "When", text: true, cell: hoursOf },
    { title: "Kind", cell: (x) => KINDS[x.kind].name },
    { title: "Area", cell: (x) => areaOf(x, feeder, 1) },
  ];
  const call = mayChange() && html`<button type="button" class="primary" onClick=${() => setCalling(true)}>Call an event</button>`;
  const newest = { query: { order: "newest" }, limit: 10 };
  return html`<${Page} title="Demand response" actions=${call} lead="In an event, members are paid for drawing less than they usually do.">
    ${calling && feeder && programmes && html`<${CallEvent} feeder=${feeder} programmes=${programmes} close=${() => setCalling(false)} />`}
    <${PagedTable} label="Events" path="/events" columns=${columns} empty="No event has been called yet." ...${newest} />
    ${programmes?.length > 0 && html`<${Contracts} programmes=${programmes} />`}
    <${Section} title="The utility's requests">
      <${LinkState} name="openadr" />
      <${PagedTable} label="The utility's requests" path="/utility-requests" columns=${REQUESTS} ...${newest}
        empty="The utility has asked for nothing. Requests come by OpenADR, if the settings name its server, and are answered for you." />
    <//>
  <//>`;
}
